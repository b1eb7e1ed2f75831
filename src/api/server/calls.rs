//! Runs the calls of a connection inside that connection's own task.
//!
//! With a task for each call, the scheduler goes back to the connection after every answer, which
//! then makes a system call for that one. Here calls are answered in groups. A whole burst would
//! be too large a group: a client with one connection would idle until the last answer.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

const GROUP: usize = 16;
/// Envoy's calls take longer, and it has nothing to do until their first answers come.
const ENVOY_GROUP: usize = 4;
/// Past this many waiting calls, a group grows with the queue, so that cancelled calls cannot pile up in it.
const LONG_QUEUE: usize = 64;

type Call = Pin<Box<dyn Future<Output = ()> + Send>>;

#[derive(Clone, Default)]
pub(super) struct Calls(Arc<Shared>);

#[derive(Default)]
struct Shared {
    /// The calls that have arrived and not yet started.
    waiting: Mutex<VecDeque<Call>>,
    is_envoy: AtomicBool,
}

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Calls {
    fn execute(&self, call: F) {
        self.0.waiting.lock().unwrap_or_else(PoisonError::into_inner).push_back(Box::pin(call));
    }
}

impl Calls {
    /// Notes what kind of client this connection has, by the path of its latest request.
    pub(super) fn note_path(&self, path: &str) {
        self.0.is_envoy.store(path.starts_with("/envoy."), Relaxed);
    }

    /// Runs `connection`, and the calls that it starts, until it ends.
    pub(super) async fn drive<T>(&self, connection: impl Future<Output = T>) -> T {
        let mut connection = std::pin::pin!(connection);
        let (mut group, mut running) = (Vec::<Call>::new(), FuturesUnordered::new());
        poll_fn(|context| {
            let ended = connection.as_mut().poll(context);
            {
                let mut waiting = self.0.waiting.lock().unwrap_or_else(PoisonError::into_inner);
                let size = match waiting.len() {
                    length if length > LONG_QUEUE => length / 4,
                    length if self.0.is_envoy.load(Relaxed) => length.min(ENVOY_GROUP),
                    length => length.min(GROUP),
                };
                group.extend(waiting.drain(..size));
                if !waiting.is_empty() {
                    context.waker().wake_by_ref();
                }
            }
            // A check ends at its first poll, so it needs no waker. Any other call gets one at its second, just below.
            for mut call in group.drain(..) {
                if call.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
                    running.push(call);
                }
            }
            while running.poll_next_unpin(context) == Poll::Ready(Some(())) {}
            ended
        })
        .await
    }
}
