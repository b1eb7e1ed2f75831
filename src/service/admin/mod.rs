//! The operations of `AdminService`.
//!
//! ```text
//! request ─► call (caller, actor, tenant) ─┬─ writes, batch ─► parse ─► AdminWrite ─► live::Replica
//!                                          ├─ team, lists, safeguards ─► the snapshot
//!                                          └─ audit, transfer, watch ──► the store
//! ```

mod access;
mod audit;
pub(crate) mod audit_rows;
pub(crate) mod batch;
mod call;
mod directories;
pub(crate) mod effect;
mod erasure;
pub(crate) mod fields;
mod inspect;
mod invitees;
pub(crate) mod lists;
mod parse;
mod safeguards;
pub(crate) mod table;
pub(crate) mod team;
pub(crate) mod test_steps;
mod transfer;
mod watch;
mod writes;
