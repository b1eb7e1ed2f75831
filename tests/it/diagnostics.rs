//! Golden output of `validate` for each file or folder in `tests/fixtures/diagnostics`.

use crate::harness::{golden, repo, rolegate, run};

#[test]
fn each_mistake_is_reported_with_its_position_and_a_hint() {
    let folder = repo("tests/fixtures/diagnostics");
    let cases: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    let cases: Vec<_> =
        cases.iter().filter(|path| path.extension().is_none_or(|extension| extension == "yaml")).collect();
    assert!(cases.len() >= 15);
    for case in cases {
        let ran = run(rolegate().current_dir(&folder).arg("validate").arg(case.file_name().unwrap()));
        assert_eq!(ran.code, 1, "{case:?}: {ran:?}");
        golden(&case.with_extension("txt"), &ran.err);
    }
}
