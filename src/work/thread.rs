//! What the system knows of our threads: their priority, their time slice and their time.

use std::io;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

/// The shortest that Linux gives.
const SHORT_SLICE: Duration = Duration::from_micros(100);
/// The kernel takes zero for its default.
const USUAL_SLICE: Duration = Duration::ZERO;

/// Each is a `nice` value. On a full core, a thread gets about a quarter of the time at 5, and a tenth at 10.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Priority {
    Dedicated = 5,
    Shared = 10,
}

impl Priority {
    /// Whatever its priority, a thread that is woken may take the core from the one that woke it. It would then keep the
    /// core until the kernel's next tick, which is several milliseconds of checks.
    pub(super) fn let_the_waker_finish(self) {
        if self == Self::Shared {
            std::thread::yield_now();
        }
    }
}

pub(super) fn spawn(name: &str, priority: Priority, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let run = move || {
        if let Err(error) = lower_own_priority(priority) {
            tracing::debug!(%error, "cannot lower a thread's priority");
        }
        // It would inherit the short one of the thread that started it.
        ask_for_time_slice(USUAL_SLICE);
        work();
    };
    std::thread::Builder::new().name(name.to_owned()).spawn(run).map(drop)
}

/// Only on Linux does a thread have a `nice` value of its own. There, the process's id stands for its first thread.
#[cfg(target_os = "linux")]
fn lower_own_priority(priority: Priority) -> io::Result<()> {
    use rustix::process::{getpid, getpriority_process, setpriority_process};
    let usual = getpriority_process(Some(getpid()))?;
    Ok(setpriority_process(Some(rustix::thread::gettid()), usual + priority as i32)?)
}

#[cfg(not(target_os = "linux"))]
fn lower_own_priority(_: Priority) -> io::Result<()> {
    Ok(())
}

/// For the threads that answer checks. Since Linux 6.12, a thread that wakes with a shorter time slice than the running
/// one need not wait for that slice to end. Its share of the core stays the same, so checks starve no write.
pub(crate) fn ask_for_short_time_slice() {
    ask_for_time_slice(SHORT_SLICE);
}

fn ask_for_time_slice(slice: Duration) {
    if let Err(error) = set_own_time_slice(slice) {
        tracing::debug!(%error, "cannot set a thread's time slice");
    }
}

/// An older kernel ignores it.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "neither rustix nor nix has sched_setattr")]
fn set_own_time_slice(slice: Duration) -> io::Result<()> {
    const THIS_THREAD: libc::pid_t = 0;
    const NO_FLAGS: libc::c_uint = 0;
    let attributes = libc::sched_attr {
        size: size_of::<libc::sched_attr>() as u32,
        sched_policy: 0,
        sched_flags: libc::SCHED_FLAG_KEEP_POLICY as u64,
        sched_nice: rustix::process::getpriority_process(Some(rustix::thread::gettid()))?,
        sched_priority: 0,
        sched_runtime: slice.as_nanos() as u64,
        sched_deadline: 0,
        sched_period: 0,
    };
    // SAFETY: the kernel reads `size` bytes of `attributes` during the call, and keeps no pointer to them.
    let result = unsafe { libc::syscall(libc::SYS_sched_setattr, THIS_THREAD, &raw const attributes, NO_FLAGS) };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

#[cfg(not(target_os = "linux"))]
fn set_own_time_slice(_: Duration) -> io::Result<()> {
    Ok(())
}

/// How long this thread has computed. Unlike the clock, it does not count the time that others took.
pub(crate) fn cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// The allocator returns free pages to the system while it is busy, and whenever a thread ends. An idle server needs the latter.
pub(crate) fn return_free_memory() {
    let _ = spawn("upkeep", Priority::Shared, || drop(std::hint::black_box(Box::new(0_u8))));
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use rustix::process::getpriority_process;
    use rustix::thread::gettid;

    use super::*;

    /// `None` before Linux 6.12, where a thread cannot choose it.
    fn own_time_slice() -> Option<Duration> {
        let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").ok()?;
        let version = Vec::from_iter(release.split('.').take(2).map_while(|part| part.parse::<u32>().ok()));
        let facts = std::fs::read_to_string("/proc/thread-self/sched").ok().filter(|_| version >= vec![6, 12])?;
        let line = facts.lines().find(|line| line.starts_with("se.slice"))?;
        line.split_whitespace().last()?.parse().ok().map(Duration::from_nanos)
    }

    #[test]
    fn a_worker_has_a_lower_priority_and_a_longer_slice_than_the_thread_that_started_it() {
        let own = || (getpriority_process(Some(gettid())).unwrap(), own_time_slice());
        let (usual_nice, usual_slice) = own();
        ask_for_short_time_slice();
        assert_eq!(own(), (usual_nice, usual_slice.and(Some(SHORT_SLICE))));

        let (sender, receiver) = std::sync::mpsc::channel();
        spawn("test", Priority::Shared, move || sender.send(own()).unwrap()).unwrap();
        assert_eq!(receiver.recv().unwrap(), ((usual_nice + 10).min(19), usual_slice));
    }
}
