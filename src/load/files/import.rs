//! Tenant documents that come from somewhere other than the policy folder.

use std::path::Path;
use std::sync::Arc;

use super::source::{Definition, Source};
use crate::load::diagnostic::Diagnostic;
use crate::load::problem::{Place, Problems};
use crate::model::text::Quoted;
use crate::model::{Product, Tenant};

/// Reads each tenant and binds it to its product. `validate` says what else is wrong with one, unless it
/// has `allow_drift`.
pub(crate) fn read_tenants<'p>(
    path: &Path,
    bytes: &[u8],
    product: impl Fn(&str) -> Option<&'p Arc<Product>>,
    validate: impl Fn(&Tenant, &mut Problems),
) -> Result<Vec<Tenant>, Vec<Diagnostic>> {
    let source = Source::parse(path, Ok(bytes));
    let (mut tenants, mut errors, mut found) = (Vec::new(), Vec::new(), Vec::new());
    for document in source.documents {
        let mut problems = Problems::default();
        let name = document.product.as_deref().unwrap_or_default();
        match (&document.definition, product(name)) {
            _ if !document.errors.is_empty() => errors.extend(document.errors),
            (Definition::Tenant(tenant), Some(product)) => {
                let tenant = tenant.bound_to(product);
                if document.allow_drift {
                    tenant.check_keys(&mut problems);
                } else {
                    validate(&tenant, &mut problems);
                }
                tenants.push(tenant);
            }
            (Definition::Tenant(_), None) => {
                problems.add(Place::ROOT.key("product"), format!("unknown product {}", Quoted(name)))
            }
            _ => problems.add(Place::ROOT, "this document is not a tenant"),
        }
        found.extend(problems.iter().map(|problem| (document.number, problem.clone())));
    }
    errors.extend(source.text.locate(found.iter().map(|(number, problem)| (*number, problem))));
    errors.dedup();
    if errors.is_empty() { Ok(tenants) } else { Err(errors) }
}
