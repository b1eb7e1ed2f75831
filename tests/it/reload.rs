//! Policy files that change under a running server.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::process::Signal;

use crate::harness::pb::Reason::*;
use crate::harness::pb::{BatchCheckRequest, Reason};
use crate::harness::{Dir, Server, ask, eventually};

/// With no poll in sight, only events can explain a reload.
const EVENTS_ONLY: &[&str] = &["--poll-interval", "1h"];

fn product(name: &str, permission: &str) -> String {
    format!(
        "version: 1\nproduct: {name}\npermissions: [v0, v1, v2, v3]\nroles:\n  r: {{permissions: [{permission}]}}\n"
    )
}

fn tenant(name: &str) -> String {
    format!("version: 1\nproduct: {name}\ntenant: t\nmembers: {{ann: r}}\n")
}

/// A product in which `ann` has just the permission `v{version}`.
fn policy(name: &str, version: usize) -> String {
    format!("{}---\n{}", product(name, &format!("v{version}")), tenant(name))
}

/// Lays out version 0 with `change`, serves `root`, and expects three changes in a row to arrive.
async fn follows(root: &str, flags: &[&str], change: impl Fn(&Dir, usize)) {
    let dir = Dir::new();
    change(&dir, 0);
    let server = Server::start(&dir.path(root), flags);
    for version in 1..=3 {
        change(&dir, version);
        server.until(&format!("p/t ann v{version}"), Granted).await;
        assert_eq!(server.reason(&format!("p/t ann v{}", version - 1)).await, NoPermission);
    }
}

fn config_map(dir: &Dir, version: usize) {
    dir.write(&format!("..v{version}/p.yaml"), policy("p", version));
    dir.relink("..data", &format!("..v{version}"));
    match version {
        0 => dir.relink("p.yaml", "..data/p.yaml"),
        _ => fs::remove_dir_all(dir.path(&format!("..v{}", version - 1))).unwrap(),
    }
}

fn release(dir: &Dir, version: usize) {
    dir.write(&format!("releases/{version}/policies/p.yaml"), policy("p", version));
    dir.relink("current", &format!("releases/{version}"));
}

#[tokio::test]
async fn a_write_in_place_takes_effect() {
    for root in ["", "deep/p.yaml"] {
        follows(root, EVENTS_ONLY, |dir, version| dir.write("deep/p.yaml", policy("p", version))).await;
    }
}

#[tokio::test]
async fn a_save_by_rename_takes_effect() {
    for root in ["", "p.yaml"] {
        follows(root, EVENTS_ONLY, |dir, version| dir.replace("p.yaml", policy("p", version))).await;
    }
}

#[tokio::test]
async fn a_config_map_swap_takes_effect() {
    for root in ["", "p.yaml"] {
        follows(root, EVENTS_ONLY, config_map).await;
    }
}

#[tokio::test]
async fn a_retargeted_link_at_or_above_the_root_takes_effect() {
    for root in ["current", "current/policies"] {
        follows(root, EVENTS_ONLY, release).await;
    }
}

#[tokio::test]
async fn a_folder_that_is_replaced_stays_watched() {
    follows("live", EVENTS_ONLY, |dir, version| {
        if version == 1 {
            fs::remove_dir_all(dir.path("live")).unwrap();
        }
        dir.write("live/sub/p.yaml", policy("p", version));
    })
    .await;
}

