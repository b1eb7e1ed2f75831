//! A store for servers to share: an SQLite folder, or a PostgreSQL of the test's own.

use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Executor};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;

use super::pb::admin_service_client::AdminServiceClient;
use super::{Dir, Ran, Server, eventually, repo, run};

/// Runs each of these functions as a test on both stores.
macro_rules! on_both_stores {
    ($($name:ident),* $(,)?) => {$(
        mod $name {
            use crate::harness::store::Store;

            #[tokio::test(flavor = "multi_thread")]
            async fn sqlite() {
                super::$name(Store::sqlite()).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs PostgreSQL"]
            async fn postgres() {
                super::$name(Store::postgres().await).await;
            }
        }
    )*};
}
pub(crate) use on_both_stores;

/// PostgreSQL does not run as root.
const NOBODY: u32 = 65_534;

pub struct Store {
    postgres: Option<std::process::Child>,
    pub dir: Dir,
    /// It names the socket's file.
    pub port: u16,
    /// What servers are given. `None` is SQLite.
    pub url: Option<String>,
}

impl Store {
    pub fn sqlite() -> Self {
        Self { postgres: None, dir: Dir::new(), port: 5432, url: None }
    }

    pub async fn postgres() -> Self {
        let init = ["--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--locale=C"];
        Self::postgres_made_by("initdb", &init).await
    }

    /// A server whose data folder `program` makes.
    pub async fn postgres_made_by(program: &str, arguments: &[&str]) -> Self {
        let mut store = Self::sqlite();
        std::fs::create_dir(store.dir.path("pg")).unwrap();
        std::fs::set_permissions(store.dir.root().parent().unwrap(), PermissionsExt::from_mode(0o755)).unwrap();
        if geteuid().is_root() {
            chown(store.dir.path("pg"), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let made = run(store.tool(program).args(arguments));
        assert_eq!(made.code, 0, "{made:?}");
        store.configure("listen_addresses = ''");
        store.url = Some(store.direct_url());
        store.start().await;
        store
    }

    pub fn direct_url(&self) -> String {
        format!("postgres://test@localhost:{}/postgres?host={}", self.port, self.dir.arg("pg"))
    }

    /// Runs one of PostgreSQL's clients on this server. The words of `line` hold no spaces.
    pub fn client(&self, line: &str) {
        let mut words = line.split(' ');
        let ran = run(self.tool(words.next().unwrap()).args(words).args(["-h", &self.dir.arg("pg"), "-Utest"]));
        assert_eq!(ran.code, 0, "{line}: {ran:?}");
    }

    pub fn tool(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        command.current_dir(self.dir.path("pg")).env("PGDATA", self.dir.path("pg/data")).env("LC_ALL", "C");
        if geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    /// Adds to PostgreSQL's settings, from its next start.
    pub fn configure(&self, lines: &str) {
        self.dir.write("pg/data/postgresql.conf", format!("{}{lines}\n", self.dir.read("pg/data/postgresql.conf")));
    }

    pub async fn start(&mut self) {
        let mut postgres = self.tool("postgres");
        postgres.args(["-c", "shared_buffers=32MB", "-k", &self.dir.arg("pg")]).stderr(Stdio::null());
        self.postgres = Some(postgres.spawn().unwrap());
        eventually("PostgreSQL is up", async || self.connect().await.is_ok()).await;
    }

    pub fn stop(&mut self) {
        if let Some(mut postgres) = self.postgres.take() {
            kill_process(Pid::from_child(&postgres), Signal::QUIT).unwrap();
            postgres.wait().unwrap();
        }
    }

    pub fn is_postgres(&self) -> bool {
        self.url.is_some()
    }

    pub async fn connect(&self) -> sqlx::Result<AnyConnection> {
        sqlx::any::install_default_drivers();
        let sqlite = format!("sqlite:{}?mode=rwc", self.dir.arg("rolegate.db"));
        AnyConnection::connect(&if self.is_postgres() { self.direct_url() } else { sqlite }).await
    }

    /// The one value of a query.
    pub async fn number(&self, query: &str) -> i64 {
        let mut connection = self.connect().await.unwrap();
        let number = sqlx::query_scalar(AssertSqlSafe(query.to_owned())).fetch_one(&mut connection).await.unwrap();
        connection.close().await.unwrap();
        number
    }

    /// Holds the write lock until the connection is closed.
    pub async fn hold_lock(&self) -> AnyConnection {
        let mut connection = self.connect().await.unwrap();
        let lock =
            if self.is_postgres() { "BEGIN; SELECT 1 FROM rolegate_counter FOR UPDATE" } else { "BEGIN IMMEDIATE" };
        connection.execute(lock).await.unwrap();
        connection
    }

    /// What a server that must not start says. `url` stands in for the store's own.
    pub fn refusal(&self, url: &str) -> String {
        let ran = self.dir.run(&["serve", "--policies", &repo("policies").display().to_string(), "--store", url]);
        assert_eq!(ran.code, 2, "{ran:?}");
        ran.err
    }

    /// Goes behind the server's back.
    pub async fn sql(&self, statements: &str) {
        let mut connection = self.connect().await.unwrap();
        connection.execute(AssertSqlSafe(statements.to_owned())).await.unwrap();
        connection.close().await.unwrap();
    }

    pub fn flags(&self) -> [String; 2] {
        [
            format!("--store={}", self.url.as_deref().unwrap_or("sqlite")),
            format!("--data-dir={}", self.dir.root().display()),
        ]
    }

    pub fn serve(&self, policies: &Path, flags: &[&str]) -> Server {
        let [store, data] = self.flags();
        let server = Server::start(policies, &[&[&*store, &*data], flags].concat());
        std::os::unix::fs::symlink(self.dir.root(), server.home.path(".rolegate")).unwrap();
        server
    }

    pub fn shipped(&self) -> Server {
        self.serve(&repo("policies"), &[])
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.stop();
    }
}

#[derive(Clone)]
pub struct Token(String);

impl Interceptor for Token {
    fn call(&mut self, _: tonic::Request<()>) -> tonic::Result<tonic::Request<()>> {
        Ok(super::with_token(&self.0, ()))
    }
}

impl Server {
    pub fn token(&self) -> String {
        self.home.read(".rolegate/token").trim().to_owned()
    }

    pub fn admin(&self) -> AdminServiceClient<InterceptedService<Channel, Token>> {
        AdminServiceClient::with_interceptor(self.channel(), Token(self.token()))
    }

    /// Runs `ACTOR: NOUN VERB ARGUMENTS` on `target`. The actor `op` is an operator, and `-` is nobody.
    pub fn act(&self, target: &str, line: &str) -> Ran {
        let (actor, command) = line.split_once(": ").unwrap();
        let mut words: Vec<_> = command.split_whitespace().collect();
        words.insert(if actor == "?" { 1 } else { 2 }, target);
        words.extend(match actor {
            "op" => &["--operator", "--reason=repair"][..],
            "-" | "?" => &[],
            _ => &["--actor"],
        });
        words.extend((words.last() == Some(&"--actor")).then_some(actor));
        words.push("--json");
        self.run(&words)
    }

    /// Each line is as for [`Self::act`], and must succeed unless it ends in `=> RULE`. A line that
    /// starts with `?: check` must be allowed unless it ends in `=> REASON`.
    pub fn script(&self, target: &str, lines: &str) {
        for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (command, expected) = line.split_once(" => ").unwrap_or((line, ""));
            let ran = self.act(target, command);
            let found = match ran.code {
                0 => String::new(),
                1 => ran.json()[if line.starts_with('?') { "reason" } else { "refused_by" }]
                    .as_str()
                    .unwrap()
                    .replace("REASON_", ""),
                _ => "ERROR".to_owned(),
            };
            assert_eq!(found, expected, "{line}: {ran:?}");
        }
    }

    /// A field of the answer to an act that must succeed.
    pub fn made(&self, target: &str, line: &str, field: &str) -> String {
        let ran = self.act(target, line);
        ran.json()[field].as_str().unwrap_or_else(|| panic!("{ran:?}")).to_owned()
    }

    pub fn import(&self, text: &str) -> Ran {
        self.home.write("import", text);
        self.act("import", "op: tenant import")
    }

    pub fn export(&self, arguments: &[&str]) -> String {
        let ran = self.run(&[&["tenant", "export", "--operator"], arguments].concat());
        assert_eq!(ran.code, 0, "{ran:?}");
        ran.out
    }
}

/// The rule that refused a call, or nothing.
pub fn rule<T>(result: &tonic::Result<T>) -> String {
    use tonic_types::StatusExt;
    result
        .as_ref()
        .err()
        .map(|status| status.get_details_error_info().unwrap_or_else(|| panic!("{status:?}")).reason)
        .unwrap_or_default()
}
