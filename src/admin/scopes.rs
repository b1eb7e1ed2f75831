//! The tree of scopes. Declaring or moving one needs authority at the old parent and at the new one, and the
//! parent of a scope that is not declared is the tenant. Creating one needs it at the parent alone.

use jiff::Timestamp;

use super::{Gate, Holder, Refusal, Rule, WriteContext, not_found};
use crate::model::tenant::record::{Change, Kind, Record};
use crate::model::tenant::{MAX_SCOPE_DEPTH, Scope};
use crate::model::text::Quoted;
use crate::model::{Grant, Id};

impl WriteContext<'_> {
    /// The caller vouches that the id is new. Anything here that names it shows that it is not.
    pub(super) fn create_scope(&mut self, id: &Id, parent: Option<&Id>) -> Result<(), Refusal> {
        let (tenant, rules, at) = (self.before, self.before.product.scope_type(id), parent.map(Id::as_str));
        let create = rules.and_then(|rules| rules.create);
        match create {
            Some(permission) => self.authority.has(permission, at)?,
            None => Rule::ActorNotPermitted.require(self.authority.is_operator(), || {
                format!("no member may create {}: `scope_types` gives its type no `create`", Quoted(id))
            })?,
        }
        let of_approvals = tenant.approvals.values().filter(|approval| approval.is_open(self.now));
        let is_named =
            tenant.names_scope(id) || of_approvals.filter_map(|it| it.scope.as_ref()).any(|scope| scope == id);
        Rule::AlreadyExists
            .require(!tenant.scopes.contains(id) && !is_named, || format!("the scope {} exists already", Quoted(id)))?;
        self.place_scope(id, parent)?;
        self.new_scope = Some(id.clone());

        if let (Some(creator), Some(role), Some(create)) =
            (self.authority.id(), rules.and_then(|rules| rules.creator_role), create)
        {
            let end = self.authority.principals.iter().map(|principal| principal.has_until(create, at)).min();
            let grant = Grant::new(role, Some(id.clone()), end.filter(|&end| end < Timestamp::MAX));
            self.add_grant(&Holder::Member(creator.clone()), grant);
        }
        Ok(())
    }

    pub(super) fn put_scope(&mut self, id: &Id, parent: Option<&Id>) -> Result<(), Refusal> {
        self.authority.pass(Gate::Scopes, self.before.scopes.get(id).and_then(|scope| scope.parent.as_deref()))?;
        self.authority.pass(Gate::Scopes, parent.map(Id::as_str))?;
        self.place_scope(id, parent)
    }

    fn place_scope(&mut self, id: &Id, parent: Option<&Id>) -> Result<(), Refusal> {
        let declared = self.before.scopes.get(id);
        if let Some(parent) = parent {
            Rule::ScopeTree.require(!self.before.covers(Some(id), Some(parent)), || {
                format!("{} would be its own ancestor", Quoted(id))
            })?;
            self.before.scopes.get(parent).ok_or_else(|| not_found("declared scope", parent))?;
        }
        let scope = Scope { parent: parent.cloned(), ..declared.cloned().unwrap_or_default() };
        self.apply(Change::Put(id.clone(), Record::Scope(scope)));

        // A scope that moves takes along all that is below it.
        let mut moved = self.after.subtree(id).into_iter();
        Rule::ScopeTree.require(moved.all(|scope| self.after.lineage(scope).count() <= MAX_SCOPE_DEPTH), || {
            format!("a scope would be deeper than the limit of {MAX_SCOPE_DEPTH}")
        })
    }

    pub(super) fn delete_scope(&mut self, id: &Id) -> Result<(), Refusal> {
        match self.before.product.scope_type(id).and_then(|rules| rules.delete) {
            Some(permission) => self.authority.has(permission, Some(id))?,
            None => self.authority.pass(Gate::Scopes, None)?,
        }
        let grants = Vec::from_iter(self.before.grants_at(id));
        if grants.is_empty() && !self.before.scopes.contains(id) {
            return Err(not_found("scope", id));
        }
        Rule::ScopeTree.require(self.before.children_of(Some(id)).next().is_none(), || {
            format!("{} has scopes below it: move or delete them first", Quoted(id))
        })?;
        for (holder, _) in grants {
            self.edit_grants(&holder, |grants| grants.retain(|grant| grant.scope.as_ref() != Some(id)));
        }
        self.delete_invitations(|invitation| invitation.scope.as_ref() == Some(id));
        self.apply(Change::Delete(id.clone(), Kind::Scope));
        Ok(())
    }
}
