//! Puts an effect into lines: who gains and who loses which permissions, where, and for which time.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use jiff::Timestamp;

use super::{AccessChange, Direction, Effect, Line, Placed, Report, Whom};
use crate::admin::would_be_accepted;
use crate::model::attributes::Attributes;
use crate::model::condition::Variable;
use crate::model::product::PermissionSet;
use crate::model::tenant::record::Kind;
use crate::model::tenant::{AccessByPlace, Held, Key, Settings, Source};
use crate::model::text::Quoted;
use crate::model::{Id, Member, Product, Role, Tenant};

/// How many permissions one line names.
const MAX_NAMES: usize = 500;
/// How much of an attribute's value a line shows.
const MAX_VALUE_CHARS: usize = 100;

/// A report as it is being filled.
#[derive(Default)]
struct Draft {
    /// By direction: the lines that may fit, and their size.
    kept: BTreeMap<Direction, (Vec<Line>, usize)>,
    more: u64,
}

impl Draft {
    /// Returns whether there was room. If there was none, the line is only counted.
    fn add(&mut self, line: impl FnOnce() -> Line, direction: Direction) -> bool {
        let (lines, bytes) = self.kept.entry(direction).or_default();
        if *bytes > Report::MAX_BYTES {
            self.more += 1;
            return false;
        }
        let line = line();
        *bytes += line.bytes();
        lines.push(line);
        true
    }
}

impl Effect<'_> {
    pub(in crate::admin) fn report(&self) -> Report {
        let mut draft = Draft::default();
        self.lines_of_tenant().for_each(|line| _ = draft.add(|| line.clone(), line.direction));
        let mut losers = BTreeSet::new();
        for change in self.changes() {
            let lines = change.lines();
            if self.edit.after.invitations.len() > 0 && lines.iter().any(|line| line.direction == Direction::Loss) {
                losers.extend(change.everyone().cloned());
            }
            let mut everyone = change.everyone();
            // Once no line of one member fits, the rest need only be counted.
            while let Some(whom) = everyone.next() {
                let fitting = lines.iter().filter(|line| draft.add(|| about(whom, line), line.direction));
                if fitting.count() == 0 {
                    draft.more += (everyone.by_ref().count() * lines.len()) as u64;
                }
            }
        }
        for line in self.keys().into_iter().chain(self.voided_invitations(&losers)) {
            draft.add(|| line.clone(), line.direction);
        }
        let lines = draft.kept.into_values().flat_map(|(lines, _)| lines).collect();
        Report { lines, more: draft.more }.cut_to(Report::MAX_BYTES)
    }

    /// An invitation works only while its inviter could make it. `losers` are those who lose any access.
    fn voided_invitations(&self, losers: &BTreeSet<Whom>) -> Vec<Line> {
        if losers.is_empty() {
            return Vec::new();
        }
        let [before, after] = self.edit.tenants();
        let loses_access = |inviter: &Id| {
            let groups = before.members.get(inviter).map(Member::groups).unwrap_or_default();
            losers.contains(&Whom::Member(inviter.clone()))
                || groups.iter().any(|group| losers.contains(&Whom::Group(group.clone())))
        };
        let voided = after.invitations.iter().filter_map(|(_, invitation)| {
            let inviter = invitation.inviter.member().filter(|inviter| loses_access(inviter))?;
            let works_in = |tenant| would_be_accepted(tenant, invitation, self.edit.now);
            (!works_in(after) && works_in(before)).then(|| Line {
                direction: Direction::Loss,
                invitee: Some(invitation.invitee.clone()),
                note: format!("can no longer accept the invitation from {}", Quoted(inviter)),
                ..Line::default()
            })
        });
        voided.sorted_by_cached_key(Line::to_string).collect()
    }

    /// Those about its settings and its scopes.
    pub(super) fn lines_of_tenant(&self) -> impl Iterator<Item = Line> {
        let edit = self.edit;
        let of_settings = if edit.deletes_tenant {
            deletion(&edit.before)
        } else {
            settings(&edit.before.settings, &edit.after.settings).collect()
        };
        of_settings.into_iter().chain(edit.touched(Kind::Scope).flat_map(|scope| self.scope_attributes(scope)))
    }

    /// One line for each role with a condition that reads what has changed.
    fn scope_attributes(&self, scope: &Id) -> Vec<Line> {
        let [old, new] = self.edit.tenants().map(|tenant| tenant.attributes_of(scope));
        let tenant = &self.edit.after;
        let lines = tenant.roles().filter_map(|(_, role)| by_attributes(tenant, role, Variable::Resource, old, new));
        lines.map(|line| Line { scope: Some(scope.clone()), ..line }).collect()
    }

    /// A key also gains and loses all that its member does, which no line repeats.
    pub(super) fn keys(&self) -> Vec<Line> {
        let [before, after] = self.edit.tenants();
        let is_live = |key: &&Key| before.expiry(&key.record).is_none_or(|end| self.edit.now < end);
        let mut lines = Vec::new();
        for id in self.edit.touched(Kind::Key) {
            match [before, after].map(|tenant| tenant.keys.get(id).map(|key| &**key)) {
                [None, Some(new)] => lines.extend(whole_key(after, Line::NEW_KEY, new, Direction::Gain)),
                [Some(old), None] if is_live(&old) => lines.extend(whole_key(before, id, old, Direction::Loss)),
                [Some(old), Some(new)] if is_live(&old) && old.record.rotated_to != new.record.rotated_to => {
                    let note = "it is rotated, and ends after the overlap";
                    lines.extend(
                        whole_key(before, id, old, Direction::Loss).map(|line| Line { note: note.into(), ..line }),
                    );
                }
                _ => {}
            }
        }
        let limited = if self.moved.is_empty() { Vec::new() } else { after.keys.sorted() };
        for (id, key) in limited.into_iter().filter(|(id, key)| before.keys.contains(id) && is_live(&&***key)) {
            for &scope in &self.moved {
                let lists = |tenant: &Tenant| key.record.scopes.iter().any(|top| tenant.covers(Some(top), Some(scope)));
                let direction = match [before, after].map(lists) {
                    [false, true] => Direction::Gain,
                    [true, false] => Direction::Loss,
                    _ => continue,
                };
                lines.push(key_line(after, id, key, direction, Some(scope)));
            }
        }
        // Not by their ids, which are random where the write makes them.
        lines.sort_by_cached_key(Line::to_string);
        lines
    }
}

