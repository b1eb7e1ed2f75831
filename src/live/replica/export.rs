//! Sends what is read from the store to a caller, who may stop reading.

use std::time::Duration;

use serde::Serialize;
use tokio::sync::mpsc::Sender;

use crate::store::{StoreError, TenantKey};

/// A paused export keeps a transaction open, which holds up the database's upkeep and other exports.
const MAX_PAUSE: Duration = Duration::from_secs(10);
const PIECE_BYTES: usize = 128 << 10;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ExportError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the export was not read for {} s: write it to a file", MAX_PAUSE.as_secs())]
    NotRead,
    #[error("the audit trail of {}/{} is broken: {problem}; {consequence}", key.product, key.tenant)]
    BrokenTrail { key: TenantKey, problem: String, consequence: &'static str },
}

pub(crate) struct Output(pub(crate) Sender<Vec<u8>>);

impl Output {
    /// Sends each item as a line of JSON.
    pub(super) async fn lines<T: Serialize>(&self, items: &[T]) -> Result<(), ExportError> {
        let mut bytes = Vec::new();
        for item in items {
            serde_json::to_writer(&mut bytes, item).map_err(StoreError::from)?;
            bytes.push(b'\n');
        }
        for piece in bytes.chunks(PIECE_BYTES) {
            self.0.send_timeout(piece.to_vec(), MAX_PAUSE).await.map_err(|_| ExportError::NotRead)?;
        }
        Ok(())
    }
}
