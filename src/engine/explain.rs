//! Says why a check came out as it did.

use jiff::Timestamp;

use super::check::{admit, permission};
use super::subject::SubjectContext;
use super::{Query, Reason, Snapshot};
use crate::model::condition::Failure;
use crate::model::product::Conditional;
use crate::model::tenant::{Held, Idle, Source};
use crate::model::text::{Quoted, place, quoted_list, suggest};
use crate::model::{Id, PermissionId, Product, Role, Stale};

/// A caller can ask for a thousand suggestions at once, so each looks at no more names than this.
const SUGGESTED_FROM: usize = 2_000;
const NEAR_MISSES_SHOWN: usize = 3;
/// A single check is explained on the thread that answers checks, and a member's groups may have any number of grants.
const NEAR_MISSES_AMONG: usize = 2_000;

#[derive(Debug, Clone, Default)]
pub(crate) struct Explanation {
    /// For people. The wording may change.
    pub(crate) summary: String,
    /// For an allow.
    pub(crate) path: Option<GrantPath>,
    /// For `NO_PERMISSION`: the roles that would give the permission if granted there, the smallest first.
    pub(crate) sufficient_roles: Vec<String>,
    /// Those of them that cannot be granted at the scope, and so would have to be granted tenant-wide.
    pub(crate) tenant_wide_roles: Vec<String>,
    /// For `NO_PERMISSION`.
    pub(crate) unmet_conditions: Vec<UnmetCondition>,
}

/// A condition on which a role that applies would have given the permission.
#[derive(Debug, Clone)]
pub(crate) struct UnmetCondition {
    pub(crate) role: String,
    pub(crate) condition: String,
    /// Without one, it was false.
    pub(crate) error: Option<String>,
}

/// How a subject came to have a permission.
#[derive(Debug, Clone)]
pub(crate) struct GrantPath {
    pub(crate) group: Option<String>,
    pub(crate) role: String,
    pub(crate) scope: Option<String>,
    pub(crate) until: Option<Timestamp>,
    /// From the granted role's parent up to the role that lists the permission.
    pub(crate) inherited_through: Vec<String>,
    pub(crate) asserted: bool,
    pub(crate) condition: Option<String>,
}

impl Snapshot {
    /// Decides and explains in one go, so that the two cannot differ if a grant ends meanwhile.
    pub(crate) fn explain(&self, query: &Query<'_>) -> (Reason, Explanation) {
        let named = &self.resolve_key(query).map_or(*query, |(_, named)| named);
        let explain = || {
            let set = self.product(query)?;
            let permission = permission(set, query)?;
            let subject_context = admit(set, query)?;
            let said = |summary| Explanation { summary, ..Explanation::default() };
            let (name, budget) = (Quoted(query.permission), subject_context.budget());
            let (before, reason) = (budget.left(), subject_context.decide(permission, query.scope));
            // Explaining repeats the work of deciding. It is not charged, so that it changes no later answer.
            let after = budget.left();
            budget.set_left(before);
            let source = (reason == Reason::Granted).then(|| subject_context.source(permission, query.scope)).flatten();
            let explanation = match (reason, source) {
                (Reason::Granted, Some((held, entry))) => {
                    granted(&held, entry, subject_context.product, permission, named)
                }
                (Reason::BudgetExceeded, _) => said(format!("{name} was not decided: {}", Failure::BudgetExceeded)),
                (Reason::KeyNotPermitted, _) => {
                    said(format!("the member has {name} {}, but this key does not", place(query.scope)))
                }
                (Reason::NotInTier | Reason::Suspended, _) => {
                    let why = subject_context.product.why_withheld(subject_context.tenant, permission);
                    said(format!("the subject's roles give {name}, but {}", why.unwrap_or_default()))
                }
                (Reason::ApprovalRequired, _) => {
                    let why = subject_context.claimed_approval(permission, query.scope).err().unwrap_or_default();
                    said(format!("{name} needs a second member's approval, and {why}"))
                }
                _ => not_granted(&subject_context, permission, named),
            };
            budget.set_left(after);
            Ok((reason, explanation))
        };
        explain().unwrap_or_else(|reason| {
            let reason = super::check::refusal(reason, query, None);
            (
                reason,
                Explanation {
                    summary: self.refused(reason, if reason == Reason::InvalidRequest { query } else { named }),
                    ..Explanation::default()
                },
            )
        })
    }

