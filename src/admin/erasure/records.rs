//! Takes a person out of a tenant's records, and gives nobody any access by it.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::Person;
use crate::admin::{Actor, Refusal, WriteContext};
use crate::model::attributes::Attributes;
use crate::model::condition::{UseOfId, Variable};
use crate::model::tenant::record::{Change, Kind, Record};
use crate::model::tenant::{Approval, Deactivation, Scope, mask};
use crate::model::{Id, Product, Tenant, time};

/// Whether erasing the person would change any record.
pub(crate) fn records_name(tenant: &Tenant, person: &Person) -> bool {
    WriteContext::new(tenant, &Actor::Operator(None), time::now())
        .is_ok_and(|mut context| context.erase(person).is_ok() && !context.touched.is_empty())
}

impl WriteContext<'_> {
    pub(in crate::admin) fn erase(&mut self, person: &Person) -> Result<(), Refusal> {
        self.operator_only("erase a person")?;
        let tenant = self.before;
        let former_ids = person.ids().filter(|id| tenant.deactivations.contains(id));
        let person = &person.as_given();
        // A rename leaves the old id deactivated. Nothing else in the records is still theirs under that id.
        former_ids.filter(|id| !person.has_id(id)).for_each(|id| self.mask_deactivation(id, false));
        self.remove_members(&person.ids().filter(|id| tenant.members.contains(id)).collect());
        self.erase_from_keys(person);
        self.change_makers(|maker| person.has_id(maker), &person.pseudonym, true);
        self.outdate_directories();
        self.erase_from_approvals(person);
        self.erase_from_descriptions(person);
        self.delete_invitations(|invitation| {
            let mut makers = tenant.approvers_of(invitation).into_iter().chain(invitation.inviter.member());
            let is_for_another = tenant.members.contains(&invitation.invitee) && !person.has_id(&invitation.invitee);
            (person.is_invitee(&invitation.invitee) && !is_for_another) || makers.any(|id| person.has_id(id))
        });
        let denied = self.erase_from_attributes(person);
        for id in person.ids() {
            self.mask_deactivation(id, denied.contains(id));
            self.mask_removal(id);
        }
        Ok(())
    }

    fn erase_from_keys(&mut self, person: &Person) {
        for (id, key) in Arc::clone(&self.after.keys).iter() {
            let mut record = key.record.clone();
            if record.created_by.as_ref().is_some_and(|maker| person.has_id(maker)) {
                record.created_by = Some(person.pseudonym.clone());
                record.maker_removed = true;
            }
            record.description = person.erased_from_text(&record.description).unwrap_or(record.description);
            if record != key.record {
                self.put_key(id, record);
            }
        }
    }

    /// The trail keeps what became of those that are deleted.
    fn erase_from_approvals(&mut self, person: &Person) {
        for (id, approval) in Arc::clone(&self.after.approvals).iter() {
            if approval.people().any(|id| person.has_id(id)) {
                self.apply(Change::Delete(id.clone(), Kind::Approval));
                continue;
            }
            let mut erased = Approval::clone(approval);
            erased.reason = person.erased_from_text(&erased.reason).unwrap_or(erased.reason);
            // An open one is found by its digest.
            if let Some(digest) = person.erased_from_text(&erased.digest).filter(|_| !erased.is_open(self.now)) {
                erased.digest = Id::new(&digest).unwrap_or_else(|_| person.pseudonym.clone());
            }
            if erased != **approval {
                self.apply(Change::Put(id.clone(), Record::Approval(Arc::new(erased))));
            }
        }
    }

    fn erase_from_descriptions(&mut self, person: &Person) {
        let tenant = self.before;
        for (id, group) in tenant.groups.iter() {
            if let Some(description) = person.erased_from_text(&group.description) {
                self.edit_group(id, |group| group.description = description.into());
            }
        }
        for (_, role) in tenant.custom_roles() {
            let Some(Record::Role(old)) = tenant.record(Kind::Role, &role.name) else { continue };
            let mut new = old.clone();
            for text in [&mut new.title, &mut new.description] {
                if let Some(erased) = person.erased_from_text(text) {
                    *text = erased.as_str().into();
                }
            }
            if new != old {
                self.apply(Change::Put(role.name.clone(), Record::Role(new)));
            }
        }
    }

    /// Those of scopes and of other members. Returns the ids that it replaced where a condition may have denied by them.
    fn erase_from_attributes(&mut self, person: &Person) -> BTreeSet<Id> {
        let tenant = self.before;
        let mut denied = BTreeSet::new();
        let mut erased = |variable, old| erased_attributes(&tenant.product, variable, old, person, &mut denied);
        for (id, scope) in tenant.scopes.iter() {
            if let Some(attributes) = erased(Variable::Resource, &scope.attributes) {
                self.apply(Change::Put(id.clone(), Record::Scope(Scope { attributes, parent: scope.parent.clone() })));
            }
        }
        for (id, member) in tenant.members.iter().filter(|(id, _)| !person.has_id(id)) {
            if let Some(attributes) = erased(Variable::Subject, member.attributes()) {
                self.edit_member(id, |member| member.attributes = attributes);
            }
        }
        denied
    }

    /// Erasing someone is not activating them.
    fn mask_deactivation(&mut self, id: &Id, must_deactivate: bool) {
        let tenant = self.before;
        let has_record = tenant.members.contains(id) || tenant.deactivations.contains(id);
        let is_deactivated = has_record && tenant.is_deactivated(id);
        if !is_deactivated && !must_deactivate {
            return;
        }
        if is_deactivated {
            self.delete_member_record(id, false);
        }
        let mask = mask(id);
        let roles = self.after.former_roles(id).iter().chain(self.after.former_roles(&mask));
        let former_roles = roles.unique().cloned().collect();
        self.put_deactivation(&mask, Deactivation { former_roles });
        if is_deactivated {
            self.apply(Change::Delete(id.clone(), Kind::Member));
        }
    }
}

/// `None` if none of them names the person. One that a condition reads as something other than a person stays as it is:
/// its value may equal the id by chance, and another value could make that condition allow.
fn erased_attributes(
    product: &Product,
    variable: Variable,
    attributes: &Attributes,
    person: &Person,
    denied: &mut BTreeSet<Id>,
) -> Option<Attributes> {
    let mut fields = attributes.to_fields()?;
    let mut is_changed = false;
    for (name, value) in &mut fields {
        let mut erased = value.clone();
        let found = person.erase_from_value(&mut erased);
        if found.is_empty() {
            continue;
        }
        match product.all_conditionals().iter().map(|entry| entry.when.use_of_id_in(variable, name)).max() {
            Some(UseOfId::Other) => continue,
            Some(UseOfId::MayDeny) => denied.extend(found.into_iter().cloned()),
            Some(UseOfId::Allows) | None => {}
        }
        *value = erased;
        is_changed = true;
    }
    is_changed.then(|| Some(fields).into())
}
