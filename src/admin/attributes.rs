//! The attributes of members and scopes. Conditions read them, so changing them changes access.

use super::{Gate, Refusal, Rule, WriteContext, not_found};
use crate::model::Id;
use crate::model::attributes::Attributes;
use crate::model::tenant::Scope;
use crate::model::tenant::record::{Change, Record};

impl WriteContext<'_> {
    pub(super) fn set_member_attributes(&mut self, id: &Id, attributes: &Attributes) -> Result<(), Refusal> {
        self.authority.pass(Gate::Attributes, None)?;
        Rule::SelfEscalation.require(!self.authority.includes(id), || "nobody sets their own attributes".into())?;
        self.authority.manages(id, self.member(id)?, None)?;
        self.edit_member(id, |member| member.attributes = attributes.clone());
        Ok(())
    }

    pub(super) fn set_scope_attributes(&mut self, id: &Id, attributes: &Attributes) -> Result<(), Refusal> {
        self.authority.pass(Gate::Attributes, Some(id))?;
        let declared = self.before.scopes.get(id).ok_or_else(|| not_found("declared scope", id))?;
        self.apply(Change::Put(
            id.clone(),
            Record::Scope(Scope { attributes: attributes.clone(), ..declared.clone() }),
        ));
        Ok(())
    }
}
