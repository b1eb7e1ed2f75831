//! The one way to run work that may be slow. It knows nothing of what that work is.
//!
//! ```text
//! threads that answer checks ─► Workers ─┬─ calls     lists, writes, exports, pages    shared, in turns
//!                                        ├─ batches   batches of checks with values    shared, in turns
//!                                        └─ dedicated the store, the feed              one job each
//! ```
//!
//! Workers have a lower priority than the threads that answer checks, so the system interrupts them for a check.
//! Each piece of work has an [`Owner`], who gets only a share of the threads and of the memory for unread answers.
//! Work stops when its [`Job`](workers::Job) is dropped.

mod memory;
mod queue;
mod results;
mod rotation;
mod shares;
mod thread;
mod turns;
mod vital;
mod workers;

use std::sync::LazyLock;

pub(crate) use self::memory::{Charge, Memory};
pub(crate) use self::shares::Owner;
use self::shares::Shares;
pub(crate) use self::thread::{ask_for_short_time_slice, cpu_time, return_free_memory};
pub(crate) use self::turns::{Turn, Turns};
pub(crate) use self::vital::{spawn_vital, vital};
pub(crate) use self::workers::{Failed, Workers, current_owner, is_on_worker};

/// Workers that all callers share, and the memory for what they have answered.
pub(crate) struct Pool {
    pub(crate) workers: Workers,
    pub(crate) unread: Memory,
}

/// A call can keep its thread for seconds, so calls have this many times the threads that could be busy at once.
const THREAD_MULTIPLE_FOR_CALLS: usize = 4;

/// For every call that is no check.
pub(crate) static CALLS: LazyLock<Pool> = LazyLock::new(|| Pool::new("calls", THREAD_MULTIPLE_FOR_CALLS));
/// For checks that come in costly batches. They have threads of their own, so that they never wait for a list or a write.
pub(crate) static BATCHES: LazyLock<Pool> = LazyLock::new(|| Pool::new("batches", 1));

impl Pool {
    fn new(name: &'static str, thread_multiple: usize) -> Self {
        let threads = (2 * cores()).clamp(4, 32);
        Self {
            workers: Workers::shared(name, Shares::new(threads).widened(thread_multiple)),
            unread: Memory::new(threads * (8 << 20)),
        }
    }
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
