//! A tenant as a document of the policy format, in its shortest form and a fixed order.
//!
//! Keys are left out, since any member with `administration.view` may export. Roles and permissions
//! go by the names that they have now.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use crate::load::document::VERSION;
use crate::load::problem::Problems;
use crate::model::product::{CustomRoleDocument, RoleKind};
use crate::model::{Grant, Id, IdMap, Member, Tenant, Text};

impl Tenant {
    pub(crate) fn to_document(&self) -> Value {
        let custom = self.custom_roles().filter_map(|(_, role)| match &role.kind {
            RoleKind::Custom(definition) => Some((&role.name, self.custom_role_form(definition))),
            _ => None,
        });
        let mut members = by_id(&self.members, |_, member| self.member_form(member));
        members.extend(by_id(&self.deactivations, |_, it| {
            terse(json!({"removed": true, "former_roles": it.former_roles}))
        }));
        let mut drift = Problems::default();
        self.check_all_but_keys(&mut drift);
        terse(json!({
            "version": VERSION,
            "product": self.product.name,
            "tenant": self.id,
            "allow_drift": (!drift.is_empty()).then_some(true),
            "tier": self.settings.tier,
            "min_assurance": Some(self.settings.min_assurance).filter(|&level| level > 0),
            "dual_control": self.settings.dual_control.then_some(true),
            "api_key_max_age": self.settings.api_key_max_age.map(length),
            "scopes": by_id(&self.scopes, |_, scope| terse(json!({"parent": scope.parent, "attributes": scope.attributes}))),
            "custom_roles": custom.collect::<BTreeMap<_, _>>(),
            "groups": by_id(&self.groups, |id, group| {
                let roles: Vec<_> = group.grants.iter().map(|grant| self.grant_form(grant)).collect();
                let members: BTreeSet<_> = self.members_of(id).map(|(member, _)| member).collect();
                terse(json!({"description": group.description, "members": members, "roles": roles}))
            }),
            "members": members,
        }))
    }

    fn custom_role_form(&self, definition: &CustomRoleDocument) -> Value {
        let (product, catalogue) = (&self.product, &self.product.catalogue);
        let permission = |name: &Text| {
            catalogue.id(name).and_then(|id| catalogue.get(id)).map_or(name.clone(), |found| Text::from(&found.name))
        };
        let role = |name: &Text| product.role_named(name).map_or(name.clone(), |found| Text::from(&found.name));
        let mut form = terse(json!(CustomRoleDocument {
            permissions: definition.permissions.iter().map(permission).collect(),
            inherits_from: definition.inherits_from.iter().map(role).collect(),
            assigns: None,
            manages: None,
            ..definition.clone()
        }));
        // In a document, a list that is left out means all that the product offers.
        let offered = &product.membership.custom_roles;
        for (key, listed, offered) in
            [("assigns", &definition.assigns, &offered.assigns), ("manages", &definition.manages, &offered.manages)]
        {
            let names: Vec<_> = listed.iter().flatten().map(role).collect();
            let goes_without_saying = names == [CustomRoleDocument::ALL] || (names.is_empty() && offered.is_clear());
            if let Some(form) = form.as_object_mut().filter(|_| !goes_without_saying) {
                form.insert(key.into(), json!(names));
            }
        }
        form
    }

    fn member_form(&self, member: &Member) -> Value {
        let roles: Vec<_> = member.grants().map(|grant| self.grant_form(&grant)).collect();
        let active = (!member.is_active()).then_some(false);
        let details = terse(
            json!({"roles": roles, "active": active, "attributes": member.attributes(), "former_roles": member.former_roles()}),
        );
        match roles.as_slice() {
            _ if details.as_object().is_some_and(|keys| keys.keys().any(|key| key != "roles")) => details,
            [role] if role.is_string() => role.clone(),
            _ => roles.into(),
        }
    }

    fn grant_form(&self, grant: &Grant) -> Value {
        let role = self.role_name(grant.role);
        let has_namesake = self.custom_role_id(role).is_some_and(|custom| custom != grant.role);
        if grant.is_plain() && !has_namesake {
            return role.into();
        }
        terse(json!({"role": role, "system": has_namesake.then_some(true), "scope": grant.scope, "until": grant.until}))
    }
}

fn length(seconds: u64) -> String {
    let units = [(86_400, "d"), (3_600, "h"), (60, "m")];
    let (size, unit) = units.into_iter().find(|&(size, _)| seconds.is_multiple_of(size)).unwrap_or((1, "s"));
    format!("{}{unit}", seconds / size)
}

fn by_id<V>(map: &IdMap<V>, form: impl Fn(&Id, &V) -> Value) -> Map<String, Value> {
    map.sorted().into_iter().map(|(id, value)| (id.to_string(), form(id, value))).collect()
}

/// Leaves out the keys that say nothing.
fn terse(mut map: Value) -> Value {
    let is_empty = |value: &Value| value.is_null() || [json!(""), json!([]), json!({})].contains(value);
    map.as_object_mut().into_iter().for_each(|map| map.retain(|_, value| !is_empty(value)));
    map
}
