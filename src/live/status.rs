//! What the server has loaded, as `/status` gives it.

use std::collections::BTreeMap;
use std::sync::PoisonError;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Live;
use super::findings::Findings;
use crate::Diagnostic;
use crate::load::files::LoadFailure;
use crate::model::interrupt;
use crate::model::product::Conditional;
use crate::model::{Id, ProductSet, Stale};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Status {
    /// Whether all that is served is up to date, and every stored tenant fits its product.
    pub(crate) ok: bool,
    /// The release of rolegate.
    pub(crate) version: String,
    /// When a change of the policy files was last seen.
    pub(crate) loaded_at: Timestamp,
    pub(crate) products: Vec<ProductStatus>,
    /// Products that are not loaded, with how many stored tenants each has.
    pub(crate) unloaded_products: BTreeMap<Id, usize>,
    pub(crate) errors: Vec<FileError>,
    /// The keys of issuers that verify nothing, each with the cause. They leave `ok` as it is.
    #[serde(default)]
    pub(crate) dropped_keys: Vec<FileError>,
    pub(crate) store: Option<StoreStatus>,
    /// Those that follow this server now, the furthest behind first.
    #[serde(default)]
    pub(crate) followers: Vec<FollowerStatus>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FollowerStatus {
    /// Its host's name, as it gives it.
    pub(crate) name: String,
    pub(crate) caller: String,
    /// As of its last report.
    pub(crate) revision: u64,
    /// For how long this server had a later revision by then.
    pub(crate) lag_seconds: f64,
    /// The products whose policies its release cannot read. It denies all their checks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) too_old_for: Vec<Id>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ProductStatus {
    pub(crate) name: String,
    /// In decimal, and as text since JSON numbers lose 64-bit precision.
    pub(crate) policy_version: String,
    /// False if errors keep the product on its last good version.
    pub(crate) up_to_date: bool,
    pub(crate) permissions: usize,
    pub(crate) roles: usize,
    pub(crate) tenants: usize,
    pub(crate) members: usize,
    #[serde(default)]
    pub(crate) failing_conditions: Vec<FailingCondition>,
    #[serde(flatten)]
    pub(crate) findings: Findings,
}

/// A condition that was neither true nor false in some decision, since this server loaded it.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FailingCondition {
    pub(crate) role: String,
    pub(crate) condition: String,
    pub(crate) failures: u64,
    /// It has never done anything else.
    pub(crate) always: bool,
    /// That of its first failure.
    pub(crate) cause: String,
}

impl FailingCondition {
    fn of(entry: &Conditional) -> Option<Self> {
        Some(Self {
            cause: entry.failures.cause(&entry.when)?,
            role: entry.role.to_string(),
            condition: entry.when.line(),
            failures: entry.failures.count(),
            always: !entry.failures.has_worked(),
        })
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoreStatus {
    /// `sqlite`, `postgres`, or `upstream` for a follower.
    pub(crate) kind: String,
    /// The server that a follower is connected to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) server: Option<String>,
    pub(crate) revision: u64,
    /// Since this replica was last known to be up to date.
    pub(crate) age_seconds: f64,
    /// Whether stored tenants are denied because of that.
    pub(crate) stale: bool,
    /// Why the last look at the store failed.
    pub(crate) error: Option<String>,
    /// All that is wrong now, by cause.
    #[serde(default)]
    pub(crate) problems: BTreeMap<String, String>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct FileError {
    /// The products that it holds back.
    pub(crate) products: Vec<String>,
    pub(crate) file: String,
    pub(crate) line: Option<usize>,
    pub(crate) column: Option<usize>,
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
    /// The line of a policy file, for the console. That of another file, such as the callers', may hold a secret.
    #[serde(skip)]
    pub(crate) source: Option<[String; 3]>,
}

fn is_up_to_date(product: &Id, failures: &[LoadFailure]) -> bool {
    !failures.iter().any(|failure| failure.products.contains(product))
}

impl ProductStatus {
    fn of(set: &ProductSet, failures: &[LoadFailure], findings: Findings) -> Self {
        Self {
            name: set.product.name.to_string(),
            policy_version: set.version.to_string(),
            up_to_date: is_up_to_date(&set.product.name, failures),
            permissions: set.product.catalogue.all().len(),
            roles: set.product.roles.len(),
            tenants: set.in_files.len() + set.stored.len(),
            failing_conditions: set.product.all_conditionals().iter().filter_map(FailingCondition::of).collect(),
            findings,
            members: set.tenants().map(|tenant| tenant.members.len()).sum(),
        }
    }
}

impl From<&LoadFailure> for FileError {
    fn from(LoadFailure { products, diagnostic }: &LoadFailure) -> Self {
        let source = diagnostic.source_line().map(|parts| parts.map(str::to_owned));
        Self { products: products.iter().map(ToString::to_string).collect(), source, ..diagnostic.into() }
    }
}

impl From<&Diagnostic> for FileError {
    fn from(diagnostic: &Diagnostic) -> Self {
        Self {
            products: Vec::new(),
            file: diagnostic.file().display().to_string(),
            line: diagnostic.line(),
            column: diagnostic.column(),
            message: diagnostic.message().to_owned(),
            hint: diagnostic.hint().map(str::to_owned),
            source: None,
        }
    }
}

/// To the millisecond.
pub(super) fn seconds(time: Duration) -> f64 {
    time.as_millis() as f64 / 1e3
}

impl Live {
    pub(super) fn store_status(
        &self,
        kind: &str,
        error: Option<String>,
        problems: BTreeMap<String, String>,
    ) -> StoreStatus {
        let state = self.current();
        StoreStatus {
            kind: kind.to_owned(),
            server: None,
            revision: state.snapshot.revision,
            age_seconds: seconds(self.freshness().age()),
            stale: state.stale != Stale::Nothing,
            error,
            problems,
        }
    }

    /// False if errors keep the product on its last good version.
    pub(crate) fn is_up_to_date(&self, product: &Id) -> bool {
        is_up_to_date(product, &self.files.load().failures)
    }

    /// This blocks while it looks through the tenants that have changed.
    pub(super) fn findings(&self, set: &ProductSet) -> Findings {
        let mut caches = self.findings.lock().unwrap_or_else(PoisonError::into_inner);
        caches.retain(|name, _| self.snapshot().products.contains(name));
        interrupt::without(|| caches.entry(set.product.name.clone()).or_default().findings(set).clone())
    }

    /// This blocks, as [`Self::findings`] does.
    pub(crate) fn status(&self) -> Status {
        // The files are published second, so they are read first.
        let files = self.files.load_full();
        let snapshot = self.pinned();
        let sets = snapshot.products.sorted().into_iter();
        let products = sets.map(|(_, set)| ProductStatus::of(set, &files.failures, self.findings(set)));
        Status {
            ok: files.failures.is_empty(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            loaded_at: files.loaded_at,
            products: products.collect(),
            unloaded_products: BTreeMap::clone(&self.unloaded()),
            dropped_keys: Vec::new(),
            store: None,
            followers: Vec::new(),
            errors: files.failures.iter().map(FileError::from).collect(),
        }
    }
}