impl AccessChange<'_> {
    /// They name no member yet.
    pub(super) fn lines(&self) -> Vec<Line> {
        let gains = self.gained.iter().flat_map(|placed| of_role(placed, &self.had, Direction::Gain));
        let losses = self.lost.iter().flat_map(|placed| of_role(placed, &self.has, Direction::Loss));
        let mut lines: Vec<_> = self.of_member().into_iter().chain(gains).chain(losses).collect();
        let sizes = std::cell::OnceCell::new();
        for line in &mut lines {
            let [before, after] = self.edit.tenants();
            match &self.whom {
                Whom::Member(_) => {}
                Whom::Group(id) => {
                    let [old, new] = *sizes.get_or_init(|| [before, after].map(|it| it.members_of(id).count() as u64));
                    line.group_size = Some(if line.direction == Direction::Loss { old } else { new });
                }
                Whom::Invitee(id) => {
                    let invitation = after.invitations.get(id).or_else(|| before.invitations.get(id));
                    line.invitee = invitation.map(|invitation| invitation.invitee.clone());
                }
            }
        }
        lines
    }

    /// What happens to a member beside their roles.
    fn of_member(&self) -> Vec<Line> {
        let Whom::Member(id) = &self.whom else { return Vec::new() };
        let [was, is] = self.edit.tenants().map(|tenant| tenant.members.get(id));
        let [was_deactivated, is_deactivated] = self.edit.tenants().map(|tenant| tenant.is_deactivated(id));
        let events = [
            (was.is_none() && is.is_some(), Direction::Gain, "joins"),
            (was_deactivated && !is_deactivated, Direction::Gain, "is no longer deactivated"),
            (was.is_some() && is.is_none(), Direction::Loss, "is no longer a member"),
            (!was_deactivated && is_deactivated, Direction::Loss, "is deactivated"),
        ];
        let happened = events.into_iter().filter(|(happens, ..)| *happens);
        let mut lines: Vec<_> =
            happened.map(|(_, direction, note)| Line { direction, note: note.into(), ..Line::default() }).collect();
        if let [Some(old), Some(new)] = [was, is].map(|member| member.map(Member::attributes))
            && old != new
        {
            for (_, held) in self.has.all_and_assertable() {
                let line = by_attributes(self.has.tenant, held.role, Variable::Subject, old, new);
                lines.extend(line.map(|line| Line { scope: held.scope.cloned(), ..line }));
            }
        }
        let product = &self.has.tenant.product;
        for (group, joins) in self.group_moves().into_iter().filter(|(group, _)| product.reads_group(group)) {
            // The roles that come with the group have lines of their own.
            let kept = self.has.all_and_assertable().filter(|(_, held)| held.source.group() != Some(group));
            lines.extend(kept.flat_map(|(_, held)| by_group(product, &held, group, joins)));
        }
        lines
    }
}

