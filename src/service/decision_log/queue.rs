//! A bounded queue of lines, and the thread that writes them. It drops rather than wait.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use metrics::Counter;

const QUEUE_BYTES: usize = 16 << 20;
const WRITE_BYTES: usize = 64 << 10;

enum Job {
    Write(Vec<u8>),
    Flush(Sender<()>),
}

struct Shared {
    queued_bytes: AtomicUsize,
    reopen: AtomicBool,
    dropped: Counter,
}

pub(crate) struct Queue {
    jobs: Sender<Job>,
    shared: Arc<Shared>,
}

impl Queue {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let dropped = metrics::counter!("rolegate_decision_log_dropped_total");
        let shared = Arc::new(Shared { queued_bytes: AtomicUsize::new(0), reopen: AtomicBool::new(false), dropped });
        let writer = Writer {
            sink: open(path)?,
            path: path.to_owned(),
            shared: Arc::clone(&shared),
            failing: false,
            torn: false,
        };
        let (jobs, queue) = mpsc::channel();
        std::thread::Builder::new().name("decision-log".into()).spawn(move || writer.run(&queue))?;
        Ok(Self { jobs, shared })
    }

    pub(super) fn push(&self, bytes: Vec<u8>) {
        let size = bytes.len();
        let full = self.shared.queued_bytes.fetch_add(size, Ordering::Relaxed) + size > QUEUE_BYTES;
        if full || self.jobs.send(Job::Write(bytes)).is_err() {
            self.shared.queued_bytes.fetch_sub(size, Ordering::Relaxed);
            self.shared.dropped.increment(1);
        }
    }

    /// Opens the file again before the next line, for log rotation.
    pub(crate) fn reopen(&self) {
        self.shared.reopen.store(true, Ordering::Relaxed);
    }

    /// Waits until all that is queued is written, or for `patience`.
    pub(crate) fn flush(&self, patience: Duration) {
        let (done, wait) = mpsc::channel();
        if self.jobs.send(Job::Flush(done)).is_err() || wait.recv_timeout(patience).is_err() {
            tracing::warn!("the end of the decision log could not be written");
        }
    }
}

fn open(path: &Path) -> io::Result<Box<dyn Write + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdout()));
    }
    Ok(Box::new(OpenOptions::new().create(true).append(true).open(path)?))
}

struct Writer {
    sink: Box<dyn Write + Send>,
    path: PathBuf,
    shared: Arc<Shared>,
    failing: bool,
    /// A failed write left half a line, which must not run into the next.
    torn: bool,
}

impl Writer {
    fn run(mut self, queue: &Receiver<Job>) {
        let mut lines = Vec::new();
        while let Ok(first) = queue.recv() {
            for job in std::iter::once(first).chain(queue.try_iter()) {
                match job {
                    Job::Write(line) => lines.extend(line),
                    Job::Flush(done) => {
                        self.write(&mut lines);
                        let _ = done.send(());
                    }
                }
                if lines.len() >= WRITE_BYTES {
                    self.write(&mut lines);
                }
            }
            self.write(&mut lines);
        }
    }

    fn write(&mut self, lines: &mut Vec<u8>) {
        if self.shared.reopen.swap(false, Ordering::Relaxed) {
            match open(&self.path) {
                Ok(sink) => self.sink = sink,
                Err(error) => tracing::error!(%error, "cannot reopen the decision log"),
            }
        }
        let mut rest = lines.as_slice();
        let outcome = self.write_some(&mut rest);
        self.shared.dropped.increment(rest.iter().filter(|&&byte| byte == b'\n').count() as u64);
        if let (Err(error), false) = (&outcome, self.failing) {
            tracing::error!(%error, "cannot write the decision log; decisions are dropped until it works again");
        }
        self.failing = outcome.is_err();
        self.shared.queued_bytes.fetch_sub(lines.len(), Ordering::Relaxed);
        lines.clear();
    }

    /// Leaves in `rest` what was not written.
    fn write_some(&mut self, rest: &mut &[u8]) -> io::Result<()> {
        if self.torn {
            self.sink.write_all(b"\n")?;
            self.torn = false;
        }
        while !rest.is_empty() {
            let (written, unwritten) = match self.sink.write(rest) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => rest.split_at(count),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(error),
            };
            (self.torn, *rest) = (!written.ends_with(b"\n"), unwritten);
        }
        self.sink.flush()
    }
}
