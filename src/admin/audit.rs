//! Audit events, and the hash chain over a tenant's.
//!
//! An event's JSON is stored and hashed as text, so a later release may add fields.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use itertools::Itertools;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use strum::VariantNames;

use super::{AdminWrite, Plan, Refusal, Report, facts};
use crate::model::tenant::is_mask;
use crate::model::tenant::record::{Change, Kind};
use crate::model::{Id, Tenant};

/// The kind of the events that vouch for redactions.
const VOUCHER: &str = "RedactAudit";

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Event {
    pub(crate) product: String,
    pub(crate) tenant: String,
    pub(crate) sequence: u64,
    pub(crate) time: Timestamp,
    pub(crate) revision: u64,
    pub(crate) kind: String,
    pub(crate) caller: String,
    pub(crate) actor: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) actor_key: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) actor_key_created_by: String,
    pub(crate) as_operator: bool,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) operator_name: String,
    /// The directory or the link that made the write.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) source: String,
    pub(crate) member: String,
    pub(crate) target: String,
    pub(crate) old: Vec<String>,
    pub(crate) new: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) also: Vec<Difference>,
    pub(crate) reason: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) request_id: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) refused_by: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) refusal: String,
    /// Of a write that needed an approval, whether or not it had one: the digest, and the effect that it stands for.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) digest: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) effect: Option<Report>,
    /// A person was erased from it, so its hash is that of its former text.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) redacted: bool,
    /// See [`Self::vouches_for`].
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) redactions: BTreeMap<u64, String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Difference {
    pub(crate) kind: String,
    pub(crate) id: String,
    pub(crate) old: Vec<String>,
    pub(crate) new: Vec<String>,
}

impl Event {
    /// The kinds that an event can have.
    pub(crate) fn kinds() -> impl Iterator<Item = &'static str> {
        AdminWrite::VARIANTS.iter().copied().chain(["ImportTenant", "ExportTenant", "PruneAudit", VOUCHER]).unique()
    }

    /// Given who wrote and why, the events of `write`: one, or one for each write of a batch or a source.
    pub(crate) fn of_outcome(
        mut self,
        write: &AdminWrite,
        before: &Tenant,
        outcome: &Result<Plan, Refusal>,
    ) -> Vec<Self> {
        if let AdminWrite::SourceWrite(write) = write {
            self.source = before.name_of_source(&write.source);
        }
        let has_parts = matches!(write, AdminWrite::BatchWrite(_) | AdminWrite::SourceWrite(_));
        if let Some(plan) = outcome.as_ref().ok().filter(|_| has_parts) {
            let whole = |Self { kind, member, target, old, new, also, digest, effect, refused_by, refusal, .. }| Self {
                kind,
                member,
                target,
                old,
                new,
                also,
                digest,
                effect,
                refused_by,
                refusal,
                ..self.clone()
            };
            return plan.parts.iter().cloned().map(whole).collect();
        }
        self.describe(write, before, outcome.as_ref());
        vec![self]
    }

    /// Fills in what `write` did to `before`, or why it did nothing. `actor` must be there already.
    pub(super) fn describe(&mut self, write: &AdminWrite, before: &Tenant, outcome: Result<&Plan, &Refusal>) {
        let (member, target) = write.objects();
        let oneself = Id::new(&self.actor)
            .ok()
            .filter(|_| matches!(write, AdminWrite::Leave | AdminWrite::AcceptInvitation { .. }));
        let member = member.or(oneself.as_ref());
        self.kind = write.name().to_owned();
        let owner = match (write, target) {
            (AdminWrite::CreateApiKey(key, _), _) => Some(key.member.as_deref().unwrap_or(&self.actor)),
            (AdminWrite::RequestApproval { .. }, _) => Some(self.actor.as_str()),
            (_, Some((Kind::Key, id))) => before.keys.get(id).map(|key| key.record.member.as_str()),
            (_, Some((Kind::Approval, id))) => before.approvals.get(id).map(|approval| approval.requester.as_str()),
            _ => member.map(|id| id.as_str()),
        };
        self.member = owner.unwrap_or_default().to_owned();
        self.target = target.map(|(_, id)| id.to_string()).unwrap_or_default();
        if let AdminWrite::RenameMember { new_id, .. } = write {
            self.target = new_id.to_string();
        }
        let plan = match outcome {
            Ok(plan) => plan,
            Err(refusal) => {
                (self.old, self.new) = facts::asked(write);
                self.refused_by = refusal.rule.to_string();
                self.refusal.clone_from(&refusal.message);
                if let Some(needed) = &refusal.approval {
                    self.digest.clone_from(&needed.digest);
                    self.effect = Some(needed.effect.clone());
                }
                return;
            }
        };
        if let Some(approved) = &plan.approved {
            self.digest.clone_from(&approved.digest);
            self.effect = Some(approved.effect.clone());
        }
        let main = member.map(|id| (Kind::Member, id)).or(target).unwrap_or((Kind::Tenant, &before.id));
        for change in &plan.changes {
            let (kind, id, has) = match change {
                Change::Put(id, record) => (record.kind(), id, Some(record)),
                Change::Delete(id, kind) => (*kind, id, None),
            };
            let (old, new) = facts::differences(before.record(kind, id).as_ref(), has);
            if (kind, id) == main {
                (self.old, self.new) = (old, new);
            } else if kind != Kind::Removal && (kind != Kind::Connection || old != new) {
                self.also.push(Difference { kind: kind.as_str().to_owned(), id: id.to_string(), old, new });
            }
        }
        if let AdminWrite::EraseMember(person) = write {
            // A mask beside the pseudonym would let anyone test a guess of who that is.
            self.also.retain(|other| !is_mask(&other.id));
            person.erase_from_event(self);
        }
    }

    /// It has no text of anybody's, so that it never needs redacting itself.
    pub(crate) fn of_redactions(self, pseudonym: &Id, redactions: BTreeMap<u64, String>) -> Self {
        let Self { product, tenant, time, caller, as_operator, .. } = self;
        let member = pseudonym.to_string();
        Self { kind: VOUCHER.into(), product, tenant, time, caller, as_operator, member, redactions, ..Self::default() }
    }

    /// The source that this is a refusal of, or else empty text.
    pub(crate) fn refused_source(&self) -> &str {
        if self.refused_by.is_empty() { "" } else { &self.source }
    }

    pub(crate) fn is_voucher(&self) -> bool {
        self.kind == VOUCHER
    }

    /// Earlier events, each with its [redaction digest](Link::redaction_digest).
    pub(crate) fn vouches_for(&self) -> impl Iterator<Item = (&u64, &String)> {
        self.redactions.iter().filter(|_| self.is_voucher())
    }

    pub(crate) fn of_pruning(self, head: &Head) -> Self {
        Self { kind: "PruneAudit".into(), new: vec![format!("archived through: {head}")], ..self }
    }

    pub(crate) fn of_export(self, full: bool) -> Self {
        Self { kind: "ExportTenant".into(), new: vec![format!("full: {full}")], ..self }
    }

    /// The members whom it changed, or would have.
    pub(crate) fn members(&self) -> impl Iterator<Item = &str> {
        let others = self.also.iter().filter(|other| other.kind == Kind::Member.as_str());
        [self.member.as_str()].into_iter().chain(others.map(|other| other.id.as_str()))
    }
}

