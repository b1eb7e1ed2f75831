//! Decides in process, with no server: `cargo run --example embed --no-default-features`.

use rolegate::{Authorizer, LoadError, Query};

fn main() -> Result<(), LoadError> {
    let authorizer = Authorizer::load("policies")?;
    let carl = Query::new("secportal", "demo").subject("carl").permission("view_data");

    for scope in ["client:17", "client:18"] {
        println!("{scope}: {}", authorizer.check(&carl.scope(scope)).reason());
    }
    println!("carl may read {:?}", authorizer.list_scopes(&carl).scopes);
    Ok(())
}
