//! The everyday commands.

use crate::harness::{Dir, Server};

#[test]
fn init_writes_a_policy_that_works_and_overwrites_nothing() {
    let dir = Dir::new();
    assert_eq!(dir.run(&["init", "mine"]).code, 0);
    assert_eq!(dir.run(&["validate", "mine"]).code, 0);
    assert_eq!(dir.run(&["check", "notes/demo", "bob", "note:edit", "--policies", "mine"]).out, "allowed\n");

    dir.write("mine/tenant.yaml", "my work");
    assert_eq!(dir.run(&["init", "mine"]).code, 2);
    assert_eq!(dir.read("mine/tenant.yaml"), "my work");
}

#[tokio::test]
async fn a_server_and_local_files_give_the_same_output_and_exit_code() {
    let (server, dir) = (Server::shipped(), Dir::shipped_with(&[]));
    for (arguments, code, out) in [
        ("check secportal/demo carl view_data --scope client:17", 0, "allowed\n"),
        ("check secportal/demo-mfa olga billing --assurance 2", 0, "allowed\n"),
        ("check secportal/demo-mfa olga billing", 1, "denied: ASSURANCE_TOO_LOW\n"),
        (
            "check secportal/demo adam billing --explain",
            1,
            "denied: NO_PERMISSION\n  no role of `adam` gives `billing` tenant-wide\n  roles that would do: `owner`\n",
        ),
        ("check secportal/ olga billing", 2, ""),
        ("permissions govbase/demo val", 0, "dashboard:read\nsummary:read\n"),
        ("permissions govbase/demo nobody", 1, ""),
        ("who-can secportal/demo delete_client", 0, "adam\nolga\n"),
    ] {
        let arguments: Vec<_> = arguments.split(' ').collect();
        for ran in [server.run(&arguments), dir.run(&[&arguments[..], &["--policies", "."]].concat())] {
            assert_eq!((ran.code, ran.out.as_str()), (code, out), "{arguments:?}: {}", ran.err);
        }
    }
    let denied = server.run(&["check", "secportal/demo", "vera", "billing", "--json"]).json();
    assert_eq!((&denied["allowed"], &denied["reason"]), (&false.into(), &"REASON_NO_PERMISSION".into()));
}

#[test]
fn what_cannot_be_told_exits_with_two() {
    let dir = Dir::with(&[("bad.yaml", "version: 1\nproduct: p\n")]);
    assert_eq!(dir.run(&["check", "p/t", "s", "x", "--policies", "bad.yaml"]).code, 2);
    assert_eq!(dir.run(&["check", "p/t", "s", "x", "--server", "unix:absent.sock"]).code, 2);
    assert_eq!(dir.run(&["validate", "absent"]).code, 2);
    let invalid = dir.run(&["validate", "bad.yaml", "--json"]);
    assert_eq!((invalid.code, &invalid.json()["errors"][0]["line"]), (1, &1.into()));
}

#[tokio::test]
async fn asking_the_http_port_names_the_mistake() {
    let server = Server::shipped();
    for command in ["check secportal/demo mia billing", "member list secportal/demo --actor olga"] {
        let ran = server.run(&command.split(' ').chain(["--server", &server.http]).collect::<Vec<_>>());
        assert!(ran.code == 2 && ran.err.contains("gRPC address, not its HTTP one"), "{}", ran.err);
    }
}

#[tokio::test]
async fn status_shows_what_is_loaded_and_what_is_held_back() {
    let dir = Dir::shipped_with(&[]);
    let server = Server::start(&dir.root(), &[]);
    let ran = server.run(&["status", "--json"]);
    assert_eq!((ran.code, ran.json()["products"].as_array().unwrap().len()), (0, 5));
    assert_eq!(server.run(&["status", "--server", &server.http]).code, 0);

    dir.write("new.yaml", "version: 1\nproduct: govbase\ntenant: new\nmembers: {ann: owner, bob: viewr}\n");
    server.until_ok_is(false).await;
    let ran = server.run(&["status"]);
    assert_eq!(ran.code, 1);
    assert!(
        ran.out.contains("govbase          held back") && ran.out.contains("new.yaml:4:28: unknown role `viewr`"),
        "{}",
        ran.out
    );
}
