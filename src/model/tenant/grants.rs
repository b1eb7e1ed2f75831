//! A grant, and the grants of one member or group.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use smallvec::SmallVec;

use crate::model::{HashMap, Id, RoleId};

/// Up to this many grants, going through all of them is as quick as an index.
const MAX_UNINDEXED: usize = 16;

/// A role given to a member or a group.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Grant {
    pub(crate) role: RoleId,
    pub(crate) former_name: FormerName,
    /// `None` is tenant-wide.
    pub(crate) scope: Option<Id>,
    /// The first instant at which the grant gives nothing.
    pub(crate) until: Option<Timestamp>,
}

/// Which of its role's `renamed_from` a grant was written with, if any. A grant keeps the name that is
/// stored, so that after any reload a running server reads it as a restarted one does.
pub(crate) type FormerName = Option<u8>;

impl Grant {
    /// Under the name that the role has now.
    pub(crate) fn new(role: RoleId, scope: Option<Id>, until: Option<Timestamp>) -> Self {
        Self { role, former_name: None, scope, until }
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.scope.is_none() && self.until.is_none()
    }

    pub(crate) fn has_ended(&self, now: Timestamp) -> bool {
        self.until.is_some_and(|until| until <= now)
    }
}

/// A list of grants that is cheap to clone. A single grant is stored inline, which saves a check a cache miss.
#[derive(Debug, Clone, Default)]
pub(crate) struct Grants(Layout);

#[derive(Debug, Clone, Default)]
enum Layout {
    #[default]
    None,
    One(Grant),
    Several(Arc<Several>),
}

#[derive(Debug)]
struct Several {
    list: Vec<Grant>,
    /// Built when first needed, so that a batch does not build it for each of its writes.
    by_scope: OnceLock<ByScope>,
}

/// Positions in the list. Tenant-wide grants are under the empty id.
type ByScope = HashMap<Id, SmallVec<[u32; 4]>>;

impl Several {
    fn by_scope(&self) -> &ByScope {
        self.by_scope.get_or_init(|| {
            let mut by_scope = ByScope::default();
            for (position, grant) in (0..).zip(&self.list) {
                by_scope.entry(grant.scope.clone().unwrap_or_default()).or_default().push(position);
            }
            by_scope
        })
    }
}

impl Grants {
    pub(super) const NONE: &Self = &Self(Layout::None);

    /// Builds the index now, so that no check has to.
    pub(crate) fn indexed(self) -> Self {
        self.long_list().map(Several::by_scope);
        self
    }

    #[inline]
    pub(super) fn is_long(&self) -> bool {
        self.long_list().is_some()
    }

    /// The grants at exactly `scope`, of a list that [is long](Self::is_long).
    pub(super) fn look_up(&self, scope: Option<&str>) -> impl Iterator<Item = &Grant> + use<'_> {
        let positions = self.long_list().and_then(|long| long.by_scope().get(scope.unwrap_or_default()));
        positions.into_iter().flatten().filter_map(|&position| self.get(position as usize))
    }

    #[inline]
    fn long_list(&self) -> Option<&Several> {
        match &self.0 {
            Layout::Several(several) if several.list.len() > MAX_UNINDEXED => Some(several),
            _ => None,
        }
    }
}

impl From<Vec<Grant>> for Grants {
    fn from(mut list: Vec<Grant>) -> Self {
        if list.len() <= 1 {
            return Self(list.pop().map_or(Layout::None, Layout::One));
        }
        list.shrink_to_fit();
        Self(Layout::Several(Arc::new(Several { list, by_scope: OnceLock::new() })))
    }
}

impl Deref for Grants {
    type Target = [Grant];

    #[inline]
    fn deref(&self) -> &[Grant] {
        match &self.0 {
            Layout::None => &[],
            Layout::One(grant) => std::slice::from_ref(grant),
            Layout::Several(several) => &several.list,
        }
    }
}

impl PartialEq for Grants {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Grants {}
