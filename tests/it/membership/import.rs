//! `member import`.

use serde_json::json;

use super::{POLICY, T, column};
use crate::harness::reloading::Reloading;
use crate::harness::{Ran, Server};

const CLEAN: &str = "tenant,member,role,scope,until,group,active
t,José,admin,,,staff,
t,007,member,,2999-01-31,,no
t,007,project_admin,project:x,,,
new,bob,member,,,,
new,ann,owner,,,,
";

fn import(server: &Server, file: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
    server.home.write("members.csv", file);
    server.run(&[&["member", "import", "members.csv"], flags].concat())
}

fn as_operator(server: &Server, file: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
    import(server, file, &[&["p", "--operator", "--reason=moving"], flags].concat())
}

#[tokio::test]
async fn it_adds_to_new_and_existing_tenants_and_is_safe_to_repeat() {
    let world = Reloading::start(POLICY);
    world.script("-: tenant create olga");
    let planned = as_operator(&world.server, CLEAN, &["--dry-run"]).out;
    assert!(
        planned.contains("+ 007: member until 2999-01-31T00:00:00Z")
            && planned.ends_with("9 changes in 2 tenants (1 new)\n"),
        "{planned}"
    );
    world.script("?: check José read => NOT_A_MEMBER");

    assert_eq!(as_operator(&world.server, CLEAN, &[]).code, 0);
    world.script("?: check José team:manage \n ?: check 007 read => DEACTIVATED");
    world.server.script("p/new", "?: check ann org:delete \n ann: audit verify");
    assert_eq!(world.server.act(T, "olga: group list").json()[0]["members"], json!(["José"]));
    assert_eq!(as_operator(&world.server, CLEAN, &[]).out, "nothing to change\n");
    assert_eq!(as_operator(&world.server, "tenant,member,role\nt,007,member\n", &[]).out, "nothing to change\n");
    let brief = as_operator(&world.server, CLEAN.replace(",,staff", ",2999-01-31,staff"), &[]);
    assert!(brief.code == 1 && brief.err.contains("not the place in the group"), "{brief:?}");

    assert_eq!(import(&world.server, "member\ncy\n", &[T, "--actor=José"]).code, 0);
    assert!(
        import(&world.server, "member,role\neve,owner\n", &[T, "--actor=José"]).err.contains("ROLE_NOT_ASSIGNABLE")
    );
    world.script("?: check cy read");
}

#[tokio::test]
async fn a_file_as_a_spreadsheet_saves_it_reads_like_a_clean_one() {
    let world = Reloading::start(POLICY);
    world.script("-: tenant create olga");
    let plan = |file: &[u8]| as_operator(&world.server, file, &["--dry-run", "--ignore-column=Full name"]).out;
    let utf16 = |text: String| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let expected = plan(CLEAN.as_bytes());
    for file in [
        format!("sep=;\r\n{}", CLEAN.replace(',', ";").replace('\n', "\r\n")).into_bytes(),
        format!("\u{feff}{}", CLEAN.replace("tenant,member,role", "Tenant, User ID ,ROLE")).into_bytes(),
        utf16(CLEAN.replace(',', "\t")),
        format!("Member\n{}", CLEAN.replace(',', ";")).into_bytes(),
        format!("Members, all teams,,,,,\n\n{}", CLEAN.replace('\n', "\n,,,,,,\n\n")).into_bytes(),
        CLEAN.replace("007", "\"=\"\"007\"\"\"").replace(",no", ",FALSE").into_bytes(),
        CLEAN.replace('\n', ",\"Doe, J\",\n").replacen("\"Doe, J\"", "Full name", 1).into_bytes(),
    ] {
        assert_eq!(plan(&file), expected, "{}", String::from_utf8_lossy(&file));
    }
    for (file, named) in [
        (CLEAN.replace("scope", "scop").into_bytes(), "did you mean `scope`"),
        (CLEAN.replace("member,role", "name,role").replace(",member,", ",admin,").into_bytes(), "column `member`"),
        (b"member,role\nJos\xe9,admin".to_vec(), "in line 2"),
        (b"PK\x03\x04".to_vec(), "workbook"),
        (b"member,role\n".to_vec(), "no row below"),
    ] {
        let ran = as_operator(&world.server, file, &[]);
        assert!(ran.code == 2 && ran.err.contains(named), "{named}: {ran:?}");
    }
}

#[tokio::test]
async fn each_fault_has_its_row_and_nothing_is_written() {
    let world = Reloading::start(POLICY);
    world.script("-: tenant create olga");
    let file = "Our team\n\ntenant,member,role,scope,until
t,good,member,,
t,a,membr,,
t,b,member,,01/02/2999

t,c,owner,,
t,OLGA,member,,
t,d,guest
t,1.23457E+15,member,,
t,e,guest,,
ownerless,f,member,,
fine,g,owner,,
";
    let ran = as_operator(&world.server, file, &["--json"]);
    let faults = &ran.json()["faults"];
    assert_eq!((ran.code, column(faults, "row")), (1, json!([5, 6, 8, 9, 10, 11, 12, 13])), "{faults}");
    for (fault, named) in
        ["did you mean", "write a date", "HOLDERS_MAX", "LOOKALIKE", "ends before", "rounded", "SCOPED", "HOLDERS_MIN"]
            .iter()
            .enumerate()
    {
        assert!(faults[fault]["message"].as_str().unwrap().contains(named), "{named}: {faults}");
    }
    world.script("?: check good read => NOT_A_MEMBER");
    world.server.script("p/fine", "?: check g read => UNKNOWN_TENANT");
}
