//! What the files in `deploy/` open to the network.

use std::fs::read_to_string;

use serde_json::{Value, json};

use crate::harness::{Server, http_client, repo};

#[test]
fn no_file_lets_anonymous_callers_in() {
    let entries = ["deploy", "deploy/kubernetes"].into_iter().flat_map(|folder| repo(folder).read_dir().unwrap());
    let files: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    assert!(files.len() >= 8);
    for file in files {
        let text = read_to_string(&file).unwrap().to_lowercase().replace('_', "-");
        assert!(!text.contains("allow-anonymous"), "{file:?}");
    }
}

#[tokio::test]
async fn the_sidecars_open_port_has_only_the_probes() {
    let manifest = read_to_string(repo("deploy/kubernetes/sidecar.yaml")).unwrap();
    let flags = manifest.split_once("args: [serve, ").unwrap().1.split_once(']').unwrap().0;
    assert_eq!(flags.matches("0.0.0.0").count(), 1);
    let flags = flags.replace("0.0.0.0:7413", "127.0.0.1:0");
    let mut server = Server::start(&repo("policies"), &flags.split(", ").collect::<Vec<_>>());
    let listening: Value =
        serde_json::from_str(server.log().lines().find(|line| line.contains("listening")).unwrap()).unwrap();
    let open = listening["probes"].as_str().unwrap();

    for (path, status) in [("healthz", 200), ("readyz", 200), ("status", 404), ("metrics", 404)] {
        assert_eq!(http_client().get(format!("http://{open}/{path}")).send().await.unwrap().status(), status, "{path}");
    }
    let search =
        json!({"subject": {"type": "user"}, "action": {"name": "billing"}, "resource": {"type": "client", "id": "17"}});
    for (address, status) in [(open, 404), (&server.http, 200)] {
        let request = http_client().post(format!("http://{address}/secportal/demo/access/v1/search/subject"));
        assert_eq!(request.json(&search).send().await.unwrap().status(), status);
    }
    assert_eq!(server.stop().await, Some(0));
}
