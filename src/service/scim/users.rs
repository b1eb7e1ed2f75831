//! What a user comes to among a tenant's members.

use super::protocol::{ScimError, USER};
use super::work::{OpenDirectory, Work, name_of};
use crate::admin::sources::out_of_reach;
use crate::admin::{Refusal, Rule, SourceStep};
use crate::model::tenant::MemberIdFrom;
use crate::model::text::Quoted;
use crate::model::{Id, Tenant, time};
use crate::store::directories::{Entries, Entry, EntryChange, EntryKind, Lookup};

pub(super) async fn put(
    directory: &OpenDirectory<'_>,
    entries: &mut Entries<'_>,
    mut user: Entry,
) -> Result<Work, ScimError> {
    if user.member.is_none() {
        user.member = member_for(directory, &user)?;
        need_own_member(entries, &user).await?;
    }
    work_for(entries, user).await
}

pub(super) async fn claim(
    directory: &OpenDirectory<'_>,
    entries: &mut Entries<'_>,
    user_name: &str,
    member: &Id,
) -> Result<Work, ScimError> {
    Rule::InvalidRequest.require(directory.record.member_id_from == MemberIdFrom::Claim, || {
        format!("the users of {} need no claim", Quoted(&directory.name))
    })?;
    let user = entries.find(EntryKind::User, Lookup::Name(user_name)).await?.pop();
    let mut user = user.ok_or_else(|| Rule::NotFound.refusal("the directory has no user of that name"))?;
    match user.member.replace(member.clone()) {
        Some(known) if known == *member => Ok(Work { entry: Some(user), ..Work::default() }),
        Some(_) => Err(Rule::AlreadyExists.refusal("another member has claimed that user").into()),
        None => {
            need_own_member(entries, &user).await?;
            work_for(entries, user).await
        }
    }
}

/// A user whose member cannot be removed stays as an inactive one, so that a later try can still reach them.
pub(super) fn delete(directory: &OpenDirectory<'_>, user: Entry) -> Work {
    let refusal = user.member.as_ref().and_then(|id| out_of_reach(&directory.tenant, &directory.name, id, time::now()));
    let step = if refusal.is_some() { SourceStep::DeactivateMember } else { SourceStep::RemoveMember };
    let steps = user.member.iter().cloned().map(step).collect();
    let change = match refusal {
        Some(_) => EntryChange::Put(vec![Entry { is_active: false, ..user }]),
        None => EntryChange::Delete { directory: user.directory, kind: user.kind, id: user.id },
    };
    Work { steps, entries: vec![change], entry: None, failure: refusal.map(ScimError::from) }
}

/// Why this member is still there, and not deactivated by a directory, if that is so.
pub(super) fn beyond_reach(tenant: &Tenant, directory: &Id, member: &Id) -> Option<Refusal> {
    tenant.members.get(member).filter(|it| !it.is_deactivated_by_source())?;
    out_of_reach(tenant, directory, member, time::now())
}

/// `None` until the user is claimed.
fn member_for(directory: &OpenDirectory<'_>, user: &Entry) -> Result<Option<Id>, ScimError> {
    let members = &directory.tenant.members;
    let (attribute, id) = match directory.record.member_id_from {
        MemberIdFrom::Claim => return Ok(None),
        MemberIdFrom::ExternalId => ("externalId", user.external_id.clone()),
        MemberIdFrom::UserName => match name_of(user, &USER)? {
            // An app often keeps in lower case what a provider sends with capitals. A leaver must lose that membership.
            name if !members.contains(&name) && members.contains(&user.name) => ("userName", user.name.clone()),
            name => ("userName", name),
        },
    };
    Id::new(&id)
        .map(Some)
        .map_err(|error| ScimError::invalid_value(format!("`{attribute}`, which is the member's id, {error}")))
}

/// Otherwise a newcomer who is given a former `userName` would get that person's access.
async fn need_own_member(entries: &mut Entries<'_>, user: &Entry) -> Result<(), ScimError> {
    let Some(member) = &user.member else { return Ok(()) };
    let Some(other) = entries.find(EntryKind::User, Lookup::Member(member)).await?.pop() else { return Ok(()) };
    let message =
        format!("the member {} is the user {}: delete that user, or rename the member", Quoted(member), other.id);
    Err(Rule::AlreadyExists.refusal(message).into())
}

async fn work_for(entries: &mut Entries<'_>, user: Entry) -> Result<Work, ScimError> {
    let mut steps = Vec::new();
    match &user.member {
        None => {}
        Some(member) if user.is_active => {
            steps.push(SourceStep::AddMember(member.clone()));
            steps.push(SourceStep::ActivateMember(member.clone()));
            let groups = entries.groups_of(&user.id).await?;
            steps.extend(groups.into_iter().map(|group| SourceStep::Join { group, members: vec![member.clone()] }));
        }
        Some(member) => steps.push(SourceStep::DeactivateMember(member.clone())),
    }
    Ok(Work { steps, entries: vec![EntryChange::Put(vec![user.clone()])], entry: Some(user), failure: None })
}
