//! Runs the calls of a connection inside that connection's own task.
//!
//! With a task for each call, the scheduler goes back to the connection after every answer, which
//! then makes a system call for that one. Here all that was read together is answered together.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::Poll;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

type Call = Pin<Box<dyn Future<Output = ()> + Send>>;

/// The calls that have arrived and not yet started.
#[derive(Clone, Default)]
pub(super) struct Calls(Arc<Mutex<Vec<Call>>>);

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Calls {
    fn execute(&self, call: F) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(Box::pin(call));
    }
}

impl Calls {
    /// Runs `connection`, and the calls that it starts, until it ends.
    pub(super) async fn beside<T>(&self, connection: impl Future<Output = T>) -> T {
        let (mut connection, mut running) = (std::pin::pin!(connection), FuturesUnordered::new());
        poll_fn(|context| {
            let ended = connection.as_mut().poll(context);
            running.extend(self.0.lock().unwrap_or_else(PoisonError::into_inner).drain(..));
            while running.poll_next_unpin(context) == Poll::Ready(Some(())) {}
            ended
        })
        .await
    }
}
