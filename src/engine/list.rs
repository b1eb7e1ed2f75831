//! The three lists. Each is what the evaluator says of every candidate, so it agrees with a check.

use super::check::{admit, permission, refusal, tenant};
use super::standing::{Held, Standing};
use super::{Conditions, Part, Query, Reason, Snapshot};
use crate::policy::condition::Variable;
use crate::policy::product::PermissionSet;

/// What a subject may do at a scope.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PermissionList {
    /// Sorted by name.
    pub permissions: Vec<String>,
    /// What the subject may do only with an approval, sorted by name.
    pub approval_required: Vec<String>,
    /// What a role would give if its condition held, sorted by name.
    pub conditional: Vec<String>,
    /// The roles that apply there, sorted by name.
    pub roles: Vec<String>,
    /// [`Reason::Granted`] if there is any permission, and otherwise why there is none.
    pub reason: Reason,
}

/// Where a subject has a permission.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScopeList {
    /// Everywhere in the tenant. `scopes` is then empty.
    pub tenant_wide: bool,
    /// Sorted by id, descendants included.
    pub scopes: Vec<String>,
    /// A condition on the resource may allow more: scopes that are not declared, or other attributes.
    pub conditional: bool,
    /// [`Reason::Granted`] if there is any such place, and otherwise why there is none.
    pub reason: Reason,
}

/// Who has a permission at a scope, given enough assurance.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SubjectList {
    /// Sorted by id.
    pub subjects: Vec<String>,
    /// [`Reason::Granted`] if there is anyone, and otherwise why there is nobody.
    pub reason: Reason,
}

/// A part of a sorted list.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Page<'a> {
    /// The last id of the page before.
    pub(crate) after: &'a str,
    pub(crate) size: usize,
}

impl Page<'_> {
    pub(crate) const ALL: Page<'static> = Page { after: "", size: usize::MAX };

    /// The ids on this page, and whether there are any on any page. They must be distinct.
    fn cut<'i>(self, ids: impl Iterator<Item = &'i str>) -> (Vec<String>, bool) {
        let mut any = false;
        let mut ids: Vec<_> = ids.inspect(|_| any = true).filter(|&id| id > self.after).collect();
        if ids.len() > self.size {
            ids.select_nth_unstable(self.size);
            ids.truncate(self.size);
        }
        ids.sort_unstable();
        (owned(ids), any)
    }
}

fn owned(names: Vec<&str>) -> Vec<String> {
    names.into_iter().map(str::to_owned).collect()
}

fn role_names<'a>(held: &[Held<'a>]) -> Vec<&'a str> {
    let mut names: Vec<_> = held.iter().map(|held| held.role.name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    names
}

fn granted_if(any: bool) -> Reason {
    if any { Reason::Granted } else { Reason::NoPermission }
}

impl Snapshot {
    pub(crate) fn list_permissions(&self, query: &Query<'_>) -> PermissionList {
        let list = || {
            let set = self.product(query)?;
            let (standing, catalogue) = (admit(set, query)?, &set.product.catalogue);
            let (held, mut candidates) = (standing.applying(query.scope), PermissionSet::new());
            held.iter().for_each(|held| candidates.union_with(&set.product.reach(held.role)));
            let (mut permissions, mut approval_required, mut conditional) = (Vec::new(), Vec::new(), Vec::new());
            for permission in candidates.ones().filter_map(|index| catalogue.all().get(index)) {
                match standing.decide(permission.id, query.scope) {
                    Reason::Granted => permissions.push(permission.name.to_string()),
                    Reason::ApprovalRequired if standing.key.is_none() => {
                        approval_required.push(permission.name.to_string())
                    }
                    Reason::NoPermission
                        if standing.key.is_none_or(|key| standing.key_reaches(key, permission.id, query.scope)) =>
                    {
                        conditional.push(permission.name.to_string())
                    }
                    _ => {}
                }
            }
            permissions.sort_unstable();
            approval_required.sort_unstable();
            conditional.sort_unstable();
            Ok(PermissionList {
                reason: granted_if(!permissions.is_empty()),
                permissions,
                approval_required,
                conditional,
                roles: owned(role_names(&held)),
            })
        };
        list().unwrap_or_else(|reason| PermissionList {
            permissions: Vec::new(),
            approval_required: Vec::new(),
            conditional: Vec::new(),
            roles: Vec::new(),
            reason: refusal(reason, query, Some(Part::Permission)),
        })
    }

