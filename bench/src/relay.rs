//! A link to PostgreSQL that delays all that it carries, and counts round trips.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// Each way.
const DELAY: Duration = Duration::from_millis(2);

pub struct Relay {
    pub port: u16,
    /// How often, on any connection, the database answered after a client had sent.
    pub round_trips: Arc<AtomicU64>,
}

impl Relay {
    pub fn start(socket: PathBuf) -> anyhow::Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let relay = Self { port: listener.local_addr()?.port(), round_trips: Arc::default() };
        let round_trips = Arc::clone(&relay.round_trips);
        std::thread::spawn(move || {
            listener.incoming().try_for_each(|client| {
                let (client, server, has_sent) =
                    (client?, UnixStream::connect(&socket)?, Arc::new(AtomicBool::new(false)));
                let (round_trips, is_waiting) = (Arc::clone(&round_trips), Arc::clone(&has_sent));
                client.set_nodelay(true)?;
                pass(client.try_clone()?, server.try_clone()?, move || has_sent.store(true, SeqCst));
                pass(server, client, move || {
                    round_trips.fetch_add(is_waiting.swap(false, SeqCst).into(), SeqCst);
                });
                std::io::Result::Ok(())
            })
        });
        Ok(relay)
    }
}

fn pass(
    mut from: impl Read + Send + 'static,
    mut to: impl Write + Send + 'static,
    on_bytes: impl Fn() + Send + 'static,
) {
    let (sender, under_way) = mpsc::channel();
    std::thread::spawn(move || {
        let mut bytes = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut bytes) {
            on_bytes();
            let _ = sender.send((Instant::now() + DELAY, bytes[..length].to_vec()));
        }
    });
    std::thread::spawn(move || {
        under_way.iter().try_for_each(|(due, bytes): (Instant, Vec<u8>)| {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)
        })
    });
}
