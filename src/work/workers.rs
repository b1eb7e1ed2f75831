//! Threads that poll futures. A poll may compute for long or block, since it holds up only the work of its own owner.

use std::cell::RefCell;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use async_task::{FallibleTask, Runnable};
use futures_util::future::BoxFuture;
use tokio::runtime::Handle;

use super::queue::Queue;
use super::results::Results;
use super::shares::{Owner, Shares};
use super::thread::{Priority, spawn};
use crate::model::interrupt::{self, Interrupt};
#[cfg(test)]
use crate::model::time::TestClock;

/// A shared thread ends after this long with no work, so that the allocator gives its memory back. A dedicated one ends
/// only once nothing but the threads refers to its workers.
const IDLE_LIMIT: Duration = Duration::from_secs(2);

thread_local! {
    static OWNER: RefCell<Option<Owner>> = const { RefCell::new(None) };
}

/// Of the work that this thread is running.
pub(crate) fn current_owner() -> Owner {
    OWNER.with_borrow(Option::clone).unwrap_or_default()
}

pub(crate) fn is_on_worker() -> bool {
    OWNER.with_borrow(Option::is_some)
}

#[derive(Clone)]
pub(crate) struct Workers(Arc<Shared>);

struct Shared {
    name: &'static str,
    priority: Priority,
    max_threads: usize,
    state: Mutex<State>,
    has_work: Condvar,
    results: Arc<Results>,
}

struct State {
    queue: Queue<Runnable<Setting>>,
    threads: usize,
    sleeping: usize,
    /// A thread is about to look for work.
    is_waking: bool,
}

/// What holds during each poll of a future.
struct Setting {
    owner: Owner,
    interrupt: Interrupt,
    /// Its sockets and timers belong to this.
    runtime: Handle,
    #[cfg(test)]
    clock: Option<TestClock>,
}

/// The work panicked.
#[derive(Debug)]
pub(crate) struct Failed;

/// Gives the result of work. Dropping it stops the work, at the next await or interruption point.
pub(crate) struct Job<T> {
    task: FallibleTask<T, Setting>,
    results: Arc<Results>,
    _stop: StopOnDrop,
}

struct StopOnDrop(Interrupt);

impl Workers {
    /// Threads start when there is work for them.
    pub(super) fn shared(name: &'static str, threads: Shares) -> Self {
        Self::new(name, threads.capacity(), threads, Priority::Shared)
    }

    /// For work that protects checks, and so must wait for no caller's.
    pub(crate) fn dedicated(name: &'static str, threads: usize) -> io::Result<Self> {
        // Dedicated work has only one owner, whose quarter must be all the threads.
        let workers = Self::new(name, threads, Shares::new(4 * threads), Priority::Dedicated);
        for _ in 0..threads {
            workers.0.start_thread(&mut workers.0.state())?;
        }
        Ok(workers)
    }

    fn new(name: &'static str, max_threads: usize, shares: Shares, priority: Priority) -> Self {
        let state = Mutex::new(State { queue: Queue::new(shares), threads: 0, sleeping: 0, is_waking: false });
        Self(Arc::new(Shared { name, priority, max_threads, state, has_work: Condvar::new(), results: Arc::default() }))
    }

    pub(crate) fn run<T: Send + 'static>(
        &self,
        owner: Owner,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Job<T> {
        let interrupt = Interrupt::default();
        let (runnable, task) = self.prepare(owner, interrupt.clone(), Box::pin(work));
        runnable.schedule();
        Job { task, results: Arc::clone(&self.0.results), _stop: StopOnDrop(interrupt) }
    }

