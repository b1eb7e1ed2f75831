//! Host names, and which product each belongs to.

use crate::model::{HashMap, Id, Text};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Host {
    pub(crate) written: Text,
    /// In lower case, with `*` for the label that varies.
    pub(crate) key: String,
}

impl Host {
    pub(crate) fn is_label(label: &str) -> bool {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    }

    pub(crate) fn is_ipv6(host: &str) -> bool {
        host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')?.parse::<std::net::Ipv6Addr>().ok()).is_some()
    }
}

/// The hosts of all products. `None` is a host that two products claim, and so neither has.
#[derive(Debug, Default)]
pub(crate) struct HostIndex(HashMap<String, Option<Id>>);

impl HostIndex {
    /// Takes each product's name and hosts.
    pub(crate) fn new<'a>(products: impl Iterator<Item = (&'a Id, &'a [Host])>) -> Self {
        let mut index = HashMap::<_, Option<Id>>::default();
        for (product, hosts) in products {
            for host in hosts {
                let owner = index.entry(host.key.clone()).or_insert_with(|| Some(product.clone()));
                owner.take_if(|owner| owner != product);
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
        if host.len() > MAX_HOST_BYTES || !(host.split('.').all(Host::is_label) || Host::is_ipv6(&host)) {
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
