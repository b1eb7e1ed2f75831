//! Group commit. Planned writes wait in one queue, and all that are there once the lock is taken share a transaction.
//!
//! Nobody gets an answer, and no check sees a change, until that has committed.
//!
//! A quick write to a quiet SQLite store skips the queue, and the thread that planned it stores it. The way to the writer's
//! thread and back would cost more than its statements. It waits for no lock there, and joins the queue if one is held.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::group::{Attempt, Group, Verdict};
use super::{Locked, Replica, WriteError};
use crate::live::recent::Revision;
use crate::live::state::State;
use crate::model::{IdMap, ProductSet};
use crate::store::{Cursor, Delta, StoreError, Wanted};
use crate::work::{CALLS, Turn, is_on_worker, vital};

/// More wait outside it, in the order of their coming.
pub(super) const CAPACITY: usize = 4_096;
/// In writes, of which a batch has many. So that other replicas get the lock too.
const MAX_GROUP: usize = 128;
/// While writes fail and none is asked for, an empty one is tried this often, so that `status` stays true.
const PROBE_INTERVAL: Duration = Duration::from_secs(2);
/// A write that took longer to plan may take long to store, for which it needs the writer's priority.
const QUICK_PLAN: Duration = Duration::from_millis(1);

type Answer = Result<Verdict, WriteError>;

pub(super) struct Job {
    attempt: Attempt,
    reply: oneshot::Sender<Answer>,
    _turn: Turn,
}

impl Job {
    fn writes(&self) -> usize {
        self.attempt.unit.write.parts().len()
    }
}

/// Returns once the replica has been dropped.
pub(super) async fn serve(replica: Weak<Replica>, mut queue: mpsc::Receiver<Job>) {
    while let Some(first) = queue.recv().await
        && let Some(replica) = replica.upgrade()
    {
        // On one core, the calls that wait are planned only if this thread lets them. They can then share its commit.
        if !CALLS.workers.is_quiet() {
            std::thread::yield_now();
        }
        let locked = replica.lock(first.attempt.unit.own_look_up()).await;
        // If there is no lock to be had, all that have waited for it fail together.
        let room = if locked.is_ok() { MAX_GROUP } else { usize::MAX };
        let mut taken = first.writes();
        let mut jobs = vec![first];
        while taken < room
            && jobs.len() < CAPACITY
            && let Ok(job) = queue.try_recv()
        {
            taken += job.writes();
            jobs.push(job);
        }
        replica.store_group(locked, jobs).await;
    }
}

impl Replica {
    pub(super) async fn submit(self: &Arc<Self>, attempt: Attempt, turn: Turn) -> Answer {
        let (reply, answer) = oneshot::channel();
        let job = Job { attempt, reply, _turn: turn };
        if self.may_skip_the_queue(&job) {
            self.writer.detach_starting_here(vital("storing a write", Arc::clone(self).store_or_queue(job)));
        } else {
            self.queue.send(job).await.map_err(|_| StoreError::Closed)?;
        }
        answer.await.map_err(|_| StoreError::Closed)?
    }

    /// Only if no other write could share its commit, and no other call could want this thread.
    fn may_skip_the_queue(&self, job: &Job) -> bool {
        let is_queue_empty = self.queue.capacity() == CAPACITY;
        let is_the_only_call = || is_on_worker() && CALLS.workers.is_quiet();
        self.store.is_sqlite() && job.attempt.plan.cost < QUICK_PLAN && is_queue_empty && is_the_only_call()
    }

    async fn store_or_queue(self: Arc<Self>, job: Job) {
        match self.try_lock(job.attempt.unit.own_look_up()).await {
            Err(StoreError::Locked) => drop(self.queue.send(job).await),
            locked => self.store_group(locked, vec![job]).await,
        }
    }

    pub(super) async fn probe_failing_writes(self: &Arc<Self>) {
        loop {
            tokio::time::sleep(PROBE_INTERVAL).await;
            if self.health.writes_are_failing() {
                self.store_group(self.lock(Wanted::default()).await, Vec::new()).await;
            }
        }
    }

    async fn store_group(self: &Arc<Self>, locked: Result<Locked<'_>, StoreError>, mut jobs: Vec<Job>) {
        // This is the last moment at which a write can be given up.
        jobs.retain(|job| !job.reply.is_closed());
        match self.commit(locked, &jobs).await {
            // One of them may hold a value that the database refuses. That must fail no other.
            Err(StoreError::Statement(_) | StoreError::Encoding(_)) if jobs.len() > 1 => {
                for job in jobs {
                    let alone = vec![job];
                    let outcome = self.commit(self.lock(Wanted::default()).await, &alone).await;
                    self.reply(alone, outcome);
                }
            }
            outcome => self.reply(jobs, outcome),
        }
    }

    fn reply(&self, jobs: Vec<Job>, outcome: Result<Vec<Answer>, StoreError>) {
        self.health.note_write(outcome.as_ref().err());
        let answers = outcome.unwrap_or_else(|error| jobs.iter().map(|_| Err(error.clone().into())).collect());
        jobs.into_iter().zip(answers).for_each(|(job, answer)| drop(job.reply.send(answer)));
    }

    async fn commit(&self, locked: Result<Locked<'_>, StoreError>, jobs: &[Job]) -> Result<Vec<Answer>, StoreError> {
        let Locked { mut transaction, state, _turn } = locked?;
        let mut wanted = Wanted::default();
        for Job { attempt: Attempt { unit, plan, .. }, .. } in jobs {
            let own = unit.own_look_up();
            wanted.tenants.extend(own.tenants.into_iter().chain(unit.tenants(&state)).chain(unit.linked_from()));
            wanted.tenants.extend(plan.keys().cloned());
            wanted.requests.extend(own.requests);
        }
        transaction.look_up(wanted).await?;

        let products = state.snapshot.products.clone();
        let mut group = Group::new(transaction, state);
        let answers = jobs.iter().map(|job| group.add(&job.attempt)).collect();
        let Group { transaction, mut state, done, .. } = group;
        let start = transaction.start.cursor.clone();
        state.move_to(transaction.commit(state.records).await.inspect_err(|_| self.wake.notify_one())?);
        metrics::counter!("rolegate_store_commits_total").increment(1);
        self.publish_commit(&start, &products, state, done).await;
        Ok(answers)
    }

    /// The transaction began at `start`, with these `products`, and led to `state` by the revisions that are `done`.
    pub(super) async fn publish_commit(
        &self,
        start: &Cursor,
        products: &IdMap<ProductSet>,
        state: State,
        done: Vec<Delta>,
    ) {
        if done.is_empty() {
            return;
        }
        self.saw_restore.store(false, Ordering::SeqCst);
        let mut live = self.live.state.lock().await;
        // If the live state has moved, it has taken these from the store's log already.
        if live.cursor.as_ref() != Some(start) {
            return;
        }
        self.live.recent().extend(done.iter().map(Revision::of));
        let started = Instant::now();
        if live.snapshot.products.is_copy_of(products) {
            *live = state;
        } else {
            // A reload came meanwhile.
            for Delta { key, .. } in done {
                live.put(&key, state.stored_tenant(&key).cloned());
            }
            live.move_to(state.cursor.unwrap_or_default());
        }
        metrics::histogram!("rolegate_publish_duration_seconds").record(started.elapsed());
        self.live.publish(&mut live);
    }
}
