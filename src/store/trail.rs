//! Walks a tenant's audit trail, a page of rows at a time.

use std::ops::ControlFlow;

use super::{StoreError, TenantKey, Transaction};
use crate::admin::audit::{Head, Link};

impl Transaction {
    /// Gives `visit` each event after the one numbered `after`, until it breaks.
    pub(crate) async fn walk_trail(
        &mut self,
        key: &TenantKey,
        mut after: u64,
        mut visit: impl FnMut(Link) -> Result<ControlFlow<()>, StoreError>,
    ) -> Result<(), StoreError> {
        loop {
            let links = self.links(key, after).await?;
            let Some(last) = links.last() else { return Ok(()) };
            after = last.sequence;
            for link in links {
                if visit(link)?.is_break() {
                    return Ok(());
                }
            }
        }
    }

    /// Follows the chain from its start. It must end at `end`, and pass through `kept`. Returns how far
    /// it holds, and what is wrong.
    pub(crate) async fn verify_trail(
        &mut self,
        key: &TenantKey,
        end: &Head,
        kept: Option<&Head>,
    ) -> Result<(Head, Option<String>), StoreError> {
        let (mut head, mut problem) = (Head::default(), None);
        let mut has_passed = kept.is_none_or(|kept| *kept == head);
        self.walk_trail(key, 0, |link| {
            problem = head.follow(&link, &key.product, &key.tenant).err();
            has_passed |= kept == Some(&head);
            Ok(if problem.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })
        .await?;
        if problem.is_none() && head != *end {
            let (found, expected) = (head.sequence, end.sequence);
            problem =
                Some(format!("the trail ends at event {found}, but should end at event {expected} with another hash"));
        } else if problem.is_none() && !has_passed {
            problem = Some("the trail does not pass through the head that was given".to_owned());
        }
        Ok((head, problem))
    }
}
