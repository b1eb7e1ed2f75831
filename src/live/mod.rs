//! The one writer of the snapshot.

mod status;
pub(crate) mod watcher;

use std::sync::Arc;

use arc_swap::{ArcSwap, Guard};
use jiff::Timestamp;

pub(crate) use self::status::{FileError, Status};
use crate::engine::Snapshot;
use crate::policy::Loader;
use crate::policy::files::LoadFailure;

/// What is served now. Readers never wait.
#[derive(Debug)]
pub(crate) struct Live {
    snapshot: ArcSwap<Snapshot>,
    files: ArcSwap<FileState>,
}

/// How the last look at the policy files went.
#[derive(Debug)]
struct FileState {
    failures: Vec<LoadFailure>,
    loaded_at: Timestamp,
}

impl FileState {
    fn of(loader: &Loader) -> Arc<Self> {
        Arc::new(Self { failures: loader.failures().to_vec(), loaded_at: Timestamp::now() })
    }
}

impl Live {
    pub(crate) fn new(loader: &Loader) -> Arc<Self> {
        let snapshot = ArcSwap::from_pointee(Snapshot::new(loader.products()));
        Arc::new(Self { snapshot, files: ArcSwap::new(FileState::of(loader)) })
    }

    /// For a short look. Long work takes [`Self::pinned`].
    #[inline]
    pub(crate) fn snapshot(&self) -> Guard<Arc<Snapshot>> {
        self.snapshot.load()
    }

    pub(crate) fn pinned(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    fn publish_files(&self, loader: &Loader) {
        self.snapshot.store(Arc::new(Snapshot::new(loader.products())));
        self.files.store(FileState::of(loader));
    }
}
