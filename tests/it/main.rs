//! Black-box tests of the library, the command and the running server.

#![allow(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used,
    reason = "how a test fails"
)]
#![allow(clippy::needless_update, reason = "messages gain fields")]

mod harness;

mod admin;
mod api;
mod approvals;
mod authzen;
mod callers;
mod cli;
mod conditions;
mod deploy;
mod diagnostics;
mod envoy;
mod external;
mod gateway;
mod keys;
mod language;
mod misdirected;
mod operations;
mod products;
mod properties;
mod reload;
mod store;
#[cfg(target_os = "linux")]
mod survival;
mod tools;
mod values;
