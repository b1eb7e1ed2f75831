//! Which service is calling, and what it may do.

mod file;

use std::path::Path;
use std::sync::Arc;

use http::HeaderMap;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use tonic::Status;

use self::file::CallerTable;
use super::watched::Watched;
use crate::Diagnostic;
use crate::gateway::bearer;
use crate::model::Id;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Right {
    Decide,
    Administer,
    Provision,
    Operate,
}

#[derive(Debug)]
pub(crate) struct Caller {
    /// Empty for an anonymous one.
    pub(crate) name: Id,
    /// `None` is all of them.
    products: Option<Vec<Id>>,
    rights: Vec<Right>,
}

impl Caller {
    fn local() -> Arc<Self> {
        let rights = vec![Right::Decide, Right::Administer, Right::Provision, Right::Operate];
        Arc::new(Self { name: Id::new("local").unwrap_or_default(), products: None, rights })
    }

    #[inline]
    pub(crate) fn sees(&self, product: &str) -> bool {
        self.products.as_ref().is_none_or(|products| products.iter().any(|own| own.as_str() == product))
    }

    pub(crate) fn sees_all(&self) -> bool {
        self.products.is_none()
    }

    /// Comes before a request is read.
    pub(crate) fn require_any_admin_right(&self) -> Result<(), Status> {
        if self.name.is_empty() {
            return Err(Status::unauthenticated(
                "administration needs a caller's bearer token; with no --callers, it is in <data-dir>/token",
            ));
        }
        if self.rights.iter().any(|&right| right != Right::Decide) { Ok(()) } else { self.require(Right::Administer) }
    }

    pub(crate) fn require(&self, right: Right) -> Result<(), Status> {
        if self.rights.contains(&right) {
            return Ok(());
        }
        Err(Status::permission_denied(format!("this caller lacks the right `{}`", format!("{right:?}").to_lowercase())))
    }
}

/// What the connection says of its other end.
#[derive(Debug, Default)]
pub(crate) struct Peer {
    /// The DNS and URI names of a verified client certificate.
    pub(crate) names: Option<Vec<String>>,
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

    pub(crate) fn admit_local(&mut self, token: &str) {
        self.local = Some((Sha256::digest(token).into(), Caller::local()));
    }

    /// Whoever asks may do everything. For use with no listener.
    pub(super) fn allow_all() -> Self {
        Self { anonymous: Caller::local(), ..Self::default() }
    }

    pub(crate) fn errors(&self) -> Vec<Diagnostic> {
        self.listed.iter().flat_map(|listed| listed.errors()).collect()
    }

    /// A token, if there is one, decides alone. It is looked up by its hash, so the time that
    /// takes says nothing of any token.
    pub(crate) fn identify(&self, peer: &Peer, headers: &HeaderMap) -> Result<Arc<Caller>, Status> {
        if self.need_certificate && peer.names.is_none() {
            return Err(Status::unauthenticated("this server needs a client certificate"));
        }
        let Some(listed) = &self.listed else {
            let local =
                self.local.as_ref().filter(|(hash, _)| token_hash(headers).is_ok_and(|given| given == Some(*hash)));
            return Ok(Arc::clone(local.map_or(&self.anonymous, |(_, caller)| caller)));
        };
        let table = listed.get();
        if let Some(hash) = token_hash(headers)? {
            return table
                .by_token
                .get(hash.as_slice())
                .cloned()
                .ok_or_else(|| Status::unauthenticated("no caller has this token"));
        }
        let mut named = peer.names.iter().flatten().filter_map(|name| table.by_certificate.get(name.as_str()));
        match named.next() {
            Some(caller) if named.all(|other| Arc::ptr_eq(other, caller)) => Ok(Arc::clone(caller)),
            Some(_) => Err(Status::unauthenticated("this certificate names more than one caller")),
            None => Err(Status::unauthenticated("this server needs a caller's token or certificate")),
        }
    }
}

fn token_hash(headers: &HeaderMap) -> Result<Option<[u8; 32]>, Status> {
    let mut values = headers.get_all(http::header::AUTHORIZATION).iter();
    let Some(value) = values.next() else { return Ok(None) };
    match value.to_str().ok().and_then(bearer).filter(|_| values.next().is_none()) {
        Some(token) => Ok(Some(Sha256::digest(token).into())),
        None => Err(Status::unauthenticated("`authorization` must be one `Bearer TOKEN`")),
    }
}
