//! Host names, and which product each belongs to.

use crate::policy::document::Text;
use crate::policy::problem::{Place, Problems};
use crate::policy::text::Quoted;
use crate::policy::{HashMap, Id, Product};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Host {
    pub(crate) written: Text,
    /// In lower case, with `*` for the label that varies.
    pub(crate) key: String,
}

pub(super) fn compile(hosts: &[Text], names_tenant: bool, problems: &mut Problems) -> Vec<Host> {
    let http = Place::ROOT.key("http");
    let place = http.key("hosts");
    let host = |written: &Text| {
        let key = written.trim_end_matches('.').to_ascii_lowercase().replace("{tenant}", "*");
        let fault = if !key.split('.').all(|label| label == "*" || is_label(label)) && !is_ipv6(&key) {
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

fn is_label(label: &str) -> bool {
    !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

fn is_ipv6(host: &str) -> bool {
    host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')?.parse::<std::net::Ipv6Addr>().ok()).is_some()
}

/// The hosts of all products. `None` is a host that two products claim, and so neither has.
#[derive(Debug, Default)]
pub(crate) struct HostIndex(HashMap<String, Option<Id>>);

impl HostIndex {
    pub(crate) fn new<'a>(products: impl Iterator<Item = &'a Product>) -> Self {
        let mut index = HashMap::<_, Option<Id>>::default();
        for product in products {
            for host in &product.http.hosts {
                let owner = index.entry(host.key.clone()).or_insert_with(|| Some(product.name.clone()));
                owner.take_if(|owner| *owner != product.name);
            }
        }
        Self(index)
    }

    /// The product at `authority`, and the label that varies, in lower case. An exact name wins,
    /// and then the one whose varying label is furthest left.
    pub(crate) fn find(&self, authority: &str) -> Option<(&Id, Option<String>)> {
        const MAX_HOST_BYTES: usize = 253;
        let is_port = |(_, port): &(&str, &str)| port.bytes().all(|byte| byte.is_ascii_digit());
        let host = authority.rsplit_once(':').filter(is_port).map_or(authority, |(host, _)| host);
        let host = host.strip_suffix('.').unwrap_or(host).to_ascii_lowercase();
        if host.len() > MAX_HOST_BYTES || !(host.split('.').all(is_label) || is_ipv6(&host)) {
            return None;
        }
        if let Some(owner) = self.0.get(&host) {
            return Some((owner.as_ref()?, None));
        }
        let mut start = 0;
        for label in host.split('.') {
            let key = [host.get(..start)?, "*", host.get(start + label.len()..)?].concat();
            if let Some(owner) = self.0.get(&key) {
                return Some((owner.as_ref()?, Some(label.to_owned())));
            }
            start += label.len() + 1;
        }
        None
    }
}
