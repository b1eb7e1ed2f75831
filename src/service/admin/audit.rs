//! Reading, verifying and pruning the audit trail.

use std::collections::BTreeSet;

use itertools::Itertools;
use prost::Message;

use super::call::{AdminCall, envelope};
use super::effect;
use super::fields::time;
use crate::admin::audit::{Event, Head};
use crate::admin::{Gate, Rule, Verifier, not_found};
use crate::model::text::{Quoted, suggest};
use crate::proto::{self, *};
use crate::service::paging::Pager;
use crate::service::search::EventSearch;
use crate::service::{Caller, Error, Service};
use crate::store::{Chain, StoreError, TenantKey, Transaction};

/// How many events one call looks through for those that match.
const MAX_SCANNED: u64 = 100_000;

impl Service {
    pub(crate) async fn list_audit_events(
        &self,
        caller: &Caller,
        request: ListAuditEventsRequest,
    ) -> Result<ListAuditEventsResponse, Error> {
        self.search_audit_events(caller, request, &EventSearch::default()).await
    }

    pub(crate) async fn search_audit_events(
        &self,
        caller: &Caller,
        request: ListAuditEventsRequest,
        search: &EventSearch,
    ) -> Result<ListAuditEventsResponse, Error> {
        let call = AdminCall::new(self, caller, envelope!(request))?;
        let wanted = event_filter(&request)?;
        let list = if request.newest_first { "audit, newest first" } else { "audit" };
        let pager = Pager::new(&[list, &request.product, &request.tenant], request.page_size, &request.page_token)?;
        let (mut transaction, key, chain) = call.trail().await?;
        // Members see nothing of other tenants that had this id.
        let (earlier, hidden) = match request.as_operator {
            true => (0, Vec::new()),
            false => (chain.opened.saturating_sub(1), transaction.hidden(&key).await?),
        };
        // After a restore the trail may be shorter. A collector must hear of that, or it would skip new events.
        if request.after_sequence > chain.head.sequence {
            transaction.commit().await?;
            let message = format!("`after_sequence` is past the last event, which is {}", chain.head.sequence);
            return Err(Error::failed_precondition(message));
        }
        let unseen = earlier.max(chain.pruned.sequence).max(request.after_sequence);
        let given = pager.after.parse::<u32>().ok().map(u64::from);
        let start = if request.newest_first {
            given.unwrap_or(chain.head.sequence + 1)
        } else {
            given.unwrap_or(0).max(unseen)
        };

        let (mut response, mut bytes, mut last) = (ListAuditEventsResponse::default(), 0, start);
        'pages: loop {
            let mut links = match request.newest_first {
                true => transaction.links_before(&key, last).await?,
                false => transaction.links(&key, last).await?,
            };
            links.retain(|link| link.sequence > unseen);
            if links.is_empty() {
                break;
            }
            for link in links {
                if response.events.len() == pager.size || bytes > pager.bytes || last.abs_diff(start) >= MAX_SCANNED {
                    response.next_page_token = pager.token_after(&last.to_string());
                    break 'pages;
                }
                last = link.sequence;
                let event: Event = serde_json::from_str(&link.event).map_err(StoreError::from)?;
                if wanted(&event) && search.finds(&event) && !hidden.iter().any(|range| range.contains(link.sequence)) {
                    response.events.push(message(event, link.hash));
                    bytes += response.events.last().map_or(0, Message::encoded_len);
                }
            }
        }
        transaction.commit().await?;
        Ok(response)
    }

    pub(crate) async fn verify_audit(
        &self,
        caller: &Caller,
        request: VerifyAuditRequest,
    ) -> Result<VerifyAuditResponse, Error> {
        let call = AdminCall::new(self, caller, envelope!(request))?;
        let kept = (!request.head.is_empty())
            .then(|| request.head.parse::<Head>())
            .transpose()
            .map_err(Error::invalid_argument)?;
        let (mut transaction, key, chain) = call.trail().await?;
        if kept.as_ref().is_some_and(|kept| (1..chain.pruned.sequence).contains(&kept.sequence)) {
            transaction.commit().await?;
            return Err(Error::failed_precondition(format!(
                "this head is among the archived events, which end at {}: check it against the archive",
                chain.pruned
            )));
        }
        let snapshot = self.live.pinned();
        let is_stored = snapshot.products.get(&key.product).is_some_and(|set| set.stored.get(&key.tenant).is_some());
        let (Verifier { head, redacted, .. }, problem) = transaction.verify_trail(&key, &chain, kept.as_ref()).await?;
        transaction.commit().await?;
        let problem = problem.or_else(|| (head.sequence == 0 && is_stored).then(|| "the trail is gone".to_owned()));
        Ok(VerifyAuditResponse {
            valid: problem.is_none(),
            head: if problem.is_none() { head.to_string() } else { String::new() },
            events: head.sequence,
            redacted_events: redacted,
            pruned_events: chain.pruned.sequence,
            problem: problem.unwrap_or_default(),
        })
    }

    pub(crate) async fn prune_audit(
        &self,
        caller: &Caller,
        request: PruneAuditRequest,
    ) -> Result<PruneAuditResponse, Error> {
        let call = AdminCall::new(self, caller, envelope!(write request))?;
        let (author, key, replica) = (call.author()?, call.key()?, call.replica()?);
        Rule::OperatorOnly.require(request.as_operator, || "only an operator may prune the audit trail".into())?;
        let head = request.head.parse().map_err(Error::invalid_argument)?;
        let receipt = replica.prune_audit(author, key, head).await?;
        Ok(PruneAuditResponse { revision: receipt.revision })
    }
}