fn about(whom: &Whom, line: &Line) -> Line {
    match whom {
        Whom::Member(id) => Line { member: Some(id.clone()), ..line.clone() },
        Whom::Group(_) | Whom::Invitee(_) => line.clone(),
    }
}

/// What one role gives that none of `others` gives in that place. There is a line for each time at which one of those ends.
fn of_role(&(place, held): &Placed<'_>, others: &AccessByPlace<'_>, direction: Direction) -> Vec<Line> {
    let product = &others.tenant.product;
    let reaching = others.reaching(place);
    let end = if held.would_count() { held.gives_until } else { held.end() };
    // Until when each of the others makes up for it. A dormant grant is compared with dormant ones too.
    let makes_up_until = |other: &Held<'_>| match held.counts() {
        _ if other.role.keys_only && !held.role.keys_only => None,
        true => other.counts().then_some(other.gives_until),
        false if other.id == held.id => Some(other.end()),
        false => other.would_count().then_some(other.gives_until),
    };
    let covering: Vec<_> = reaching.iter().filter_map(|other| Some((makes_up_until(other)?, other.role))).collect();
    let line = |from| Line {
        direction,
        group: held.source.group().cloned(),
        role: Some(held.role.name.clone()),
        scope: place.and_then(|place| Id::new(place).ok()),
        from,
        until: Some(end).filter(|&end| end < Timestamp::MAX),
        keys_only: held.role.keys_only,
        dormant: !held.counts(),
        note: held.idle.map(|idle| idle.words().to_owned()).unwrap_or_default(),
        ..Line::default()
    };

    let mut lines = Vec::new();
    let mut listed = PermissionSet::new();
    let earlier_ends = covering.iter().map(|&(until, _)| until).filter(|&until| until < end);
    for from in earlier_ends.map(Some).chain([None]).collect::<BTreeSet<_>>() {
        let lasting: Vec<_> =
            covering.iter().filter(|&&(until, _)| Some(until) > from).map(|&(_, role)| role).collect();
        let mut new = product.beyond(held.role, &lasting);
        new.difference_with(&listed);
        listed.union_with(&new);
        if !new.is_clear() {
            lines.push(with_permissions(line(from), product, &new, &held.role.permissions));
        }
    }

    // A grant that changes no permission is listed all the same, since it may come to.
    let is_same_grant =
        |other: &&Held<'_>| (&other.role.name, other.scope, other.source) == (&held.role.name, held.scope, held.source);
    let kept_until = reaching.iter().filter(is_same_grant).map(Held::end).max();
    if lines.is_empty() && kept_until.is_none_or(|until| until < held.end()) {
        lines.push(Line { until: held.until, ..line(kept_until) });
    }
    lines
}

/// The permissions of `role` whose conditions read an attribute that differs between `old` and `new`.
fn by_attributes(tenant: &Tenant, role: &Role, of: Variable, old: &Attributes, new: &Attributes) -> Option<Line> {
    let mut read = BTreeSet::new();
    let mut permissions = PermissionSet::new();
    for entry in tenant.product.conditionals(role) {
        for name in old.changes(new).filter(|name| entry.when.reads_field(of, name)) {
            read.insert(name);
            permissions.union_with(&entry.permissions);
        }
    }
    permissions.difference_with(&role.permissions);
    let describe = |name: &str| match new.get(name) {
        Some(value) => format!("{} becomes {:.MAX_VALUE_CHARS$}", Quoted(name), value.to_string()),
        None => format!("{} is removed", Quoted(name)),
    };
    let line =
        Line { role: Some(role.name.clone()), note: read.into_iter().map(describe).join(", "), ..Line::default() };
    (!permissions.is_clear()).then(|| with_permissions(line, &tenant.product, &permissions, &PermissionSet::new()))
}

