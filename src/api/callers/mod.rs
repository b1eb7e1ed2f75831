//! Finds out which program is calling: from its token or its certificate, through the callers' file, to a [`Caller`].

mod file;

use std::path::Path;
use std::sync::Arc;

use http::HeaderMap;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use self::file::CallerTable;
use super::watched::Watched;
use crate::Diagnostic;
use crate::gateway::bearer;
use crate::model::Id;
use crate::service::{Caller, Error, Right};

/// What the connection says of its other end.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Peer {
    /// The DNS and URI names of a verified client certificate.
    pub(crate) names: Option<Vec<String>>,
}

/// What a caller showed, in a form that can be kept and looked up again.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Credential {
    peer: Arc<Peer>,
    token_hash: Option<[u8; 32]>,
}

impl Credential {
    pub(super) fn of(peer: &Arc<Peer>, headers: &HeaderMap) -> Result<Self, Error> {
        Ok(Self { peer: Arc::clone(peer), token_hash: token_hash(headers)? })
    }

    pub(super) fn of_token(peer: &Arc<Peer>, token: &str) -> Self {
        Self { peer: Arc::clone(peer), token_hash: Some(Sha256::digest(token).into()) }
    }
}

pub(crate) struct Callers {
    listed: Option<Arc<Watched<CallerTable>>>,
    anonymous: Arc<Caller>,
    /// With no list: the hash of the one token that may do everything, and its caller.
    local: Option<([u8; 32], Arc<Caller>)>,
    pub(crate) need_certificate: bool,
}

impl Default for Callers {
    /// Anyone may ask for decisions.
    fn default() -> Self {
        let anonymous = Arc::new(Caller { name: Id::default(), products: None, rights: vec![Right::Decide] });
        Self { listed: None, anonymous, local: None, need_certificate: false }
    }
}

impl Callers {
    pub(crate) fn listed_in(path: &Path) -> Result<Self, Vec<Diagnostic>> {
        let file = path.to_owned();
        let listed =
            Watched::open("callers", vec![file.clone()], move |bytes| CallerTable::parse(&file, &bytes.concat()))?;
        Ok(Self { listed: Some(listed), ..Self::default() })
    }

    pub(crate) fn are_listed(&self) -> bool {
        self.listed.is_some()
    }

    /// Ends once the list has been read anew. It notices a change from the moment that it is called.
    pub(super) fn next_change(&self) -> Option<impl Future<Output = ()>> {
        self.listed.as_ref().map(|listed| listed.changed.notified())
    }

    pub(crate) fn admit_local(&mut self, token: &str) {
        self.local = Some((Sha256::digest(token).into(), Arc::new(Caller::local())));
    }

    /// Whoever asks may do everything. For use with no listener.
    pub(crate) fn allow_all() -> Self {
        Self { anonymous: Arc::new(Caller::local()), ..Self::default() }
    }

    pub(crate) fn errors(&self) -> Vec<Diagnostic> {
        self.listed.iter().flat_map(|listed| listed.errors()).collect()
    }

    /// Returns once the same credentials no longer give this caller, with the same rights and products.
    pub(crate) async fn until_changed(&self, peer: &Peer, headers: &HeaderMap, caller: &Caller) -> Error {
        let Some(listed) = &self.listed else { return std::future::pending().await };
        loop {
            let changed = listed.changed.notified();
            match self.identify(peer, headers) {
                Ok(now) if *now == *caller => changed.await,
                Ok(_) => return Error::unavailable("this caller's rights or products have changed"),
                Err(error) => return error,
            }
        }
    }

    pub(crate) fn identify(&self, peer: &Peer, headers: &HeaderMap) -> Result<Arc<Caller>, Error> {
        self.find(peer, || token_hash(headers))
    }

    pub(super) fn caller_of(&self, credential: &Credential) -> Result<Arc<Caller>, Error> {
        self.find(&credential.peer, || Ok(credential.token_hash))
    }

    pub(super) fn check_certificate(&self, peer: &Peer) -> Result<(), Error> {
        if self.need_certificate && peer.names.is_none() {
            return Err(Error::unauthenticated("this server needs a client certificate"));
        }
        Ok(())
    }

    /// A token, if there is one, decides alone. It is looked up by its hash, so the time that
    /// takes says nothing of any token.
    fn find(
        &self,
        peer: &Peer,
        token_hash: impl Fn() -> Result<Option<[u8; 32]>, Error>,
    ) -> Result<Arc<Caller>, Error> {
        self.check_certificate(peer)?;
        let Some(listed) = &self.listed else {
            let local = self.local.as_ref().filter(|(hash, _)| token_hash().is_ok_and(|given| given == Some(*hash)));
            return Ok(Arc::clone(local.map_or(&self.anonymous, |(_, caller)| caller)));
        };
        let table = listed.get();
        if let Some(hash) = token_hash()? {
            return table
                .by_token
                .get(hash.as_slice())
                .cloned()
                .ok_or_else(|| Error::unauthenticated("no caller has this token"));
        }
        let mut named = peer.names.iter().flatten().filter_map(|name| table.by_certificate.get(name.as_str()));
        match named.next() {
            Some(caller) if named.all(|other| Arc::ptr_eq(other, caller)) => Ok(Arc::clone(caller)),
            Some(_) => Err(Error::unauthenticated("this certificate names more than one caller")),
            None => Err(Error::unauthenticated("this server needs a caller's token or certificate")),
        }
    }
}

fn token_hash(headers: &HeaderMap) -> Result<Option<[u8; 32]>, Error> {
    let mut values = headers.get_all(http::header::AUTHORIZATION).iter();
    let Some(value) = values.next() else { return Ok(None) };
    match value.to_str().ok().and_then(bearer).filter(|_| values.next().is_none()) {
        Some(token) => Ok(Some(Sha256::digest(token).into())),
        None => Err(Error::unauthenticated("`authorization` must be one `Bearer TOKEN`")),
    }
}
