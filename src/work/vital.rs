//! The tasks that keep answers up to date. If one of them fails, the process ends.

use std::io;

use super::thread::{Priority, spawn};

/// Runs `work` on a thread of its own. If it panics, the process ends.
pub(crate) fn spawn_vital(name: &'static str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    spawn(name, Priority::Dedicated, move || {
        let exit = ExitOnDrop(name);
        work();
        std::mem::forget(exit);
    })
}

/// If `work` panics or is dropped, the process ends.
pub(crate) fn vital<F: Future>(name: &'static str, work: F) -> impl Future<Output = F::Output> {
    // An `async fn` would keep room for it twice, and copy it from the one place to the other.
    let work = Box::pin(work);
    async move {
        let exit = ExitOnDrop(name);
        let result = work.await;
        std::mem::forget(exit);
        result
    }
}

/// Without such a task, the server would go on allowing what has been revoked. A server that is down allows nothing.
struct ExitOnDrop(&'static str);

impl Drop for ExitOnDrop {
    fn drop(&mut self) {
        tracing::error!(task = self.0, "a task that keeps answers up to date has ended, so the server stops");
        std::process::exit(2);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::work::Workers;

    /// It runs itself as another process, which is the one that must end.
    #[tokio::test]
    async fn the_process_ends_with_a_vital_task() {
        let fail = || None::<()>.into_iter().next().unwrap();
        match std::env::var("ROLEGATE_TEST_VITAL").as_deref() {
            Ok("thread") => spawn_vital("test", fail).unwrap(),
            Ok("panic") => Workers::dedicated("test", 1).unwrap().detach(vital("test", async move { fail() })),
            Ok(_) => {
                let task = tokio::spawn(vital("test", std::future::pending::<()>()));
                tokio::task::yield_now().await;
                task.abort();
            }
            Err(_) => {
                for way in ["thread", "panic", "drop"] {
                    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
                    let ran = command.arg("the_process_ends_with").env("ROLEGATE_TEST_VITAL", way).output().unwrap();
                    assert_eq!(ran.status.code(), Some(2), "{way}");
                }
                return;
            }
        }
        tokio::time::sleep(Duration::from_secs(30)).await;
    }
}
