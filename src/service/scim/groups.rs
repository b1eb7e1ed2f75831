//! What a directory's group comes to among a tenant's groups.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::protocol::{GROUP, MemberChanges, ScimError, USER};
use super::work::{OpenDirectory, Work, name_of, no_such_id};
use crate::admin::SourceStep;
use crate::model::{Id, Member, Tenant};
use crate::store::directories::{Entries, Entry, EntryChange, Membership, User};

/// With `only_takes`, nobody joins.
pub(super) async fn put(
    directory: &OpenDirectory<'_>,
    entries: &mut Entries<'_>,
    group: Entry,
    changes: &MemberChanges,
    only_takes: bool,
) -> Result<Work, ScimError> {
    let id = &group.id;
    let mut added = entries.users(&Vec::from_iter(&changes.added)).await?;
    // A whole list may still name a user who was deleted or erased.
    let unknown = changes.added.iter().find(|id| added.binary_search_by_key(id, |user| &user.id).is_err());
    let failure = unknown.filter(|_| !changes.replaces_all).map(|id| no_such_id(&USER, id).into());

    let mut known = BTreeSet::new();
    let mut removed = Vec::from_iter(changes.removed.iter().cloned());
    let leavers = if changes.replaces_all {
        known.extend(entries.users_in(id).await?);
        removed = known.difference(&changes.added).cloned().collect();
        let staying: BTreeSet<_> = members_for_groups(&directory.tenant, &added).collect();
        directory.tenant.sorted_members_of(id).filter(|member| !staying.contains(member)).cloned().collect()
    } else {
        entries.users(&Vec::from_iter(&removed)).await?.into_iter().filter_map(|user| user.member).sorted().collect()
    };
    if only_takes || failure.is_some() {
        added.clear();
    }

    let joiners = members_for_groups(&directory.tenant, &added).cloned().sorted().collect();
    let steps = vec![
        SourceStep::PutGroup { group: id.clone(), description: name_of(&group, &GROUP)? },
        SourceStep::Leave { group: id.clone(), members: leavers },
        SourceStep::Join { group: id.clone(), members: joiners },
    ];
    let membership = |user: Id| Membership { directory: group.directory.clone(), group: id.clone(), user };
    let joined = added.into_iter().map(|user| user.id).filter(|user| !known.contains(user));
    let entries = vec![
        EntryChange::Put(vec![group.clone()]),
        EntryChange::Leave(removed.into_iter().map(membership).collect()),
        EntryChange::Join(joined.map(membership).collect()),
    ];
    Ok(Work { steps, entries, entry: Some(group), failure })
}

pub(super) fn delete(Entry { directory, kind, id, .. }: Entry) -> Work {
    let steps = vec![SourceStep::DeleteGroup(id.clone())];
    Work { steps, entries: vec![EntryChange::Delete { directory, kind, id }], ..Work::default() }
}

/// Leaves out a leaver whose deactivation was refused, since a group would give them access again.
fn members_for_groups<'u>(tenant: &Tenant, users: &'u [User]) -> impl Iterator<Item = &'u Id> {
    let is_deactivated = |member: &Id| tenant.members.get(member).is_some_and(Member::is_deactivated_by_source);
    users.iter().filter_map(move |user| user.member.as_ref().filter(|member| user.is_active || is_deactivated(member)))
}
