//! What stands between a server and the test's PostgreSQL: PgBouncer, or a link that can go silent.

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, UnixStream};

use super::store::Store;
use super::{Process, eventually};

pub struct Relay {
    pub url: String,
    is_silent: Arc<AtomicBool>,
}

impl Relay {
    /// It goes silent once a client has sent `trigger`, having passed that message on, or only its start if `cuts`.
    pub async fn start(store: &Store, trigger: &'static str, cuts: bool) -> Self {
        let (listener, is_silent) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::new(AtomicBool::new(false)));
        let url = format!("postgres://test@{}/postgres?sslmode=disable", listener.local_addr().unwrap());
        let (socket, silent) = (store.dir.path("pg/.s.PGSQL.5432"), Arc::clone(&is_silent));
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let (client, server) = (client.into_split(), UnixStream::connect(&socket).await.unwrap().into_split());
                tokio::spawn(pass(client.0, server.1, Arc::clone(&silent), Some((trigger, cuts))));
                tokio::spawn(pass(server.0, client.1, Arc::clone(&silent), None));
            }
        });
        Self { url, is_silent }
    }

    pub fn go_silent(&self) {
        self.is_silent.store(true, Ordering::SeqCst);
    }

    pub async fn until_silent(&self) {
        eventually("the link has gone silent", async || self.is_silent.load(Ordering::SeqCst)).await;
    }
}

/// Once it is silent, both sockets stay open, and nothing is read or written.
async fn pass(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    is_silent: Arc<AtomicBool>,
    trigger: Option<(&str, bool)>,
) {
    let mut bytes = vec![0; 1 << 16];
    loop {
        let length = from.read(&mut bytes).await.unwrap_or(0);
        if is_silent.load(Ordering::SeqCst) {
            return std::future::pending().await;
        }
        let cuts =
            trigger.filter(|(text, _)| String::from_utf8_lossy(&bytes[..length]).contains(text)).map(|(_, cuts)| cuts);
        is_silent.fetch_or(cuts.is_some(), Ordering::SeqCst);
        if length == 0 || to.write_all(&bytes[..if cuts == Some(true) { length / 2 } else { length }]).await.is_err() {
            return;
        }
    }
}

impl Store {
    /// Puts a stock PgBouncer in transaction mode in front, for the servers that start from now on.
    pub async fn pool(&mut self) -> Process {
        let folder = self.dir.arg("pg");
        self.dir.write("pg/users", "\"test\" \"\"\n");
        let settings =
            format!("unix_socket_dir = {folder}\nauth_type = trust\nauth_file = users\npool_mode = transaction");
        self.dir.write("pg/pgbouncer.ini", format!("[databases]\n* = host={folder}\n[pgbouncer]\n{settings}\n"));
        let process = Process(self.tool("pgbouncer").arg("pgbouncer.ini").stderr(Stdio::null()).spawn().unwrap());
        eventually("PgBouncer is up", async || self.dir.path("pg/.s.PGSQL.6432").exists()).await;
        self.url = Some(self.direct_url() + "&port=6432");
        process
    }
}
