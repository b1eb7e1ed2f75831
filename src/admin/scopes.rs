//! The tree of scopes. A change needs authority at the old parent and at the new one, and the
//! parent of a scope that is not declared is the tenant.

use super::{Gate, Refusal, Rule, WriteContext, not_found};
use crate::model::Id;
use crate::model::tenant::MAX_SCOPE_DEPTH;
use crate::model::tenant::record::{Change, Kind, Record};
use crate::model::text::Quoted;

impl WriteContext<'_> {
    pub(super) fn put_scope(&mut self, id: &Id, parent: Option<&Id>) -> Result<(), Refusal> {
        let declared = self.before.scopes.get(id);
        let mut scope = declared.cloned().unwrap_or_default();
        self.authority.pass(Gate::Scopes, scope.parent.as_deref())?;
        self.authority.pass(Gate::Scopes, parent.map(Id::as_str))?;
        if let Some(parent) = parent {
            Rule::ScopeTree.require(!self.before.covers(Some(id), Some(parent)), || {
                format!("{} would be its own ancestor", Quoted(id))
            })?;
            self.before.scopes.get(parent).ok_or_else(|| not_found("declared scope", parent))?;
        }
        scope.parent = parent.cloned();
        self.apply(Change::Put(id.clone(), Record::Scope(scope)));

        // A scope that moves takes along all that is below it.
        let mut moved = declared.into_iter().flat_map(|_| self.after.scopes.keys()).chain([id]);
        Rule::ScopeTree.require(moved.all(|scope| self.after.lineage(scope).count() <= MAX_SCOPE_DEPTH), || {
            format!("a scope would be deeper than the limit of {MAX_SCOPE_DEPTH}")
        })
    }

    pub(super) fn delete_scope(&mut self, id: &Id) -> Result<(), Refusal> {
        self.authority.pass(Gate::Scopes, None)?;
        let grants = self.grants_where(|grant| grant.scope.as_ref() == Some(id));
        if grants.is_empty() && !self.before.scopes.contains(id) {
            return Err(not_found("scope", id));
        }
        Rule::ScopeTree.require(self.before.scopes.values().all(|scope| scope.parent.as_ref() != Some(id)), || {
            format!("{} has scopes below it: move or delete them first", Quoted(id))
        })?;
        for (holder, _) in grants {
            self.edit_grants(&holder, |grants| grants.retain(|grant| grant.scope.as_ref() != Some(id)));
        }
        self.apply(Change::Delete(id.clone(), Kind::Scope));
        Ok(())
    }
}
