//! Group commit. Writes wait in one queue, and all that are there once the lock is taken share a transaction.
//!
//! Nobody gets an answer, and no check sees a change, until that has committed.

use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::group::{Group, Unit};
use super::{Locked, Receipt, Replica, WriteError};
use crate::live::recent::Revision;
use crate::model::time;
use crate::store::StoreError;

/// More wait outside it, in the order of their coming.
pub(super) const CAPACITY: usize = 4_096;
/// In writes, of which a batch has many. So that other replicas get the lock too, and checks get this thread.
const MAX_GROUP: usize = 128;
/// While writes fail and none is asked for, an empty one is tried this often, so that `status` stays true.
const PROBE_INTERVAL: Duration = Duration::from_secs(2);

type Answer = Result<Receipt, WriteError>;

pub(super) struct Job {
    unit: Unit,
    reply: oneshot::Sender<Answer>,
}

impl Replica {
    pub(crate) async fn write(&self, unit: Unit) -> Answer {
        let (reply, answer) = oneshot::channel();
        self.queue.send(Job { unit, reply }).await.map_err(|_| StoreError::Closed)?;
        answer.await.map_err(|_| StoreError::Closed)?
    }

    pub(super) async fn serve_queue(&self, mut queue: mpsc::Receiver<Job>) {
        // An alert on its increase needs the series to be there first.
        metrics::counter!("rolegate_store_lock_waits_total").increment(0);
        loop {
            let mut jobs = Vec::new();
            match tokio::time::timeout(PROBE_INTERVAL, queue.recv()).await {
                Ok(None) => return,
                Ok(Some(job)) => jobs.push(job),
                Err(_) if self.health.writes_are_failing() => {}
                Err(_) => continue,
            }
            let locked = self.lock().await;
            // If there is no lock to be had, all that have waited for it fail together.
            let (room, mut taken) = (if locked.is_ok() { MAX_GROUP } else { usize::MAX }, writes_in(&jobs));
            while taken < room
                && jobs.len() < CAPACITY
                && let Ok(job) = queue.try_recv()
            {
                taken += job.unit.write.parts().len();
                jobs.push(job);
            }
            match async { self.commit(locked?, &jobs).await }.await {
                // One of them may hold a value that the database refuses. That must fail no other.
                Err(StoreError::Statement(_) | StoreError::Encoding(_)) if jobs.len() > 1 => {
                    for job in jobs {
                        let alone = vec![job];
                        let outcome = async { self.commit(self.lock().await?, &alone).await }.await;
                        self.reply(alone, outcome);
                    }
                }
                outcome => self.reply(jobs, outcome),
            }
        }
    }

    fn reply(&self, jobs: Vec<Job>, outcome: Result<Vec<Answer>, StoreError>) {
        self.health.note_write(outcome.as_ref().err());
        let answers = outcome.unwrap_or_else(|error| jobs.iter().map(|_| Err(error.clone().into())).collect());
        jobs.into_iter().zip(answers).for_each(|(job, answer)| drop(job.reply.send(answer)));
    }

    async fn commit(
        &self,
        Locked { mut transaction, state, _turn }: Locked<'_>,
        jobs: &[Job],
    ) -> Result<Vec<Answer>, StoreError> {
        // If a member joins a tenant within this group, a write of the group names that tenant too.
        let mut tenants: Vec<_> = jobs.iter().flat_map(|job| job.unit.tenants(&state)).collect();
        tenants.extend(jobs.iter().map(|job| job.unit.key.clone()));
        tenants.sort_unstable();
        tenants.dedup();
        let requests = jobs.iter().filter_map(|Job { unit, .. }| Some((&unit.key, unit.author.request_id.as_ref()?)));
        transaction.look_up(&Vec::from_iter(&tenants), &requests.collect::<Vec<_>>()).await?;

        let products = state.snapshot.products.clone();
        let mut group = Group { transaction, state, done: Vec::new(), now: time::now() };
        let mut add_all = || jobs.iter().map(|job| group.add(&job.unit)).collect();
        // A large batch must not keep checks from this thread.
        let answers = if writes_in(jobs) > MAX_GROUP { tokio::task::block_in_place(add_all) } else { add_all() };
        let Group { transaction, state, done, .. } = group;
        let start = transaction.start.cursor.clone();
        let end = transaction.commit(state.records).await.inspect_err(|_| self.wake.notify_one())?;
        metrics::counter!("rolegate_store_commits_total").increment(1);
        if done.is_empty() {
            return Ok(answers);
        }

        self.saw_restore.store(false, Ordering::SeqCst);
        // If the live state has moved, the follower has seen these.
        let mut live = self.live.state.lock().await;
        if live.cursor == Some(start) {
            self.live.recent().extend(done.iter().map(Revision::of));
            let started = Instant::now();
            if live.snapshot.products.is_copy_of(&products) {
                *live = state;
            } else {
                // A reload came meanwhile.
                done.into_iter().for_each(|delta| live.apply(&delta.key, delta.changes.unwrap_or_default()));
            }
            live.move_to(end);
            metrics::histogram!("rolegate_publish_duration_seconds").record(started.elapsed());
            self.live.publish(&mut live);
        }
        Ok(answers)
    }
}

fn writes_in(jobs: &[Job]) -> usize {
    jobs.iter().map(|job| job.unit.write.parts().len()).sum()
}