/// An event as it is stored.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Link {
    pub(crate) sequence: u64,
    pub(crate) event: String,
    pub(crate) hash: String,
}

impl Link {
    /// Its event, if that may have a digest or a source's refusal, which the store finds events by. Few have either, and
    /// this is quicker than reading each.
    pub(crate) fn indexed_event(&self) -> Option<Event> {
        let may_have_one = self.event.contains(r#""digest":"#) || self.event.contains(r#""refused_by":"#);
        may_have_one.then(|| serde_json::from_str(&self.event).ok()).flatten()
    }

    pub(crate) fn is_intact_after(&self, previous_hash: &str) -> bool {
        self.hash == hash_of(&[previous_hash, &self.event])
    }

    /// Covers the text that it has now, and the hashes on both its sides, which that text no longer ties together.
    pub(crate) fn redaction_digest(&self, previous_hash: &str) -> String {
        hash_of(&[previous_hash, &self.hash, &self.event])
    }

    /// Whether this is the event of pruning the trail up to `head`.
    pub(crate) fn records_pruning(&self, head: &Head) -> bool {
        let expected = Event::default().of_pruning(head);
        serde_json::from_str(&self.event)
            .is_ok_and(|event: Event| (event.kind, event.new) == (expected.kind, expected.new))
    }
}

/// The end of a chain. That of an empty one is the default.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Head {
    pub(crate) sequence: u64,
    pub(crate) hash: String,
}

impl Head {
    pub(crate) fn seal(&self, mut event: Event) -> Link {
        event.sequence = self.sequence + 1;
        let text = serde_json::to_string(&event).unwrap_or_default();
        Link { sequence: event.sequence, hash: hash_of(&[&self.hash, &text]), event: text }
    }
}

/// The SHA-256 of these lines, with no newline after the last.
fn hash_of(lines: &[&str]) -> String {
    hex::encode(Sha256::digest(lines.join("\n")))
}

impl fmt::Display for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.sequence, self.hash)
    }
}

impl FromStr for Head {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "a head is SEQUENCE:HASH";
        let (sequence, hash) = text.trim().split_once(':').ok_or(FORM)?;
        let head = Self { sequence: sequence.parse().map_err(|_| FORM)?, hash: hash.to_ascii_lowercase() };
        let is_whole = hash.len() == 64 && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
        if is_whole || head == Self::default() {
            Ok(head)
        } else {
            Err("a head is SEQUENCE:HASH, and its hash has 64 hex digits")
        }
    }
}
