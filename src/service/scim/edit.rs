//! Works a request out from the entries as they are, and stores it. If they have changed meanwhile, it starts again.

use super::protocol::{Patch, ResourceType, ScimError};
use super::work::{OpenDirectory, Work, entry_with_id};
use super::{groups, users};
use crate::admin::sources::is_outdated;
use crate::admin::{AdminWrite, SourceWrite};
use crate::live::replica::{Author, Unit, WriteError};
use crate::model::Id;
use crate::model::tenant::ConnectionKey;
use crate::service::Error;
use crate::store::StoreError;
use crate::store::directories::{Entry, EntryKind};

const MAX_TRIES: u32 = 20;

pub(in crate::service) enum Edit {
    /// With no id, it makes a new one.
    Put(&'static ResourceType, Option<String>, Patch),
    Delete(&'static ResourceType, String),
    Claim {
        user_name: String,
        member: Id,
    },
}

impl Edit {
    /// Returns the user or the group as it then is.
    pub(in crate::service) async fn make<'s>(
        &self,
        mut directory: OpenDirectory<'s>,
        author: &Author,
    ) -> Result<(OpenDirectory<'s>, Option<Entry>), ScimError> {
        // Once what it gives has been refused, what it takes away must still happen.
        let mut refusal = None;
        let mut turn = None;
        for tries in 0..MAX_TRIES {
            let Work { steps, entries, entry, failure } = self.work_out(&directory, refusal.is_some()).await?;
            let as_of = Some((directory.record.sha256, directory.record.version));
            let write = SourceWrite { source: ConnectionKey::Directory(directory.name.clone()), steps, as_of };
            let unit =
                Unit { entries, ..Unit::new(author.clone(), directory.key.clone(), AdminWrite::SourceWrite(write)) };
            let outcome = if unit.entries.is_empty() { Ok(()) } else { directory.replica.write(unit).await.map(drop) };
            match outcome {
                Ok(()) => {
                    let failure = refusal.or(failure).or_else(|| self.why_access_remains(&directory, entry.as_ref()));
                    return failure.map_or(Ok((directory, entry)), Err);
                }
                Err(WriteError::Refused(why)) if is_outdated(&why) => {
                    // Most claims write nothing, so one takes its turn only now.
                    if matches!(self, Self::Claim { .. }) && turn.is_none() {
                        turn = Some(directory.service.scim_admission.turn_to_write(&directory.key).await);
                    }
                    tokio::time::sleep(std::time::Duration::from_millis(fastrand::u64(..=u64::from(tries) * 5))).await;
                }
                Err(WriteError::Refused(why)) if refusal.is_none() && self.may_take_from_a_group() => {
                    refusal = Some(why.into())
                }
                Err(error) => return Err(Error::from(error).into()),
            }
            directory = directory.open_again().await?;
        }
        Err(Error::from(WriteError::Store(StoreError::Contended)).into())
    }

    async fn work_out(&self, directory: &OpenDirectory<'_>, only_takes: bool) -> Result<Work, ScimError> {
        let mut transaction = directory.replica.store.read_for_caller().await?;
        let entries = &mut transaction.entries(&directory.key, &directory.name);
        let work = async {
            match self {
                Self::Put(kind, id, patch) => {
                    let mut old = None;
                    if let Some(id) = id {
                        old = Some(entry_with_id(entries, kind, id).await?);
                    }
                    let entry = directory.patched(entries, kind, old.as_ref(), patch).await?;
                    match entry.kind {
                        EntryKind::User => users::put(directory, entries, entry).await,
                        EntryKind::Group => groups::put(directory, entries, entry, &patch.members, only_takes).await,
                    }
                }
                Self::Delete(kind, id) => {
                    let entry = entry_with_id(entries, kind, id).await?;
                    Ok(if entry.kind == EntryKind::User {
                        users::delete(directory, entry)
                    } else {
                        groups::delete(entry)
                    })
                }
                Self::Claim { user_name, member } => users::claim(directory, entries, user_name, member).await,
            }
        };
        let work = work.await;
        transaction.commit().await?;
        work
    }

    fn may_take_from_a_group(&self) -> bool {
        let Self::Put(kind, Some(_), Patch { members, .. }) = self else { return false };
        EntryKind::from(*kind) == EntryKind::Group && (members.replaces_all || !members.removed.is_empty())
    }

    /// An identity provider must not be told that a leaver is gone while they are not.
    fn why_access_remains(&self, directory: &OpenDirectory<'_>, entry: Option<&Entry>) -> Option<ScimError> {
        let leaver = entry.filter(|entry| !entry.is_active && matches!(self, Self::Put(_, Some(_), _)))?;
        let member = leaver.member.as_ref()?;
        let snapshot = directory.service.live.snapshot();
        let tenant = snapshot.products.get(&directory.key.product)?.stored.get(&directory.key.tenant)?;
        users::beyond_reach(tenant, &directory.name, member).map(ScimError::from)
    }
}