    /// The roles that apply to the query's subject at its scope.
    pub(crate) fn roles<'a>(&'a self, query: &'a Query<'a>) -> Vec<&'a str> {
        let standing = self.product(query).and_then(|set| admit(set, query));
        standing.map(|standing| role_names(&standing.applying(query.scope))).unwrap_or_default()
    }

    pub(crate) fn list_scopes(&self, query: &Query<'_>, page: Page<'_>) -> ScopeList {
        let query = &Query { scope: None, ..*query };
        let list = || {
            let set = self.product(query)?;
            let permission = permission(set, query)?;
            let standing = admit(set, query)?;
            if admit(set, &Query { conditions: Conditions::Placeless, ..*query })?.decide(permission, None)
                == Reason::Granted
            {
                return Ok(ScopeList {
                    tenant_wide: true,
                    scopes: Vec::new(),
                    conditional: false,
                    reason: Reason::Granted,
                });
            }
            let allowed =
                candidate_scopes(&standing).filter(|scope| standing.decide(permission, Some(scope)) == Reason::Granted);
            let (scopes, any) = page.cut(allowed);
            let conditional = standing.all().iter().any(|held| {
                standing.obstacle(held, held.scope.map(|scope| scope.as_str())).is_none()
                    && set
                        .product
                        .conditions_for(held.role, permission)
                        .any(|entry| entry.when.reads(Variable::Resource))
            });
            Ok(ScopeList { tenant_wide: false, scopes, conditional, reason: granted_if(any) })
        };
        list().unwrap_or_else(|reason| ScopeList {
            tenant_wide: false,
            scopes: Vec::new(),
            conditional: false,
            reason: refusal(reason, query, Some(Part::Scope)),
        })
    }

    pub(crate) fn list_subjects(&self, query: &Query<'_>, page: Page<'_>) -> SubjectList {
        let query = &Query { assurance: u32::MAX, roles: &[], api_key: None, ..*query };
        let list = || {
            query.validate(Some(Part::Subject)).map_err(|_| Reason::InvalidRequest)?;
            let set = self.product(query)?;
            let permission = permission(set, query)?;
            let tenant = tenant(set, query)?.ok_or(Reason::UnknownTenant)?;
            let can = |id: &&str| {
                admit(set, &query.subject(id))
                    .is_ok_and(|standing| standing.decide(permission, query.scope) == Reason::Granted)
            };
            let (subjects, any) = page.cut(tenant.members.keys().map(|id| id.as_str()).filter(can));
            Ok(SubjectList { subjects, reason: granted_if(any) })
        };
        list().unwrap_or_else(|reason| SubjectList { subjects: Vec::new(), reason })
    }
}

/// Each declared scope, and each undeclared one that the subject has a grant on or that its key lists.
fn candidate_scopes<'a>(standing: &Standing<'a>) -> impl Iterator<Item = &'a str> {
    let tenant = standing.tenant;
    let mut undeclared: Vec<_> = standing.all().iter().filter_map(|held| held.scope).collect();
    undeclared.extend(standing.key.iter().flat_map(|key| &key.record.scopes));
    undeclared.retain(|scope| tenant.is_some_and(|tenant| !tenant.scopes.contains(scope)));
    undeclared.sort_unstable();
    undeclared.dedup();
    tenant.into_iter().flat_map(|tenant| tenant.scopes.keys()).chain(undeclared).map(|id| id.as_str())
}
