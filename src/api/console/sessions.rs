//! Sessions and one-time links, in this process's memory.
//!
//! Each keeps the caller's credential, and not its rights. So a page always gets the rights that the caller has now.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use crate::admin::secret;
use crate::api::callers::Credential;
use crate::model::{HashMap, Id};
use crate::service::Error;

pub(crate) const LINK_LIFETIME: Duration = Duration::from_secs(5 * 60);
pub(super) const SESSION_LIFETIME: Duration = Duration::from_secs(8 * 3_600);
/// Beyond this, a caller's oldest ends. No caller can end those of another.
const MAX_OF_A_CALLER: usize = 1_000;

#[derive(Debug, Clone)]
pub(super) struct Session {
    pub(super) credential: Credential,
    /// A token that has gone to another caller must not bring its sessions along.
    pub(super) caller: Id,
    ends: Instant,
}

/// By the hash of their secrets, so that the time of a look-up says nothing of any.
#[derive(Default)]
pub(super) struct Table(Mutex<HashMap<[u8; 32], Session>>);

#[derive(Default)]
pub(super) struct Sessions {
    pub(super) open: Table,
    pub(super) links: Table,
}

impl Table {
    fn lock(&self) -> MutexGuard<'_, HashMap<[u8; 32], Session>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the new secret.
    pub(super) fn add(&self, credential: Credential, caller: Id, lifetime: Duration) -> Result<String, Error> {
        let secret = secret::<32>().map_err(|error| Error::internal(error.to_string()))?;
        let (mut all, now) = (self.lock(), Instant::now());
        all.retain(|_, session| now < session.ends);
        let own = || all.iter().filter(|(_, session)| session.caller == caller);
        let oldest = own().min_by_key(|(_, session)| session.ends).filter(|_| own().count() >= MAX_OF_A_CALLER);
        if let Some(hash) = oldest.map(|(hash, _)| *hash) {
            all.remove(&hash);
        }
        all.insert(hash(&secret), Session { credential, caller, ends: now + lifetime });
        Ok(secret)
    }

    pub(super) fn get(&self, secret: &str) -> Option<Session> {
        self.lock().get(&hash(secret)).filter(|session| Instant::now() < session.ends).cloned()
    }

    pub(super) fn take(&self, secret: &str) -> Option<Session> {
        self.lock().remove(&hash(secret)).filter(|session| Instant::now() < session.ends)
    }

    pub(super) fn retain(&self, keep: impl Fn(&Session) -> bool) {
        self.lock().retain(|_, session| keep(session));
    }
}

fn hash(secret: &str) -> [u8; 32] {
    Sha256::digest(secret).into()
}

/// What each form of a session must send back. Another site cannot read it, and it does not give the secret away.
pub(super) fn form_token(secret: &str) -> String {
    hex::encode(hash(&format!("form {secret}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(table: &Table, caller: &str, lifetime: Duration) -> String {
        table.add(Credential::default(), Id::new(caller).unwrap(), lifetime).unwrap()
    }

    #[test]
    fn a_secret_is_of_no_use_after_its_lifetime() {
        let table = Table::default();
        let secret = add(&table, "a", Duration::ZERO);
        assert!(table.get(&secret).is_none() && table.take(&secret).is_none());
    }

    #[test]
    fn a_caller_with_too_many_sessions_loses_its_oldest_and_no_other_caller_loses_any() {
        let table = Table::default();
        let (other, oldest) = (add(&table, "b", LINK_LIFETIME), add(&table, "a", LINK_LIFETIME));
        let later: Vec<_> = (0..MAX_OF_A_CALLER).map(|_| add(&table, "a", SESSION_LIFETIME)).collect();
        assert!(table.get(&oldest).is_none());
        assert!(later.iter().chain([&other]).all(|secret| table.get(secret).is_some()));
    }
}
