//! Reads `http.hosts`.

use crate::load::problem::{Place, Problems};
use crate::model::Text;
use crate::model::http::Host;
use crate::model::text::Quoted;

pub(super) fn compile(hosts: &[Text], names_tenant: bool, problems: &mut Problems) -> Vec<Host> {
    let http = Place::ROOT.key("http");
    let place = http.key("hosts");
    let host = |written: &Text| {
        let key = written.trim_end_matches('.').to_ascii_lowercase().replace("{tenant}", "*");
        let fault = if !key.split('.').all(|label| label == "*" || Host::is_label(label)) && !Host::is_ipv6(&key) {
            "is not a host name; write it with no scheme or port, and `{tenant}` or `*` as a whole label"
        } else if key.matches('*').count() > 1 {
            "has more than one label that varies"
        } else if names_tenant && !written.contains("{tenant}") {
            "has no `{tenant}`, though the tenant comes from the host"
        } else if !names_tenant && written.contains("{tenant}") {
            "has `{tenant}`, which needs `tenant: host`; `*` matches any label"
        } else {
            return Some(Host { written: written.clone(), key });
        };
        problems.add(place.value(written), format!("{} {fault}", Quoted(written)));
        None
    };
    hosts.iter().filter_map(host).collect()
}
