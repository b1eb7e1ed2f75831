//! Runs the calls of a connection inside that connection's own task.
//!
//! With a task for each call, the scheduler goes back to the connection after every answer, which
//! then makes a system call for that one. Here calls are answered in groups. A whole burst would
//! be too large a group: a client with one connection, as Envoy is, would idle until the last answer.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::Poll;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

const GROUP: usize = 16;

type Call = Pin<Box<dyn Future<Output = ()> + Send>>;

/// The calls that have arrived and not yet started.
#[derive(Clone, Default)]
pub(super) struct Calls(Arc<Mutex<VecDeque<Call>>>);

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Calls {
    fn execute(&self, call: F) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push_back(Box::pin(call));
    }
}

impl Calls {
    /// Runs `connection`, and the calls that it starts, until it ends.
    pub(super) async fn drive<T>(&self, connection: impl Future<Output = T>) -> T {
        let (mut connection, mut running) = (std::pin::pin!(connection), FuturesUnordered::new());
        poll_fn(|context| {
            let ended = connection.as_mut().poll(context);
            {
                let mut waiting = self.0.lock().unwrap_or_else(PoisonError::into_inner);
                // A group grows with the queue, so that cancelled calls cannot pile up in it.
                let group = GROUP.max(waiting.len() / 4).min(waiting.len());
                running.extend(waiting.drain(..group));
                if !waiting.is_empty() {
                    context.waker().wake_by_ref();
                }
            }
            while running.poll_next_unpin(context) == Poll::Ready(Some(())) {}
            ended
        })
        .await
    }
}