impl AdminCall<'_> {
    /// An operator may read the trail of a tenant that is gone.
    pub(super) async fn trail(&self) -> Result<(Transaction, TenantKey, Chain), Error> {
        let (_, key) = (self.actor()?, self.key()?);
        if !self.envelope.as_operator {
            self.tenant(Gate::Audit, None).await?;
        }
        let mut transaction = self.replica()?.store.read_for_caller().await?;
        let mut chain = transaction.chain(&key).await?;
        let set = self.service.live.snapshot().products.get(&key.product).cloned();
        // A file may define a tenant with the id of a stored one that was deleted.
        if !self.envelope.as_operator && set.as_ref().is_some_and(|set| set.in_files.get(&key.tenant).is_some()) {
            chain.opened = u64::MAX >> 1;
        }
        if chain.head.sequence == 0 && set.is_none_or(|set| set.tenant(&key.tenant).is_none()) {
            transaction.commit().await?;
            return Err(not_found("tenant", &key.tenant).into());
        }
        Ok((transaction, key, chain))
    }
}

/// Whether an event is one that the request asks for. A misspelt kind must not pass for "nothing happened".
pub(super) fn event_filter(request: &ListAuditEventsRequest) -> Result<impl Fn(&Event) -> bool + use<>, Error> {
    let (since, before) = (time("since", request.since)?, time("before", request.before)?);
    let known = |name: &String| {
        Event::kinds().find(|kind| kind.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let hint = suggest(name, Event::kinds()).map(|hint| format!("; {hint}")).unwrap_or_default();
            Error::invalid_argument(format!("{} is no kind of event{hint}", Quoted(name)))
        })
    };
    let names = request.kinds.iter().chain(Some(&request.kind).filter(|kind| !kind.is_empty()));
    let kinds = names.map(known).collect::<Result<BTreeSet<_>, _>>()?;
    let (member, by_actor) = (request.member.clone(), request.by_actor.clone());
    Ok(move |event: &Event| {
        (member.is_empty() || event.members().contains(member.as_str()))
            && (by_actor.is_empty() || by_actor == event.actor)
            && (kinds.is_empty() || kinds.contains(event.kind.as_str()))
            && since.is_none_or(|since| event.time >= since)
            && before.is_none_or(|before| event.time < before)
    })
}

pub(super) fn message(mut event: Event, hash: String) -> AuditEvent {
    if !event.redactions.is_empty() {
        event.new.push(format!("redacted: {}", event.redactions.keys().join(", ")));
    }
    let also = event.also.into_iter().map(|other| AuditChange {
        kind: other.kind,
        id: other.id,
        old: other.old,
        new: other.new,
    });
    AuditEvent {
        sequence: event.sequence,
        time: Some(proto::timestamp(event.time)),
        revision: event.revision,
        kind: event.kind,
        caller: event.caller,
        actor: event.actor,
        actor_key: event.actor_key,
        actor_key_created_by: event.actor_key_created_by,
        as_operator: event.as_operator,
        operator_name: event.operator_name,
        source: event.source,
        member: event.member,
        target: event.target,
        old: event.old,
        new: event.new,
        also: also.collect(),
        reason: event.reason,
        request_id: event.request_id,
        refused_by: event.refused_by,
        refusal: event.refusal,
        redacted: event.redacted,
        digest: event.digest,
        effect: event.effect.map(effect::message),
        hash,
    }
}
