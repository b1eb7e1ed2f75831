//! A server whose one policy file a test edits.

use super::{Dir, Server, eventually};

pub struct Reloading {
    pub server: Server,
    pub dir: Dir,
}

impl Reloading {
    pub fn start(policy: &str) -> Self {
        let dir = Dir::with(&[("p.yaml", policy), ("keys.jwks", r#"{"keys": []}"#)]);
        Self { server: Server::start(&dir.root(), &[]), dir }
    }

    /// Returns once the server answers by `policy`, which must differ from the one before.
    pub async fn load(&self, policy: &str) {
        let version = async || self.server.status().await["products"][0]["policy_version"].clone();
        let before = version().await;
        assert!(before.is_string(), "{before}");
        self.dir.replace("p.yaml", policy);
        eventually("the policy is loaded", async || version().await != before).await;
    }

    /// As [`Server::script`], on the tenant `p/t`.
    pub fn script(&self, lines: &str) {
        self.server.script("p/t", lines);
    }

    pub fn made(&self, line: &str, field: &str) -> String {
        self.server.made("p/t", line, field)
    }
}
