//! Takes in a server's lines. At each checkpoint it writes them to disk, and then serves them.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::Instant;

use super::Follower;
use super::copy::{DiskCopy, Summary};
use super::holdings::{Builder, Holdings};
use crate::live::FileState;
use crate::live::freshness::{Age, Freshness};
use crate::live::protocol::{Checkpoint, FORMAT, Hello, Update};
use crate::live::state::Policies;
use crate::model::HashMap;
use crate::model::product::VOCABULARY;

pub(super) struct Receiver {
    follower: Arc<Follower>,
    copy: DiskCopy,
    holdings: Holdings,
    /// `None` until there are holdings.
    summary: Option<Summary>,
    changed: Option<Age>,
    /// The updates since the last checkpoint.
    builder: Option<Builder>,
    /// The server's updates did not fit the holdings, so ask for all stored tenants.
    is_lost: bool,
}

impl Receiver {
    /// Serves the copy on disk, if there is a good one.
    pub(super) async fn open(follower: Arc<Follower>, mut copy: DiskCopy) -> Self {
        let (holdings, summary) = copy.read(&follower.options.servers).unzip();
        let changed = summary.as_ref().map(|summary| age_of(summary.changed_at));
        let mut receiver =
            Self { follower, copy, holdings: Holdings::default(), summary, changed, builder: None, is_lost: false };
        if let (Some(mut holdings), Some(summary)) = (holdings, receiver.summary.clone()) {
            holdings.state.move_to(summary.position.cursor);
            let (store, policies) = (summary.store_at.map(age_of), Some(age_of(summary.policies_at)));
            let freshness = Freshness { store, policies, max_staleness: receiver.limit(summary.max_staleness) };
            tracing::info!(
                revision = holdings.state.snapshot.revision,
                age_seconds = freshness.age().as_secs(),
                "read the copy on disk"
            );
            receiver.publish(holdings, freshness).await;
        }
        receiver
    }

    pub(super) fn has_holdings(&self) -> bool {
        self.summary.is_some()
    }

    pub(super) fn awaits_checkpoint(&self) -> bool {
        self.builder.is_some()
    }

    pub(super) fn hello(&self) -> Hello {
        let Policies { products, removed, .. } = &*self.holdings.state.policies;
        Hello {
            format: FORMAT,
            vocabulary: VOCABULARY,
            name: self.follower.options.name.clone(),
            position: self.summary.as_ref().filter(|_| !self.is_lost).map(|summary| summary.position.clone()),
            changed_ago: self.changed.map(Age::now),
            policies: products.iter().map(|(name, policy)| (name.clone(), policy.stamp.clone())).collect(),
            removed: removed.clone(),
        }
    }

    /// Takes one line of a stream that was `opened` then. Returns it if it was a checkpoint.
    pub(super) async fn take(
        &mut self,
        line: &[u8],
        server: &str,
        opened: Instant,
    ) -> Result<Option<Checkpoint>, String> {
        let text = str::from_utf8(line).map_err(|error| format!("an update is no text: {error}"))?;
        let update =
            serde_json::from_str(text).map_err(|error| format!("this release cannot read an update: {error}"))?;
        if let Update::Checkpoint(checkpoint) = update {
            return self.commit(&checkpoint, server, opened).await.map(|()| Some(checkpoint));
        }
        self.builder.get_or_insert_with(|| Builder::new(self.holdings.clone())).apply(update)?;
        self.copy.append(line);
        Ok(None)
    }

    /// Drops the updates whose checkpoint has not come.
    pub(super) fn roll_back(&mut self) {
        self.builder = None;
        self.summary.iter().for_each(|summary| self.copy.roll_back(summary));
    }

    pub(super) fn close(mut self) {
        self.summary.iter().for_each(|summary| self.copy.close(summary));
    }

