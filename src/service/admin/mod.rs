//! The operations of `AdminService`.
//!
//! ```text
//! request ─► call (caller, actor, tenant) ─┬─ writes, batch ─► parse ─► AdminWrite ─► live::Replica
//!                                          ├─ team, lists, safeguards ─► the snapshot
//!                                          └─ audit, transfer, watch ──► the store
//! ```

mod audit;
pub(crate) mod audit_rows;
pub(crate) mod batch;
mod call;
pub(crate) mod effect;
pub(crate) mod fields;
mod inspect;
pub(crate) mod lists;
mod parse;
mod safeguards;
pub(crate) mod table;
pub(crate) mod team;
pub(crate) mod test_steps;
mod transfer;
mod watch;
mod writes;

use tokio_util::task::AbortOnDropHandle;

use super::Error;
use crate::live::poll_blocking;
use crate::live::replica::{Receipt, WriteError};

/// Finishes a write even if its client goes away.
async fn run_detached(
    write: impl Future<Output = Result<Receipt, WriteError>> + Send + 'static,
) -> Result<Receipt, Error> {
    Ok(tokio::spawn(write).await.map_err(|_| Error::internal("the write could not be finished"))??)
}

/// Runs a long read away from the connection that asked, whose checks would wait for it. It stops if its client goes away.
async fn run_long_read<T: Send + 'static>(
    read: impl Future<Output = Result<T, Error>> + Send + 'static,
) -> Result<T, Error> {
    let task = AbortOnDropHandle::new(tokio::spawn(poll_blocking(read)));
    task.await.map_err(|_| Error::internal("the read could not be finished"))?
}
