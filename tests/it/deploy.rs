//! What the files in `deploy/` open to the network.

use std::fs::read_to_string;

use crate::harness::repo;

#[test]
fn no_file_lets_anonymous_callers_in() {
    let entries = ["deploy", "deploy/helm/rolegate", "deploy/helm/rolegate/templates"]
        .into_iter()
        .flat_map(|folder| repo(folder).read_dir().unwrap());
    let files: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    assert!(files.len() >= 8);
    for file in files {
        let text = read_to_string(&file).unwrap().to_lowercase().replace('_', "-");
        assert!(!text.contains("allow-anonymous"), "{file:?}");
    }
}
