//! Sessions and one-time links. Replicas share them through PostgreSQL. Any other server keeps them in memory.
//!
//! Each keeps the caller's credential, and not its rights. So a page always gets the rights that the caller has now.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use itertools::Itertools;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;

use crate::admin;
use crate::api::callers::Credential;
use crate::model::{HashMap, Id};
use crate::service::Error;
use crate::store::sessions::SessionRow;
use crate::store::{Store, StoreError};

pub(crate) const LINK_LIFETIME: Duration = Duration::from_secs(5 * 60);
/// Beyond this, a caller's oldest ends. No caller can end those of another.
const MAX_OF_A_CALLER: usize = 1_000;
/// Anyone can send a cookie, so look-ups must leave the store's connections to others.
const MAX_QUERIES: usize = 2;
const STORE_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Session {
    pub(super) credential: Credential,
    /// A token that has gone to another caller must not bring its sessions along.
    pub(super) caller: Id,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Cookie,
    Link,
}

pub(super) struct Sessions {
    pub(super) lifetime: Duration,
    /// By the hash of their secrets, so that the time of a look-up says nothing of any. With a shared store, these are
    /// the ones that began while it was out of reach.
    local: Mutex<HashMap<String, SessionRow>>,
    shared: Option<Arc<Store>>,
    queries: Semaphore,
}

impl Sessions {
    pub(super) fn new(shared: Option<Arc<Store>>, lifetime: Duration) -> Self {
        Self { lifetime, local: Mutex::default(), shared, queries: Semaphore::new(MAX_QUERIES) }
    }

    /// Returns the new secret.
    pub(super) async fn add(&self, kind: Kind, session: &Session) -> Result<String, Error> {
        if let Some(store) = &self.shared {
            let secret = new_secret()?;
            let row = self.row(kind, &secret, session)?;
            if self.in_store(store.add_session(&row, now(), MAX_OF_A_CALLER as u64)).await.is_ok() {
                return Ok(secret);
            }
        }
        // With another secret, since the first may have been stored after all.
        let secret = new_secret()?;
        let row = self.row(kind, &secret, session)?;
        let mut local = self.local();
        local.retain(|_, other| now() < other.ends);
        let own = || local.values().filter(|other| other.holder == row.holder);
        let oldest = own().min_by_key(|other| other.ends).filter(|_| own().count() >= MAX_OF_A_CALLER);
        if let Some(hash) = oldest.map(|oldest| oldest.hash.clone()) {
            local.remove(&hash);
        }
        local.insert(row.hash.clone(), row);
        Ok(secret)
    }

    pub(super) async fn get(&self, kind: Kind, secret: &str) -> Result<Option<Session>, Error> {
        let hash = hash(kind, secret);
        let mut row = self.local().get(&hash).cloned();
        if let (None, Some(store)) = (&row, &self.shared) {
            row = self.in_store(store.sessions(Some(&hash))).await?.pop();
        }
        Ok(row.filter(|row| now() < row.ends).and_then(|row| serde_json::from_str(&row.session).ok()))
    }

    /// Spends a link on a session, and returns the session's secret. `attempt` tells one browser's form from another's:
    /// the same attempt again, as from a double click, gets the same session.
    pub(super) async fn redeem(&self, link: &str, attempt: &str) -> Result<Option<(String, Session)>, Error> {
        let secret = hex::encode(Sha256::digest(format!("session {link} {attempt}")));
        if let Some(session) = self.get(Kind::Link, link).await? {
            let row = self.row(Kind::Cookie, &secret, &session)?;
            let link = hash(Kind::Link, link);
            if let (false, Some(store)) = (self.replace_local(&link, &row), &self.shared) {
                self.in_store(store.replace_session(&link, &row)).await?;
            }
        }
        Ok(self.get(Kind::Cookie, &secret).await?.map(|session| (secret, session)))
    }

    pub(super) async fn end(&self, secret: &str) -> Result<(), Error> {
        let hash = hash(Kind::Cookie, secret);
        let was_local = self.local().remove(&hash).is_some();
        match &self.shared {
            Some(store) if !was_local => self.in_store(store.delete_sessions(&[hash])).await,
            _ => Ok(()),
        }
    }