/// What the conditions of one role may come to give a member who joins or leaves a group, and may stop giving.
fn by_group(product: &Product, held: &Held<'_>, group: &Id, joins: bool) -> Vec<Line> {
    let line = |(direction, turns_true_by_joining)| {
        let permissions = product.given_by_group(held.role, group, turns_true_by_joining);
        let asserted = if held.source == Source::Asserted { ", where the role is asserted" } else { "" };
        let line = Line {
            direction,
            role: Some(held.role.name.clone()),
            scope: held.scope.cloned(),
            until: held.until,
            keys_only: held.role.keys_only,
            note: format!(
                "they {} the group {}, which that condition reads{asserted}",
                if joins { "join" } else { "leave" },
                Quoted(group)
            ),
            ..Line::default()
        };
        (!permissions.is_clear()).then(|| with_permissions(line, product, &permissions, &PermissionSet::new()))
    };
    [(Direction::Gain, joins), (Direction::Loss, !joins)].into_iter().filter_map(line).collect()
}

/// Asserted roles go on working, free of the tenant's rules.
fn deletion(tenant: &Tenant) -> Vec<Line> {
    let line = |direction, note: &str| Line { direction, note: note.into(), ..Line::default() };
    if !tenant.product.membership.asserted_roles {
        return vec![line(Direction::Loss, "loses all access, since the tenant is deleted")];
    }
    let lifted = Settings { min_assurance: 0, dual_control: false, ..tenant.settings.clone() };
    let mut lines: Vec<_> = settings(&tenant.settings, &lifted).collect();
    for id in tenant.deactivated_ids().sorted_unstable() {
        lines.push(Line { member: Some(id.clone()), ..line(Direction::Gain, "is no longer deactivated") });
    }
    lines.push(line(Direction::Loss, "loses all but their asserted roles, since the tenant is deleted"));
    lines
}

fn settings(old: &Settings, new: &Settings) -> impl Iterator<Item = Line> {
    let values = |settings: &Settings| {
        [
            ("tier", settings.tier.as_ref().map_or("none".to_owned(), |tier| Quoted(tier).to_string())),
            ("seats", settings.seats.map_or("those of the tier".to_owned(), |seats| seats.to_string())),
            ("suspended", settings.suspended.to_string()),
            ("min_assurance", settings.min_assurance.to_string()),
            ("dual_control", if settings.dual_control { "on" } else { "off" }.to_owned()),
            ("api_key_max_age", settings.api_key_max_age.map_or("none".to_owned(), |seconds| format!("{seconds} s"))),
        ]
    };
    let changed = values(old).into_iter().zip(values(new)).filter(|(old, new)| old != new);
    changed
        .map(|((name, old), (_, new))| Line { note: format!("`{name}` goes from {old} to {new}"), ..Line::default() })
}

/// A line for each scope that the key lists.
fn whole_key<'k>(tenant: &'k Tenant, id: &'k str, key: &'k Key, direction: Direction) -> impl Iterator<Item = Line> {
    let scopes = key.record.scopes.iter().map(Some).chain(key.record.scopes.is_empty().then_some(None));
    scopes.map(move |scope| key_line(tenant, id, key, direction, scope))
}

fn key_line(tenant: &Tenant, id: &str, key: &Key, direction: Direction, scope: Option<&Id>) -> Line {
    let line = Line {
        direction,
        member: Some(key.record.member.clone()),
        api_key: Some(id.to_owned()),
        scope: scope.cloned(),
        until: key.record.until,
        note: "as far as the member has them".into(),
        ..Line::default()
    };
    with_permissions(line, &tenant.product, &key.permissions, &key.permissions)
}

/// Those of `permissions` that are not `outright` are given on a condition.
fn with_permissions(line: Line, product: &Product, permissions: &PermissionSet, outright: &PermissionSet) -> Line {
    let (outright, conditional): (PermissionSet, PermissionSet) =
        permissions.ones().partition(|&index| outright.contains(index));
    let [permissions, conditional] = [outright, conditional].map(|set| product.catalogue.sorted_names(&set));
    let more = permissions.len().saturating_sub(MAX_NAMES) + conditional.len().saturating_sub(MAX_NAMES);
    let first = |names: Vec<&str>| names.into_iter().take(MAX_NAMES).map(str::to_owned).collect();
    Line {
        permissions: first(permissions),
        conditional: first(conditional),
        more_permissions: (more > 0).then_some(more as u64),
        ..line
    }
}
