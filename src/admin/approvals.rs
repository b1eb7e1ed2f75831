//! Dual control: asking for an approval, deciding on one, and using it up.

use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::{Act, Case, Intent, Refusal, Rule, not_found};
use crate::engine::{Claim, may_approve};
use crate::policy::tenant::record::{Change, Kind, Record};
use crate::policy::tenant::{Approval, ApprovalState};
use crate::policy::text::{Quoted, place};
use crate::policy::{Id, PermissionId};

/// The digest to ask an approval for, before dual control is switched off.
const SWITCH_OFF: &str = "dual_control:off";
const MAX_OPEN_A_MEMBER: usize = 1_000;
/// How long an approval stays in lists once it has expired. Its events stay for good.
const KEPT: Duration = Duration::from_secs(30 * 24 * 60 * 60);

impl<'a> Case<'a> {
    pub(super) fn request_approval(&mut self, id: &Id, intent: &Intent, reason: &str) -> Result<(), Refusal> {
        let (requester, permission) = (self.person("ask for an approval")?, self.held(intent)?);
        let product = &self.before.product;
        let rules = product.dual_control.as_ref().filter(|_| self.before.settings.dual_control);
        let rules = rules.filter(|rules| {
            rules.permissions.contains(permission.index()) || product.administration.settings == Some(permission)
        });
        let rules = rules.ok_or_else(|| {
            Rule::NoDualControl.refuses(format!("{} needs no approval in this tenant", Quoted(&intent.permission)))
        })?;
        let open =
            self.before.approvals.values().filter(|other| other.requester == *requester && other.is_open(self.now));
        Rule::Limit.demands(open.count() < MAX_OPEN_A_MEMBER, || {
            format!("{} has the limit of {MAX_OPEN_A_MEMBER} open requests", Quoted(requester))
        })?;

        let now = self.now;
        for (old, _) in
            self.before.approvals.iter().filter(|(_, old)| old.expires.checked_add(KEPT).is_ok_and(|end| end < now))
        {
            self.apply(Change::Delete(old.clone(), Kind::Approval));
        }
        let (Intent { permission, scope, digest }, expires) =
            (intent.clone(), now.checked_add(rules.max_age).unwrap_or(now));
        let (requester, reason, state) = (requester.clone(), reason.to_owned(), ApprovalState::Pending);
        self.put_approval(
            id,
            Approval { requester, permission, scope, digest, reason, created: now, expires, state, decided_by: None },
        );
        Ok(())
    }

    pub(super) fn approve(&mut self, id: &Id) -> Result<(), Refusal> {
        let (actor, approval) = (self.person("approve")?, self.approval(id)?);
        Rule::OwnRequest.demands(*actor != approval.requester, || "nobody approves their own request".into())?;
        self.need_approver(actor, approval)?;
        Rule::ApprovalNotValid
            .demands(approval.state == ApprovalState::Pending && approval.is_open(self.now), || {
                "this request is not pending".into()
            })?;
        self.put_approval(
            id,
            Approval { state: ApprovalState::Approved, decided_by: Some(actor.clone()), ..approval.clone() },
        );
        Ok(())
    }

    pub(super) fn reject(&mut self, id: &Id) -> Result<(), Refusal> {
        let (actor, approval) = (self.person("reject")?, self.approval(id)?);
        if *actor != approval.requester {
            self.need_approver(actor, approval)?;
        }
        Rule::ApprovalNotValid.demands(approval.is_open(self.now), || "this request is not open".into())?;
        self.put_approval(
            id,
            Approval { state: ApprovalState::Rejected, decided_by: Some(actor.clone()), ..approval.clone() },
        );
        Ok(())
    }

    pub(super) fn consume_approval(&mut self, id: &Id, intent: &Intent) -> Result<(), Refusal> {
        self.person("use an approval")?;
        self.consume(id, &intent.digest, self.held(intent)?, intent.scope.as_deref())
    }

    /// Switching dual control off needs an approval, and so does an act whose `administration`
    /// permission is under dual control. The actor's approval for it is found, and used up.
    pub(super) fn use_approvals(&mut self, act: &Act) -> Result<(), Refusal> {
        let (product, mut needed) = (&self.before.product, self.authority.unapproved.take());
        let switches_off =
            self.before.settings.dual_control && !self.after.settings.dual_control && product.dual_control.is_some();
        if switches_off {
            let gate = product.administration.settings.filter(|_| self.authority.id().is_some());
            needed.insert((
                gate.ok_or_else(|| {
                    Rule::ApprovalRequired.refuses("only two members together switch dual control off")
                })?,
                None,
            ));
        }
        for (permission, scope) in needed {
            let digest = match act {
                Act::UpdateTenant(new)
                    if switches_off && new.min_assurance.is_none() && new.api_key_max_age.is_none() =>
                {
                    SWITCH_OFF.to_owned()
                }
                _ => format!(
                    "{}:{:.32}",
                    <&str>::from(act),
                    hex::encode(Sha256::digest(serde_json::to_vec(act).unwrap_or_default()))
                ),
            };
            let candidates =
                self.before.approvals.sorted().into_iter().filter(|(_, approval)| approval.digest.as_str() == digest);
            let used =
                candidates.into_iter().any(|(id, _)| self.consume(id, &digest, permission, scope.as_deref()).is_ok());
            Rule::ApprovalRequired.demands(used, || {
                let name = product.catalogue.get(permission).map_or("", |permission| &permission.name);
                format!(
                    "this needs an approval of {} {} with the digest `{digest}`",
                    Quoted(name),
                    place(scope.as_deref())
                )
            })?;
        }
        Ok(())
    }

    fn consume(&mut self, id: &Id, digest: &str, permission: PermissionId, scope: Option<&str>) -> Result<(), Refusal> {
        let approval = self.approval(id)?;
        let judged = self
            .authority
            .standing()
            .map_or(Err("it is for a member"), |standing| standing.approval(&Claim { id, digest }, permission, scope));
        judged.map_err(|why| Rule::ApprovalNotValid.refuses(format!("this approval does not count: {why}")))?;
        self.put_approval(id, Approval { state: ApprovalState::Consumed, ..approval.clone() });
        Ok(())
    }

    /// The actor, who must be a member in person.
    fn person(&self, what: &str) -> Result<&'a Id, Refusal> {
        self.not_by_key(what)?;
        self.authority.id().ok_or_else(|| Rule::ActorNotPermitted.refuses(format!("an operator cannot {what}")))
    }

    /// The intent's permission, which the actor must have but for an approval.
    fn held(&self, intent: &Intent) -> Result<PermissionId, Refusal> {
        let permission = self
            .before
            .product
            .catalogue
            .id(&intent.permission)
            .ok_or_else(|| not_found("permission", &intent.permission))?;
        self.authority.has(permission, intent.scope.as_deref())?;
        self.authority.unapproved.take();
        Ok(permission)
    }

    fn need_approver(&self, actor: &Id, approval: &Approval) -> Result<(), Refusal> {
        let scope = approval.scope.as_deref();
        Rule::NotAnApprover.demands(may_approve(self.before, actor, scope), || {
            format!("{} holds no approver's role {}", Quoted(actor), place(scope))
        })
    }

    fn approval(&self, id: &Id) -> Result<&'a Approval, Refusal> {
        self.before.approvals.get(id).map(|approval| &**approval).ok_or_else(|| not_found("approval", id))
    }

    fn put_approval(&mut self, id: &Id, approval: Approval) {
        self.apply(Change::Put(id.clone(), Record::Approval(Arc::new(approval))));
    }
}
