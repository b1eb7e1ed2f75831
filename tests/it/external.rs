//! Tests that need more than Rust. `scripts/e2e.sh` sets that up and runs them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::PathBuf;
use std::process::Command;

use rolegate::{Authorizer, Query};
use serde_json::json;

use crate::harness::{Dir, Server, repo, run};

/// A file of the public data sets, which are not part of the repository.
pub fn data(name: &str) -> String {
    let folder = std::env::var_os("ROLEGATE_TEST_DATA").expect("ROLEGATE_TEST_DATA names the folder of data sets");
    std::fs::read_to_string(PathBuf::from(folder).join(name)).unwrap()
}

/// Real access rights published by HP Labs (Ene et al., 2008): a cover by roles, and every allowed pair.
fn every_pair_is_right(set: &str, allowed_pairs: usize) {
    let (cover, pairs) =
        (data(&format!("role-mining/{set}_optimal_cover.txt")), data(&format!("role-mining/{set}.txt")));
    let (mut roles, mut members, mut role) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new(), "");
    for (key, values) in cover.lines().filter_map(|line| line.split_once(':')) {
        let values: Vec<_> = values.split(',').map(str::trim).collect();
        match key {
            "role" => role = values[0],
            "permissions" => drop(roles.insert(role, json!({"permissions": values}))),
            _ => values.into_iter().for_each(|user| members.entry(user).or_default().push(role)),
        }
    }
    let words: Vec<_> = pairs.split_whitespace().collect();
    let allowed: HashSet<_> = words.chunks(2).map(|pair| (pair[0], pair[1])).collect();
    let (users, permissions): (BTreeSet<_>, BTreeSet<_>) = allowed.iter().copied().unzip();
    assert_eq!(allowed.len(), allowed_pairs);

    let product = json!({"version": 1, "product": "hp", "permissions": permissions, "roles": roles});
    let tenant = json!({"version": 1, "product": "hp", "tenant": set, "members": members});
    let dir = Dir::with(&[("p.json", &product.to_string()), ("t.json", &tenant.to_string())]);
    let authorizer = Authorizer::load(dir.root()).unwrap();
    for &user in &users {
        for &permission in &permissions {
            let decision = authorizer.check(&Query::new("hp", set).subject(user).permission(permission));
            assert_eq!(decision.is_allowed(), allowed.contains(&(user, permission)), "{user} {permission}");
        }
    }
}

#[test]
#[ignore = "needs ROLEGATE_TEST_DATA"]
fn data_set_fire1_is_answered_exactly() {
    every_pair_is_right("fire1", 31_951);
}

#[test]
#[ignore = "needs ROLEGATE_TEST_DATA"]
fn data_set_americas_small_is_answered_exactly() {
    every_pair_is_right("americas_small", 105_205);
}

#[tokio::test]
#[ignore = "needs Python with grpcio"]
async fn the_python_example_gets_answers_through_reflection() {
    let dir = Dir::new();
    for address in ["127.0.0.1:0".to_owned(), format!("unix:{}", dir.arg("s.sock"))] {
        let server = Server::start(&repo("policies"), &["--grpc-addr", &address]);
        let ran = run(Command::new("python3").arg(repo("examples/client.py")).arg(&server.grpc));
        let expected =
            "mia edit_client: True (REASON_GRANTED)\nmia billing: False (REASON_NO_PERMISSION)\nvera may: view_data\n";
        assert_eq!(ran.out, expected, "{}", ran.err);
    }
}

#[test]
#[ignore = "needs Python with cel-expr-python and grpcio"]
fn generated_conditions_allow_nothing_that_cel_cpp_does_not() {
    let ran =
        run(Command::new("python3").arg("-B").arg(repo("tests/cel/compare.py")).arg(env!("CARGO_BIN_EXE_rolegate")));
    assert_eq!(ran.code, 0, "{}{}", ran.out, ran.err);
}