    pub(super) async fn retain(&self, keep: impl Fn(&Session) -> bool) -> Result<(), Error> {
        let keeps = |row: &SessionRow| serde_json::from_str(&row.session).is_ok_and(|session| keep(&session));
        self.local().retain(|_, row| keeps(row));
        let Some(store) = &self.shared else { return Ok(()) };
        let rows = self.in_store(store.sessions(None)).await?;
        let ended = rows.into_iter().filter(|row| !keeps(row)).map(|row| row.hash).collect_vec();
        if ended.is_empty() { Ok(()) } else { self.in_store(store.delete_sessions(&ended)).await }
    }

    fn local(&self) -> MutexGuard<'_, HashMap<String, SessionRow>> {
        self.local.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns whether `old` was there.
    fn replace_local(&self, old: &str, row: &SessionRow) -> bool {
        let mut local = self.local();
        let was_there = local.remove(old).is_some();
        if was_there {
            local.insert(row.hash.clone(), row.clone());
        }
        was_there
    }

    fn row(&self, kind: Kind, secret: &str, session: &Session) -> Result<SessionRow, StoreError> {
        let lifetime = if kind == Kind::Link { LINK_LIFETIME } else { self.lifetime };
        Ok(SessionRow {
            hash: hash(kind, secret),
            holder: format!("{kind:?} {}", session.caller),
            ends: now() + lifetime.as_millis() as u64,
            session: serde_json::to_string(session)?,
        })
    }

    async fn in_store<T>(&self, query: impl Future<Output = Result<T, StoreError>>) -> Result<T, Error> {
        let in_turn = async {
            let _turn = self.queries.acquire().await;
            query.await
        };
        Ok(tokio::time::timeout(STORE_TIMEOUT, in_turn).await.unwrap_or(Err(StoreError::Timeout))?)
    }
}

fn now() -> u64 {
    Timestamp::now().as_millisecond().cast_unsigned()
}

fn hash(kind: Kind, secret: &str) -> String {
    hex::encode(Sha256::digest(format!("{kind:?} {secret}")))
}

pub(super) fn new_secret() -> Result<String, Error> {
    admin::secret::<32>().map_err(|error| Error::internal(error.to_string()))
}

/// What each form of a session must send back. Another site cannot read it, and it does not give the secret away.
pub(super) fn form_token(secret: &str) -> String {
    hex::encode(Sha256::digest(format!("form {secret}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn add(sessions: &Sessions, kind: Kind, caller: &str) -> String {
        sessions
            .add(kind, &Session { credential: Credential::default(), caller: Id::new(caller).unwrap() })
            .await
            .unwrap()
    }

    async fn is_open(sessions: &Sessions, secret: &str) -> bool {
        sessions.get(Kind::Cookie, secret).await.unwrap().is_some()
    }

    #[tokio::test]
    async fn a_link_is_no_cookie_and_gives_one_session_which_stays_ended() {
        let sessions = Sessions::new(None, LINK_LIFETIME);
        let link = add(&sessions, Kind::Link, "a").await;
        assert!(!is_open(&sessions, &link).await);
        let redeem = async |attempt| sessions.redeem(&link, attempt).await.unwrap().map(|(secret, _)| secret);
        let secret = redeem("one").await.unwrap();
        assert_eq!([redeem("one").await, redeem("two").await], [Some(secret.clone()), None]);
        sessions.end(&secret).await.unwrap();
        assert_eq!(redeem("one").await, None);
    }

    #[tokio::test]
    async fn a_secret_is_of_no_use_after_its_lifetime() {
        let sessions = Sessions::new(None, Duration::ZERO);
        assert!(!is_open(&sessions, &add(&sessions, Kind::Cookie, "a").await).await);
    }

    #[tokio::test]
    async fn a_caller_with_too_many_sessions_loses_its_oldest_and_no_other_caller_loses_any() {
        let mut sessions = Sessions::new(None, LINK_LIFETIME);
        let mut kept = vec![add(&sessions, Kind::Cookie, "b").await];
        let oldest = add(&sessions, Kind::Cookie, "a").await;
        // Sessions that begin in the same millisecond would be equally old.
        sessions.lifetime *= 2;
        for _ in 0..MAX_OF_A_CALLER {
            kept.push(add(&sessions, Kind::Cookie, "a").await);
        }
        assert!(!is_open(&sessions, &oldest).await);
        for secret in kept {
            assert!(is_open(&sessions, &secret).await);
        }
    }
}