    fn refused(&self, reason: Reason, query: &Query<'_>) -> String {
        let (product, tenant, subject) = (Quoted(query.product), Quoted(query.tenant), Quoted(query.subject));
        let set = self.products.get(query.product);
        let note = set.map(|set| ignored_roles(&set.product, query)).unwrap_or_default();
        match (reason, set) {
            (Reason::InvalidRequest, _) => {
                query.validate(None).err().map(|error| error.to_string()).unwrap_or_default()
            }
            (Reason::UnknownProduct, _) | (_, None) => {
                format!("there is no product {product} that this caller may ask about")
            }
            (Reason::UnknownPermission, Some(set)) => {
                let hint = suggest(query.permission, set.product.catalogue.names().take(SUGGESTED_FROM))
                    .map(|hint| format!("; {hint}"));
                format!("{product} has no permission {}{}", Quoted(query.permission), hint.unwrap_or_default())
            }
            (Reason::UnknownTenant, Some(set)) if set.passes_for_a_tenant(query.tenant) => {
                format!("{product} has no tenant {tenant}, but one whose id looks like it{note}")
            }
            (Reason::UnknownTenant, _) => format!("{product} has no tenant {tenant}{note}"),
            (Reason::NotAMember, _) => format!("{subject} is not a member of {tenant}{note}"),
            (Reason::Deactivated, _) => format!("{subject} is deactivated in {tenant}"),
            (Reason::AssuranceTooLow, Some(set)) => {
                let needed = set.product.min_assurance(set.tenant(query.tenant));
                format!("{tenant} needs assurance {needed}, and {subject} has {}", query.assurance)
            }
            (Reason::Stale, Some(set)) if set.stale == Stale::Everything => {
                format!("this follower hears from no server, so what it knows of {product} may be out of date")
            }
            (Reason::Stale, _) => format!("the store is out of reach, so what is known of {tenant} may be out of date"),
            (Reason::InvalidKey, _) => "the key is unknown, revoked or expired".to_owned(),
            (Reason::KeyNotPermitted, _) => "the key belongs to another tenant or member".to_owned(),
            (
                Reason::Granted
                | Reason::NoPermission
                | Reason::ApprovalRequired
                | Reason::BudgetExceeded
                | Reason::NotInTier
                | Reason::Suspended,
                _,
            ) => String::new(),
        }
    }
}

impl<'a> SubjectContext<'a> {
    fn source(&self, permission: PermissionId, scope: Option<&str>) -> Option<(Held<'a>, Option<&'a Conditional>)> {
        let by_condition = || self.giving_by_condition(permission, scope).map(|(held, entry)| (held, Some(entry)));
        self.giving(permission, scope).map(|held| (held, None)).or_else(by_condition)
    }
}

fn granted(
    held: &Held<'_>,
    entry: Option<&Conditional>,
    product: &Product,
    permission: PermissionId,
    query: &Query<'_>,
) -> Explanation {
    let parent = |role: &&Role| {
        let mut parents = role.inherits_from.iter().filter_map(|&id| product.role(id));
        match entry {
            Some(entry) => parents.find(|parent| product.conditionals(parent).any(|other| std::ptr::eq(other, entry))),
            None => parents
                .find(|parent| parent.gives(permission))
                .filter(|_| !role.own_permissions.contains(permission.index())),
        }
    };
    let ancestors: Vec<_> =
        std::iter::successors(Some(held.role), parent).skip(1).map(|role| role.name.to_string()).collect();
    let how = match ancestors.last() {
        Some(source) => format!("inherits {} from {}", Quoted(query.permission), Quoted(source)),
        None => format!("gives {}", Quoted(query.permission)),
    };
    let path = GrantPath {
        group: held.source.group().map(ToString::to_string),
        role: held.role.name.to_string(),
        scope: held.scope.map(ToString::to_string),
        until: held.until,
        inherited_through: ancestors,
        asserted: held.source == Source::Asserted,
        condition: entry.map(|entry| entry.when.text.clone()),
    };
    let when = entry.map(|entry| format!(" when {}", Quoted(&entry.when.line()))).unwrap_or_default();
    let summary = format!("{} holds {}, which {how}{when}", Quoted(query.subject), describe(held));
    Explanation { summary, path: Some(path), ..Explanation::default() }
}