    async fn commit(&mut self, checkpoint: &Checkpoint, server: &str, opened: Instant) -> Result<(), String> {
        let Checkpoint { position, records, max_staleness, .. } = checkpoint;
        let has_moved = self.summary.as_ref().is_none_or(|summary| summary.position != *position);
        let has_updates = self.builder.is_some();
        let builder = self.builder.take().unwrap_or_else(|| Builder::new(self.holdings.clone()));
        let (has_dropped, finished) = (builder.has_dropped, builder.finish(*records));
        self.is_lost = finished.is_err();
        let mut holdings = finished?;
        holdings.state.move_to(position.cursor.clone());

        let (freshness, changed) = (self.freshness(checkpoint, opened), self.changed.filter(|_| !has_moved));
        let changed = *self.changed.insert(changed.unwrap_or_else(|| Age::of(Duration::ZERO)));
        let summary = self.summary.insert(Summary {
            server: server.to_owned(),
            position: position.clone(),
            records: *records,
            changed_at: time_of(changed),
            store_at: freshness.store.map(time_of),
            policies_at: freshness.policies.map(time_of).unwrap_or_default(),
            max_staleness: *max_staleness,
        });
        self.copy.commit(&holdings, summary, has_dropped);
        self.follower.link().copy_error = self.copy.error().map(str::to_owned);
        self.follower.note_ahead_in(&checkpoint.ahead_in);
        if has_updates || has_moved {
            self.publish(holdings, freshness).await;
        } else {
            self.follower.live.confirm(freshness).await;
        }
        Ok(())
    }

    /// Time that a checkpoint spent on its way counts toward its age.
    fn freshness(&self, checkpoint: &Checkpoint, opened: Instant) -> Freshness {
        let delay = opened.elapsed().saturating_sub(checkpoint.clock);
        // Another server may have vouched for the same tenants more recently.
        let known = self.follower.live.freshness().store.map_or(Duration::MAX, Age::now);
        Freshness {
            store: checkpoint.store_age.map(|age| Age::of(age.saturating_add(delay).min(known))),
            policies: Some(Age::of(delay)),
            max_staleness: self.limit(checkpoint.max_staleness),
        }
    }

    fn limit(&self, servers_limit: Duration) -> Duration {
        self.follower.options.max_staleness.min(servers_limit)
    }

    async fn publish(&mut self, holdings: Holdings, freshness: Freshness) {
        let (live, before) = (&self.follower.live, std::mem::replace(&mut self.holdings, holdings));
        if !self.holdings.has_same_policies(&before) {
            // Those of a product that has gone stay, since its keyring goes on reading for a moment.
            let mut key_files = HashMap::clone(&self.follower.key_files.load());
            key_files.extend(self.holdings.key_files_by_path());
            self.follower.key_files.store(Arc::new(key_files));
            live.files.store(Arc::new(FileState {
                failures: Vec::new(),
                loaded_at: self.holdings.state.policies.changed_at,
            }));
            log_policies(&before, &self.holdings);
        }
        live.update(|state| {
            // Under the lock, so that the new age is never taken for that of the old snapshot.
            live.freshness.store(Arc::new(freshness));
            state.clone_from(&self.holdings.state);
        })
        .await;
    }
}

fn log_policies(before: &Holdings, after: &Holdings) {
    let (before, after) = (&before.state.snapshot, &after.state.snapshot);
    for (product, set) in
        after.products.sorted().into_iter().filter(|(name, set)| before.policy_version(name) != set.version)
    {
        tracing::info!(%product, policy_version = %set.version, "policy loaded");
    }
    for product in before.products.keys().filter(|name| !after.products.contains(name)) {
        tracing::warn!(%product, "product removed: the server no longer sends it");
    }
}

fn age_of(time: Timestamp) -> Age {
    Age::of(Timestamp::now().duration_since(time).unsigned_abs())
}

fn time_of(age: Age) -> Timestamp {
    Timestamp::now().checked_sub(age.now()).unwrap_or_default()
}
