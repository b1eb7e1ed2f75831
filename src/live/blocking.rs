//! Keeps async work that computes a lot from holding up checks.

use std::future::poll_fn;
use std::pin::pin;

/// Runs `work`, and hands this thread's other tasks to another thread whenever it computes.
///
/// It is for work that reads or writes whole tenants or trails. Each hand-over costs some microseconds.
pub(crate) async fn poll_blocking<T>(work: impl Future<Output = T>) -> T {
    let mut work = pin!(work);
    poll_fn(|context| tokio::task::block_in_place(|| work.as_mut().poll(context))).await
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn other_tasks_run_meanwhile_on_a_machine_with_one_core() {
        let work = super::poll_blocking(async {
            let (sender, receiver) = mpsc::channel();
            tokio::spawn(async move { sender.send(()) });
            receiver.recv_timeout(Duration::from_secs(30))
        });
        assert_eq!(tokio::spawn(work).await.unwrap(), Ok(()));
    }
}