fn not_granted(subject_context: &SubjectContext<'_>, permission: PermissionId, query: &Query<'_>) -> Explanation {
    let mut summary =
        format!("no role of {} gives {} {}", Quoted(query.subject), Quoted(query.permission), place(query.scope));
    let mut unmet_conditions = Vec::new();
    subject_context.budget().start_decision();
    subject_context.find_offer(permission, query.scope, |held, entry| {
        let error = subject_context.evaluate(&entry.when, permission, query.scope).err().map(|why| why.to_string());
        if unmet_conditions.len() < NEAR_MISSES_SHOWN {
            let outcome = error.as_ref().map_or("is false".to_owned(), |error| format!("failed: {error}"));
            summary += &format!("; {} needs {}, which {outcome}", describe(held), Quoted(&entry.when.line()));
        }
        unmet_conditions.push(UnmetCondition {
            role: held.role.name.to_string(),
            condition: entry.when.text.clone(),
            error,
        });
        false
    });
    for held in &near_misses(subject_context, permission) {
        let granted_at = held.scope.map(Id::as_str);
        let reaches = subject_context.tenant.is_none_or(|tenant| tenant.covers(granted_at, query.scope));
        let why = match held.idle {
            Some(Idle::NeedsScope) => "counts only when granted at a scope",
            _ if !reaches => "does not reach here",
            Some(Idle::Ended) => "has ended",
            Some(Idle::LacksRequiredRole) => {
                let required = held.role.requires.iter().filter_map(|&id| subject_context.product.role(id));
                let names = quoted_list(required.map(|role| role.name.as_str()));
                &format!("counts only beside one of {names}, held at that grant's scope or above")
            }
            None if !held.counts_for(subject_context.has_key()) => "counts only through an API key",
            _ => continue,
        };
        summary += &format!("; {} {why}", describe(held));
    }
    if let Some(why) = subject_context.product.why_withheld(subject_context.tenant, permission) {
        summary += &format!("; and {why}");
    }
    summary += &dormant_roles(subject_context, query.scope);
    summary += &ignored_roles(subject_context.product, query);
    if let Some(unknown) = query.roles.iter().find(|name| {
        subject_context.product.membership.asserted_roles && subject_context.access.role_named(name).is_none()
    }) {
        summary += &format!("; there is no role {}", Quoted(unknown));
    }

    let custom = subject_context.tenant.into_iter().flat_map(|tenant| tenant.custom_roles().map(|(_, role)| role));
    let is_at_a_scope = query.scope.is_some() && subject_context.tenant.is_some();
    let applying = subject_context.applying(query.scope);
    let is_held = |id| applying.iter().any(|held| held.id == id);
    let can_be_given = subject_context.withheld(permission).is_none()
        && subject_context.key.is_none_or(|key| subject_context.key_reaches(key, permission, query.scope));
    let would_do = |role: &&Role| {
        can_be_given
            && role.gives(permission)
            && (role.requires.is_empty() || role.requires.iter().any(|&id| is_held(id)))
            && (role.scoped != Some(true) || is_at_a_scope)
            && (!role.keys_only || subject_context.key.is_some())
    };
    let mut roles: Vec<_> = subject_context.product.roles.iter().chain(custom).filter(would_do).collect();
    roles.sort_by_cached_key(|role| role.permissions.count_ones(..));
    let tenant_wide = roles.iter().filter(|role| is_at_a_scope && role.scoped == Some(false));
    Explanation {
        summary,
        path: None,
        tenant_wide_roles: tenant_wide.map(|role| role.name.to_string()).collect(),
        sufficient_roles: roles.iter().map(|role| role.name.to_string()).collect(),
        unmet_conditions,
    }
}

/// The first grants, wherever they are, of roles that have the permission.
fn near_misses<'a>(subject_context: &SubjectContext<'a>, permission: PermissionId) -> Vec<Held<'a>> {
    let mut found = Vec::new();
    let mut looked_at = 0;
    let is_enough = |held: &Held<'a>| {
        looked_at += 1;
        found.extend(subject_context.product.may_give(held.role, permission).then_some(*held));
        found.len() == NEAR_MISSES_SHOWN || looked_at == NEAR_MISSES_AMONG
    };
    subject_context.access.find_anywhere(|_| true, is_enough);
    found
}

/// Grants that reach the scope, but whose roles give nothing at all for now.
fn dormant_roles(subject_context: &SubjectContext<'_>, scope: Option<&str>) -> String {
    let note = |held: &Held<'_>| {
        let why = match held.idle? {
            Idle::MissingRole | Idle::RetiredRole => "the policy no longer has that role",
            Idle::NotInTier => "the tenant's tier has no custom roles",
            idle @ (Idle::NotForSources | Idle::Outranked) => idle.words(),
            _ => return None,
        };
        Some(format!("; {} gives nothing, as {why}", describe(held)))
    };
    subject_context.access.reaching(scope).iter().filter_map(note).take(NEAR_MISSES_SHOWN).collect()
}

fn describe(held: &Held<'_>) -> String {
    let parts = [
        Some(Quoted(&held.role.name).to_string()),
        held.scope.map(|scope| format!("at {}", Quoted(scope))),
        held.source.group().map(|group| format!("through the group {}", Quoted(group))),
        held.until.map(|until| format!("until {until}")),
        (held.source == Source::Asserted).then(|| "as the caller asserts".to_owned()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn ignored_roles(product: &Product, query: &Query<'_>) -> String {
    if query.roles.is_empty() || product.membership.asserted_roles {
        return String::new();
    }
    format!("; `subject.roles` was ignored, as {} does not set `asserted_roles`", Quoted(&product.name))
}