    /// The work goes on to its end, whether or not anyone waits for it.
    pub(crate) fn finish<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
        &self,
        work: F,
    ) -> impl Future<Output = Result<T, Failed>> + use<T, F> {
        let (reply, answer) = tokio::sync::oneshot::channel();
        self.detach(async { drop(reply.send(work.await)) });
        async { answer.await.map_err(|_| Failed) }
    }

    /// The same, for work that has no result.
    pub(crate) fn detach(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.prepare_detached(Box::pin(work)).schedule();
    }

    /// The same, but this thread runs the work until it first has to wait. The thread's own work cannot interrupt it.
    pub(crate) fn detach_starting_here(&self, work: impl Future<Output = ()> + Send + 'static) {
        let own_owner = OWNER.take();
        poll(self.prepare_detached(Box::pin(work)), &Handle::current());
        OWNER.set(own_owner);
    }

    /// Whether one piece of work at most is running, and none waits.
    pub(crate) fn is_quiet(&self) -> bool {
        self.0.state().queue.is_quiet()
    }

    fn prepare_detached(&self, work: BoxFuture<'static, ()>) -> Runnable<Setting> {
        let (runnable, task) = self.prepare(Owner::default(), Interrupt::default(), work);
        task.detach();
        runnable
    }

    /// It takes a box, so that a task's code is compiled for each type of result, and not for each caller.
    fn prepare<T: Send + 'static>(
        &self,
        owner: Owner,
        interrupt: Interrupt,
        work: BoxFuture<'static, T>,
    ) -> (Runnable<Setting>, FallibleTask<T, Setting>) {
        let shared = Arc::clone(&self.0);
        let setting = Setting {
            owner,
            interrupt,
            runtime: Handle::current(),
            #[cfg(test)]
            clock: TestClock::installed(),
        };
        let (runnable, task) =
            async_task::Builder::new().metadata(setting).spawn(|_| work, move |runnable| shared.push(runnable));
        (runnable, task.fallible())
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn push(self: &Arc<Self>, runnable: Runnable<Setting>) {
        let owner = runnable.metadata().owner.clone();
        let mut state = self.state();
        state.queue.push(&owner, runnable);
        self.wake_a_thread(state);
    }

    /// One at a time, since each thread that finds work wakes the next.
    fn wake_a_thread(self: &Arc<Self>, mut state: MutexGuard<'_, State>) {
        if state.is_waking || !state.queue.has_ready_work() {
            return;
        }
        if state.sleeping > 0 {
            state.is_waking = true;
            drop(state);
            self.has_work.notify_one();
        } else if state.threads < self.max_threads
            && let Err(error) = self.start_thread(&mut state)
        {
            tracing::warn!(%error, "cannot start a thread; calls wait for those that run");
        }
    }

    fn start_thread(self: &Arc<Self>, state: &mut State) -> io::Result<()> {
        let shared = Arc::clone(self);
        spawn(self.name, self.priority, move || shared.serve())?;
        state.threads += 1;
        state.is_waking = true;
        Ok(())
    }

    fn serve(self: &Arc<Self>) {
        self.results.adopt();
        interrupt::begin_to_give_way();
        let mut state = self.state();
        state.is_waking = false;
        let mut has_idled = false;
        let mut last_runtime = None;
        loop {
            if let Some((owner, runnable)) = state.queue.pop() {
                self.wake_a_thread(state);
                let runtime = last_runtime.insert(runnable.metadata().runtime.clone());
                self.results.announce_soon(runtime);
                interrupt::point();
                let started = Instant::now();
                poll(runnable, runtime);
                state = self.state();
                state.queue.finish(&owner, started.elapsed());
                has_idled = false;
            } else if let Some(runtime) = last_runtime.take() {
                drop(state);
                self.results.announce(&runtime);
                state = self.state();
            } else if has_idled && (self.priority == Priority::Shared || Arc::strong_count(self) == state.threads) {
                state.threads -= 1;
                return;
            } else {
                state.sleeping += 1;
                let (woken, wait) =
                    self.has_work.wait_timeout(state, IDLE_LIMIT).unwrap_or_else(PoisonError::into_inner);
                drop(woken);
                self.priority.let_the_waker_finish();
                interrupt::begin_to_give_way();
                state = self.state();
                state.sleeping -= 1;
                state.is_waking = false;
                has_idled = wait.timed_out();
            }
        }
    }
}

/// A panic or an interruption drops the future, and so ends its [`Job`].
fn poll(runnable: Runnable<Setting>, runtime: &Handle) {
    let setting = runnable.metadata();
    let interrupt = setting.interrupt.clone();
    let _runtime = runtime.enter();
    #[cfg(test)]
    setting.clock.iter().for_each(TestClock::install);
    OWNER.set(Some(setting.owner.clone()));
    let _ = catch_unwind(AssertUnwindSafe(|| interrupt.apply_to(|| runnable.run())));
}

impl<T> Future for Job<T> {
    type Output = Result<T, Failed>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let waker = self.results.defer(context.waker());
        Pin::new(&mut self.task).poll(&mut Context::from_waker(&waker)).map(|result| result.ok_or(Failed))
    }
}

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.trigger();
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn work_that_never_awaits_stops_with_its_job_and_frees_its_thread() {
        let workers = Workers::shared("test", Shares::new(1));
        let (started, has_started) = oneshot::channel();
        let endless: Job<()> = workers.run(Owner::default(), async {
            started.send(()).unwrap();
            loop {
                interrupt::point();
            }
        });
        has_started.await.unwrap();
        let next = workers.run(Owner::default(), async { 7 });
        drop(endless);
        assert_eq!(next.await.unwrap(), 7);
    }

    #[tokio::test]
    async fn work_that_starts_on_another_thread_is_not_interrupted_with_it_and_goes_on_where_it_belongs() {
        let workers = Workers::dedicated("own", 1).unwrap();
        let thread_name = || std::thread::current().name().map(str::to_owned);
        let (go_on, may_go_on) = oneshot::channel();
        let (report, reported) = oneshot::channel();
        let interrupt = Interrupt::default();
        interrupt.trigger();
        interrupt.apply_to(|| {
            workers.detach_starting_here(async move {
                interrupt::point();
                let first = thread_name();
                may_go_on.await.unwrap();
                report.send([first, thread_name()]).unwrap();
            })
        });
        assert!(!is_on_worker());
        go_on.send(()).unwrap();
        assert_eq!(reported.await.unwrap(), [thread_name(), Some("own".into())]);
    }

    #[tokio::test]
    async fn a_panic_fails_its_own_job_and_no_other() {
        let workers = Workers::shared("test", Shares::new(1));
        assert!(workers.run(Owner::default(), async { None::<()>.into_iter().next().unwrap() }).await.is_err());
        assert_eq!(workers.run(Owner::default(), async { 7 }).await.unwrap(), 7);
    }
}