#[tokio::test]
async fn polling_sees_a_change_that_keeps_the_size_and_the_time() {
    follows("", &["--no-watch", "--poll-interval", "50ms"], |dir, version| {
        dir.write("p.yaml", policy("p", version));
        fs::File::open(dir.path("p.yaml")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    })
    .await;
}

#[tokio::test]
async fn sighup_reloads() {
    let dir = Dir::with(&[("p.yaml", &policy("p", 0))]);
    let server = Server::start(&dir.root(), &["--no-watch", "--poll-interval", "1h"]);
    for version in 1..=2 {
        dir.write("p.yaml", policy("p", version));
        server.signal(Signal::HUP);
        server.until(&format!("p/t ann v{version}"), Granted).await;
    }
}

#[tokio::test]
async fn only_a_change_of_content_counts_as_a_reload() {
    let dir = Dir::with(&[("p.yaml", &policy("p", 0))]);
    let server = Server::start(&dir.root(), &["--poll-interval", "10ms"]);
    dir.read("p.yaml");
    dir.replace("p.yaml", policy("p", 0));
    for leftover in [".p.yaml.swp", "p.yaml~", "#p.yaml#", "p.yaml.bak", "p.test.yaml", ".hidden/x.yaml"] {
        dir.write(leftover, "[");
    }
    dir.replace("p.yaml", policy("p", 1));
    server.until("p/t ann v1", Granted).await;
    assert_eq!(server.metric(r#"rolegate_reloads_total{result="ok"}"#).await, Some(1.0));
    assert_eq!(server.metric(r#"rolegate_reloads_total{result="error"}"#).await, Some(0.0));
}

#[tokio::test]
async fn one_products_broken_file_does_not_hold_back_another() {
    let dir = Dir::with(&[("a.yaml", &policy("a", 0)), ("b.yaml", &policy("b", 0))]);
    let server = Server::start(&dir.root(), &[]);
    dir.write("a.yaml", "{{{{");
    dir.write("b.yaml", policy("b", 1));
    server.until("b/t ann v1", Granted).await;
    server.until_ok_is(false).await;
    server.expect(&[("a/t ann v0", Granted)]).await;
    assert_eq!(server.status().await["errors"][0]["products"], serde_json::json!(["a"]));
    assert_eq!(server.metric(r#"rolegate_policy_up_to_date{product="a"}"#).await, Some(0.0));
    assert_eq!(server.metric(r#"rolegate_policy_up_to_date{product="b"}"#).await, Some(1.0));
    eventually("the error is logged", async || server.log().contains("a.yaml:1:")).await;

    dir.write("a.yaml", policy("a", 2));
    server.until_ok_is(true).await;
    server.expect(&[("a/t ann v2", Granted)]).await;
}

#[tokio::test]
async fn a_product_and_its_tenants_swap_together_or_not_at_all() {
    let dir = Dir::with(&[("p.yaml", &product("p", "v0")), ("t.yaml", &tenant("p"))]);
    let server = Server::start(&dir.root(), &[]);
    dir.write("p.yaml", product("p", "v1").replace("  r:", "  other: {permissions: [v3]}\n  renamed:"));
    server.until_ok_is(false).await;
    assert_eq!(server.status().await["errors"][0]["message"], "unknown role `r`");
    server.expect(&[("p/t ann v0", Granted), ("p/t ann v1", NoPermission)]).await;

    // The tenant's file is not parsed again, and its role now has another number.
    dir.write("p.yaml", product("p", "v2").replace("  r:", "  other: {permissions: [v3]}\n  r:"));
    server.until("p/t ann v2", Granted).await;
    server.expect(&[("p/t ann v3", NoPermission)]).await;
}

#[tokio::test]
async fn damage_never_removes_a_tenant_but_deleting_its_file_does() {
    let dir = Dir::with(&[("p.yaml", &product("p", "v0")), ("t.yaml", &tenant("p"))]);
    let server = Server::start(&dir.root(), &[]);
    let damages: [&[u8]; 5] = [b"", b"# nothing\n", b"\xFF\xFF", b"tenant: t\n", &tenant("typo").into_bytes()];
    for damage in damages {
        dir.replace("t.yaml", damage);
        server.until_ok_is(false).await;
        server.expect(&[("p/t ann v0", Granted)]).await;
        assert_eq!(server.status().await["products"][0]["up_to_date"], false, "{damage:?}");
        dir.replace("t.yaml", tenant("p"));
        server.until_ok_is(true).await;
    }

    let away = dir.root().with_file_name("away");
    fs::rename(dir.root(), &away).unwrap();
    server.until_ok_is(false).await;
    server.expect(&[("p/t ann v0", Granted)]).await;
    fs::rename(away, dir.root()).unwrap();
    server.until_ok_is(true).await;

    fs::remove_file(dir.path("t.yaml")).unwrap();
    server.until("p/t ann v0", UnknownTenant).await;
    fs::remove_file(dir.path("p.yaml")).unwrap();
    server.until("p/t ann v0", UnknownProduct).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn under_load_200_reloads_fail_no_call_and_mix_no_versions() {
    let dir = Dir::with(&[("p.yaml", &policy("p", 0))]);
    let server = Server::start(&dir.root(), &[]);
    let done = AtomicBool::new(false);
    let load = async || {
        let checks: Vec<_> = (0..40).map(|n| ask(&format!("p/t ann v{}", n % 4))).collect();
        let mut versions = std::collections::HashSet::new();
        while !done.load(Ordering::Relaxed) {
            let batch = server.decisions().batch_check(BatchCheckRequest { checks: checks.clone() }).await;
            let results = batch.unwrap().into_inner().results;
            let reasons: Vec<Reason> = results.iter().map(|result| result.reason()).collect();
            assert_eq!(reasons[..4].iter().filter(|&&reason| reason == Granted).count(), 1);
            assert!(reasons.chunks(4).all(|chunk| chunk == &reasons[..4]));
            assert!(results.iter().all(|result| result.policy_version == results[0].policy_version));
            versions.insert(results[0].policy_version);
        }
        versions.len()
    };
    let edit = async {
        for round in 1..=200 {
            if round % 3 == 0 {
                dir.replace("p.yaml", policy("p", 0).replace("[v0]", "[v0, v1, typo]"));
                server.until_ok_is(false).await;
            } else {
                dir.write("p.yaml", policy("p", round % 4));
                server.until(&format!("p/t ann v{}", round % 4), Granted).await;
            }
        }
        done.store(true, Ordering::Relaxed);
    };
    let (first, second, ()) = tokio::join!(load(), load(), edit);
    assert_eq!((first, second), (4, 4));
}
