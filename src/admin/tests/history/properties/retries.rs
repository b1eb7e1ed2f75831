//! "Done" is true when it is said: a retry that is answered without a write is of a request that the tenant, as it is now,
//! has had. And for 7 days, no request is made twice.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use super::Verdict;
use crate::admin::AdminWrite;
use crate::model::Id;

const REMEMBERED: SignedDuration = SignedDuration::from_hours(7 * 24);

/// The requests that have made the tenant what it is, each with its time. A backup keeps them, and a restore brings back those.
#[derive(Default, Clone)]
pub(crate) struct Requests(BTreeMap<Id, Timestamp>);

impl Requests {
    pub(crate) fn answered_without_a_write(&self, request: &Id, now: Timestamp) -> Verdict {
        match self.0.get(request) {
            None => Err(format!("{request} was answered with \"done\", and the tenant as it is now has not had it")),
            Some(&then) if then + REMEMBERED < now => Err(format!("{request} was remembered for more than 7 days")),
            Some(_) => Ok(()),
        }
    }

    pub(crate) fn written(&mut self, request: &Id, act: &AdminWrite, now: Timestamp) -> Verdict {
        if self.0.get(request).is_some_and(|&then| now <= then + REMEMBERED) {
            return Err(format!("{request} was made twice"));
        }
        if matches!(act, AdminWrite::CreateTenant { .. } | AdminWrite::DeleteTenant) {
            self.0.clear();
        }
        self.0.insert(request.clone(), now);
        Ok(())
    }
}
