//! A line on the terminal that says what is going on, for work that turns out to be long.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(400);

/// Does `work`, which may call its argument for each thing that it has done.
pub(super) fn while_doing<T>(what: &str, work: impl FnOnce(&dyn Fn()) -> T) -> T {
    let done = AtomicUsize::new(0);
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        if std::io::stderr().is_terminal() {
            let (done, started) = (&done, Instant::now());
            scope.spawn(move || {
                while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    let count = Some(done.load(Ordering::Relaxed))
                        .filter(|&count| count > 0)
                        .map(|count| format!("{count} done, "));
                    let _ = write!(
                        std::io::stderr(),
                        "\r\x1b[K{what}… {}{} s",
                        count.unwrap_or_default(),
                        started.elapsed().as_secs()
                    );
                }
                if started.elapsed() >= TICK {
                    let _ = write!(std::io::stderr(), "\r\x1b[K");
                }
            });
        }
        let result = work(&|| _ = done.fetch_add(1, Ordering::Relaxed));
        drop(running);
        result
    })
}
