//! From text to a validated model, with diagnostics.
//!
//! ```text
//! files ─► yaml ─► document ─► Product, Tenant ─► ProductSet
//! ```
//!
//! A *document* is what someone wrote and may be wrong in any way. A [`Product`] or [`Tenant`]
//! has been checked, and is immutable.

pub(crate) mod attributes;
pub(crate) mod condition;
pub(crate) mod diagnostic;
pub(crate) mod document;
pub(crate) mod encoding;
pub(crate) mod files;
pub(crate) mod http;
mod id;
pub(crate) mod lookalike;
mod map;
pub(crate) mod pace;
pub(crate) mod problem;
pub(crate) mod product;
pub(crate) mod tenant;
pub(crate) mod text;
pub(crate) mod time;
pub(crate) mod yaml;

pub(crate) use files::{Loader, ProductSet};
pub(crate) use id::{Id, IdError};
pub(crate) use map::IdMap;
pub(crate) use product::{PermissionId, Product, Role, RoleId};
pub(crate) use tenant::{Grant, Member, Tenant, Tenants};

/// The standard hash map with a faster hasher, seeded per process.
pub(crate) type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
