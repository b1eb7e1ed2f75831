//! Several writes of one actor, all or none. Each is checked as if it came alone, in the tenant as those before
//! it left that. Only the product's invariants wait for the end.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::audit::Event;
use super::{Actor, AdminWrite, Edited, Invariants, Plan, Refusal, Rule, WriteContext, edit};
use crate::model::Tenant;

/// A batch holds up every other write, and PostgreSQL ends a transaction that is silent for 10 s.
const TIME_LIMIT: Duration = Duration::from_secs(8);

pub(super) fn not_in_a_batch(write: &AdminWrite) -> Refusal {
    Rule::InvalidRequest.refusal(format!("{} cannot be at this place in a batch", <&str>::from(write)))
}

pub(super) fn plan(before: &Tenant, actor: &Actor, writes: &[AdminWrite], now: Timestamp) -> Result<Plan, Refusal> {
    let (mut batch, mut parts) = (Batch::new(before, actor, now), Vec::new());
    let actor_id = actor.member_in(before).map(ToString::to_string).unwrap_or_default();
    for (index, write) in writes.iter().enumerate() {
        batch.check_time()?;
        let (previous, mut event) =
            (batch.edited.tenant.clone(), Event { actor: actor_id.clone(), ..Event::default() });
        let step = batch.add(index, write, Invariants::Skip).map_err(|Refusal { rule, message }| {
            rule.refusal(format!("`writes[{index}]` ({}): {message}", <&str>::from(write)))
        })?;
        event.describe(write, &previous, Ok(&step.changes()));
        parts.push(event);
    }
    batch.keep_invariants(writes)?;
    Ok(Plan { changes: batch.edited.changes(), parts })
}

/// What stands in the way of a batch: a refusal or none for each write. One that is refused is left out, and the
/// rest go on. If the batch as a whole would break an invariant, the writes that first do so get the blame.
pub(crate) fn preview_batch(
    before: &Tenant,
    actor: &Actor,
    writes: &[AdminWrite],
    now: Timestamp,
) -> Result<Vec<Option<Refusal>>, Refusal> {
    let run = |invariants: Invariants| {
        let (mut batch, mut refusals) = (Batch::new(before, actor, now), Vec::new());
        for (index, write) in writes.iter().enumerate() {
            batch.check_time()?;
            let invariants = if write.creates_tenant() { Invariants::Skip } else { invariants };
            refusals.push(batch.add(index, write, invariants).err());
        }
        Ok::<_, Refusal>((refusals, batch.keep_invariants(writes).err()))
    };
    let (refusals, broken) = run(Invariants::Skip)?;
    let Some(broken) = broken else { return Ok(refusals) };
    let (mut one_by_one, still_broken) = run(Invariants::Check)?;
    let unexplained = if one_by_one == refusals { Some(broken) } else { still_broken };
    if let Some(first) = one_by_one.first_mut().filter(|first| first.is_none()) {
        *first = unexplained;
    }
    Ok(one_by_one)
}

struct Batch<'a> {
    before: &'a Tenant,
    actor: &'a Actor,
    now: Timestamp,
    edited: Edited,
    started: Instant,
}

impl<'a> Batch<'a> {
    fn new(before: &'a Tenant, actor: &'a Actor, now: Timestamp) -> Self {
        let edited = Edited { tenant: before.clone(), touched: BTreeSet::new() };
        Self { before, actor, now, edited, started: Instant::now() }
    }

    /// Returns what this one write did.
    fn add(&mut self, index: usize, write: &AdminWrite, invariants: Invariants) -> Result<Edited, Refusal> {
        if matches!(write, AdminWrite::DeleteTenant) || (index > 0 && write.creates_tenant()) {
            return Err(not_in_a_batch(write));
        }
        let step = edit(&self.edited.tenant, self.actor, write, invariants, self.now)?;
        self.edited.tenant = step.tenant.clone();
        self.edited.touched.extend(step.touched.iter().cloned());
        Ok(step)
    }

    fn keep_invariants(&self, writes: &[AdminWrite]) -> Result<(), Refusal> {
        let (after, touched) = (self.edited.tenant.clone(), self.edited.touched.clone());
        let context = WriteContext { after, touched, ..WriteContext::new(self.before, self.actor, self.now)? };
        context.keep_invariants_after(writes)
    }

    fn check_time(&self) -> Result<(), Refusal> {
        Rule::Limit.require(self.started.elapsed() < TIME_LIMIT, || {
            format!("this batch takes more than {} s to check: split it", TIME_LIMIT.as_secs())
        })
    }
}
