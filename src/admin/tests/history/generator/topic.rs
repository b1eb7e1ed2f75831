//! The people, roles and places that writes are about. They change a few at a time.

use fastrand::Rng;
use jiff::Timestamp;

use super::{chance, pick};
use crate::admin::tests::history::model::{Name, PEOPLE, ROLES, SCOPES};
use crate::admin::tests::history::step::id;
use crate::admin::tests::history::world::World;
use crate::model::Id;

pub(super) const CUSTOM_ROLES: [&str; 2] = ["custom_a", "custom_b"];

#[derive(Clone, Default)]
pub(super) struct Topic {
    pub(super) member: Id,
    pub(super) group: Id,
    pub(super) role: Id,
    pub(super) scope: Option<Id>,
    pub(super) until: Option<Timestamp>,
}

impl Topic {
    pub(super) fn any(random: &mut Rng, world: &World<'_>) -> Self {
        Self {
            member: id(pick(random, &PEOPLE)),
            group: id(pick(random, &["red", "blue"])),
            role: if chance(random, 35) { id(pick(random, &CUSTOM_ROLES)) } else { spell(random, world, &ROLES) },
            scope: chance(random, 30).then(|| id(pick(random, &SCOPES))),
            until: chance(random, 25).then(|| world.in_days(pick(random, &[1, 3]))),
        }
    }

    /// Changes each part with a chance of `percent`.
    pub(super) fn drift(&mut self, random: &mut Rng, world: &World<'_>, percent: u32) {
        fn maybe<T>(random: &mut Rng, percent: u32, part: &mut T, new: T) {
            if chance(random, percent) {
                *part = new;
            }
        }
        let new = Self::any(random, world);
        maybe(random, percent, &mut self.member, new.member);
        maybe(random, percent, &mut self.group, new.group);
        maybe(random, percent, &mut self.role, new.role);
        maybe(random, percent, &mut self.scope, new.scope);
        maybe(random, percent, &mut self.until, new.until);
    }
}

/// One of `names`: mostly as the loaded policy spells it, and else as the first did.
pub(super) fn spell(random: &mut Rng, world: &World<'_>, names: &[Name]) -> Id {
    let name = pick(random, names);
    id(&world.loaded.edits.spelling(name).filter(|_| chance(random, 85)).unwrap_or_else(|| name.first_spelling()))
}
