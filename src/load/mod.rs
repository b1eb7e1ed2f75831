//! From files and text to the model, with a diagnostic for each thing that is wrong.
//!
//! ```text
//! files ─► encoding ─► yaml ─► document ─► product, http, tenant ─► model::ProductSet
//!                                          └─► problem ─► diagnostic
//! ```
//!
//! A *document* is what someone wrote, and may be wrong in any way. A *problem* names a path through a
//! document. It becomes a *diagnostic*, with a line and a column, only when it is shown.

pub(crate) mod diagnostic;
pub(crate) mod document;
pub(crate) mod encoding;
pub(crate) mod files;
mod http;
pub(crate) mod problem;
mod product;
mod tenant;
mod values;
pub(crate) mod yaml;

pub(crate) use files::Loader;
