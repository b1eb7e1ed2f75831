//! Archiving and pruning the audit trail.

use crate::harness::store::{Store, on_both_stores};
use crate::harness::{Ran, Server};

on_both_stores![the_archive_and_the_rest_both_verify];

const T: &str = "sovereign/t";

fn archive(server: &Server, before: &str, file: &str) -> Ran {
    server.run(&[
        "audit",
        "archive",
        "--before",
        before,
        "--output",
        file,
        "--operator",
        "--reason=retention",
        "--json",
    ])
}

fn verify(server: &Server, text: impl AsRef<[u8]>) -> Ran {
    server.home.write("copy", text);
    server.run(&["audit", "verify", "--file=copy", "--server=unix:nothing"])
}

async fn the_archive_and_the_rest_both_verify(store: Store) {
    let server = store.shipped();
    server.script("secportal/gone", "-: tenant create olga \n op: tenant delete");
    server.script(T, "-: tenant create a \n a: member add bob \n a: member add cy");
    let events = server.act(T, "a: audit list").json();
    let archived = archive(&server, events[2]["time"].as_str().unwrap(), "old").json();
    let head = format!("2:{}", events[1]["hash"].as_str().unwrap());
    assert_eq!((&archived["events"], &archived["tenants"][1]["head"]), (&4.into(), &head.clone().into()));
    assert_eq!(store.number("SELECT count(*) FROM rolegate_audit").await, 3);

    let rest = server.act(T, "a: audit list").json();
    assert_eq!([&rest[0]["member"], &rest[1]["kind"], &rest[1]["reason"]], ["cy", "PruneAudit", "retention"]);
    server.script(T, &format!("a: member add dee \n a: audit verify --head {head}"));
    assert!(archive(&server, "0s", "old").err.contains("cannot make old"));
    assert_eq!(archive(&server, "0s", "new").code, 0);
    assert!(server.act(T, &format!("a: audit verify --head {head}")).err.contains("among the archived events"));
    let passes = |file: &str| server.run(&["audit", "verify", "--file", file, "--head", &head]).code;
    assert_eq!((passes("old"), passes("new")), (0, 1));

    let [old, new] = ["old", "new"].map(|file| server.home.read(file));
    let as_windows_saves_it: Vec<_> =
        format!("\u{feff}{}", old.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(verify(&server, as_windows_saves_it).out.contains("intact: 4 events"));
    assert!(verify(&server, format!("{old}{new}")).out.contains("intact: 8 events"));
    for (text, named) in [
        (old.replace("bob", "eve"), "event 2 was changed"),
        (old.trim_end().rsplit_once('\n').unwrap().0.to_owned(), "cut short"),
        (format!("{new}{old}"), "does not go on"),
        ("version: 1".to_owned(), "line 1 is no part"),
    ] {
        let ran = verify(&server, text);
        assert!(ran.code == 1 && ran.out.contains(named), "{ran:?}");
    }

    let restored = Server::shipped();
    assert_eq!(restored.import(&server.export(&["--full"])).code, 0);
    restored.script(T, "a: audit verify \n ?: check dee workspace:use");

    // Whoever cuts the start off a trail by hand must also forge the event that says so.
    let cut = "UPDATE rolegate_audit_heads SET pruned_sequence = sequence, pruned_hash = hash";
    store.sql(cut).await;
    assert!(server.act(T, "a: audit verify").out.contains("no event says that they were pruned"));
}

#[tokio::test]
async fn only_an_operator_archives_and_a_broken_trail_is_not_pruned() {
    let store = Store::sqlite();
    let server = store.shipped();
    server.script(
        T,
        "-: tenant create a \n a: member add bob \n a: audit archive --before 0s --output f => OPERATOR_ONLY",
    );
    store.sql("UPDATE rolegate_audit SET event = replace(event, 'bob', 'eve')").await;
    assert!(archive(&server, "0s", "f").err.contains("event 2 was changed"));
    assert_eq!((store.number("SELECT count(*) FROM rolegate_audit").await, server.home.path("f").exists()), (2, false));
    store.sql("DELETE FROM rolegate_audit WHERE sequence = 2").await;
    assert!(archive(&server, "0s", "f").err.contains("event 2 is missing"));
}

#[tokio::test]
async fn a_backup_that_would_not_import_says_so_when_it_is_made() {
    let store = Store::sqlite();
    let server = store.shipped();
    server.script(T, "-: tenant create a \n a: member add bob");
    store.sql("UPDATE rolegate_audit SET event = replace(event, 'bob', 'eve')").await;
    let ran = server.run(&["tenant", "export", "--full", "--operator"]);
    assert!(ran.code == 2 && ran.err.contains("sovereign/t is broken: event 2 was changed"), "{ran:?}");
    assert!(ran.out.contains(r#"["bob","#) && ran.out.ends_with("\"end\":true}\n"));
}

#[tokio::test]
async fn a_backup_from_before_a_prune_brings_back_no_used_approval_and_no_strangers_event() {
    let (server, target) = (Server::shipped(), "govbase/t");
    server.script(target, "-: tenant create a \n a: member add b administrator \n a: tenant update --dual-control on");
    let approval = server.made(target, "b: approval request enforcement:write one", "id");
    server.script(target, &format!("a: approval approve {approval}"));
    let (backup, consume) =
        (server.export(&["--full"]), format!("b: approval consume {approval} enforcement:write one"));
    server.script(target, &format!("{consume} \n op: tenant delete"));
    assert_eq!(archive(&server, "0s", "old").code, 0);
    server.script(target, "-: tenant create stranger \n op: tenant delete");

    assert_eq!(server.import(&backup).code, 0);
    server.script(target, &format!("{consume} => NOT_FOUND \n a: audit verify"));
    assert!(!server.act(target, "a: audit list").out.contains("stranger"));
}
