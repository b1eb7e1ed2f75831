//! YAML, and JSON as its subset. No other module knows the parser.
//!
//! Text is parsed to a [`Tree`], and serde reads documents from that. Going through a tree is
//! what lets one pass report every mistake, keep `007` and `no` as typed, and measure an alias
//! bomb without expanding it.

mod de;
mod locate;
mod syntax;
mod tree;

pub(crate) use locate::Locator;
pub(crate) use tree::{NodeId, Tree};
