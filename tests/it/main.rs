//! Black-box tests of the library, the command and the running server.

#![allow(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used,
    reason = "how a test fails"
)]

mod harness;

mod api;
mod cli;
mod diagnostics;
mod external;
mod language;
mod operations;
mod products;
mod properties;
mod reload;
