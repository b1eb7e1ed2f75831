//! Lays out the drawings of a product's roles: who inherits from whom, who assigns whom, and who manages whom.
//!
//! Each is columns of boxes, with arrows from left to right. A large product is drawn around one role.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::page::{Outcome, Reply, Visit};
use crate::analysis::roles::{Arrow, Relation, RoleTable};
use crate::model::{Product, Role, RoleId};
use crate::service::Error;

/// More boxes than this are no help to anyone.
const MAX_ROLES: usize = 30;
const MAX_SUGGESTED: usize = 3_000;
const MAX_LABEL: usize = 26;
/// A short column moves down toward the middle, by this many half rows at most, so that it stays in view.
const MAX_SHIFT: usize = 6;
// In pixels.
const CHARACTER: usize = 8;
const BOX_HEIGHT: usize = 32;
const ROW: usize = 46;
const MARGIN: usize = 4;

pub(super) async fn show(visit: Visit) -> Outcome {
    let product = visit.service().inspect_product(&visit.caller, &visit.query.product)?.product;
    let focus = match visit.query.role.trim() {
        "" => None,
        name => Some(
            product.role_id(name).ok_or_else(|| Error::not_found_among("role", name, product.role_names()))?.index(),
        ),
    };
    let table = RoleTable::new(&product, product.roles.iter().collect());
    let is_large = product.roles.len() > MAX_ROLES;
    let section = |relation: Relation| {
        let is_inheritance = relation == Relation::InheritsFrom;
        // A small product's inheritance is always drawn whole.
        let centre = focus.filter(|_| is_large || !is_inheritance);
        let (arrows, more) = around(table.arrows(relation), centre, is_large);
        let drawing = match relation {
            Relation::InheritsFrom => {
                let boxes = if is_large { Vec::from_iter(focus) } else { Vec::from_iter(0..table.roles.len()) };
                draw(&product, &by_depth(&arrows, &boxes), 56)
            }
            Relation::Assigns | Relation::Manages => draw(&product, &side_by_side(&arrows), 220),
        };
        let neighbours = focus.map(|focus| neighbours(&table, relation, focus));
        (relation.key(), json!({"drawing": drawing, "more": more, "neighbours": neighbours}))
    };
    Ok(Reply::Show(json!({
        "role": focus.and_then(|at| product.roles.get(at)).map(|role| facts(&product, role)),
        "names": Vec::from_iter(product.role_names().take(MAX_SUGGESTED)),
        "relations": Value::from_iter(Relation::ALL.map(section)),
    })))
}

/// All the roles that `focus` points to, and all that point to it.
fn neighbours(table: &RoleTable<'_>, relation: Relation, focus: usize) -> Value {
    let name = |at: usize| table.roles.get(at).map(|role| &role.name);
    let to = table.arrows(relation).filter(|&(from, _)| from == focus).filter_map(|(_, to)| name(to));
    let from = table.arrows(relation).filter(|&(_, to)| to == focus).filter_map(|(from, _)| name(from));
    json!({"to": Vec::from_iter(to), "from": Vec::from_iter(from)})
}

fn facts(product: &Product, role: &Role) -> Value {
    let names = |ids: &[RoleId]| Vec::from_iter(ids.iter().filter_map(|&id| Some(&product.role(id)?.name)));
    json!({
        "name": role.name,
        "description": role.description,
        "permission_count": product.reach(role).count_ones(..),
        "min": role.holders.min,
        "max": role.holders.max,
        "scoped": role.scoped,
        "exclusive": role.exclusive,
        "keys_only": role.keys_only,
        "requires": names(&role.requires),
    })
}

/// The arrows to draw, and how many more there are. With a `focus`, only those that touch it count.
fn around(arrows: impl Iterator<Item = Arrow>, focus: Option<usize>, is_large: bool) -> (Vec<Arrow>, usize) {
    let mut wanted = arrows.filter(|&(from, to)| focus.is_none_or(|focus| from == focus || to == focus));
    let drawn = wanted.by_ref().take(if is_large { MAX_ROLES } else { usize::MAX }).collect();
    (drawn, wanted.count())
}

/// A place in a column: a role's box, or room for an arrow to pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Slot {
    Role(usize),
    Passage(Arrow),
}

#[derive(Default)]
struct Layout {
    columns: Vec<Vec<Slot>>,
    /// For each arrow, the column that it starts in, and its slot there and in each later one.
    paths: Vec<(usize, Vec<Slot>)>,
}

impl Layout {
    fn add(&mut self, first: usize, path: Vec<Slot>) {
        self.columns.resize(self.columns.len().max(first + path.len()), Vec::new());
        for (column, slot) in self.columns.iter_mut().skip(first).zip(&path) {
            if !column.contains(slot) {
                column.push(*slot);
            }
        }
        if path.len() > 1 {
            self.paths.push((first, path));
        }
    }

    /// Puts each slot near those that lead to it, so that few arrows cross.
    fn untangle(mut self) -> Self {
        let mut previous = Vec::new();
        for (number, column) in self.columns.iter_mut().enumerate() {
            column.sort_by_cached_key(|slot| {
                let before = self.paths.iter().filter_map(|(first, path)| {
                    let step = number.checked_sub(first + 1)?;
                    let source = path.get(step).filter(|_| path.get(step + 1) == Some(slot))?;
                    previous.iter().position(|other| other == source)
                });
                let (sum, count) = before.fold((0, 0), |(sum, count), row| (sum + row, count + 1));
                (usize::checked_div(100 * sum, count).unwrap_or(usize::MAX), *slot)
            });
            previous.clone_from(column);
        }
        self
    }
}

/// The roles that inherit nothing are on the right, and every other is to the left of all its parents. Each of `roles`
/// gets a box, even with no arrow.
fn by_depth(arrows: &[Arrow], roles: &[usize]) -> Layout {
    let mut depths = BTreeMap::new();
    let depth = |depths: &BTreeMap<usize, usize>, role| depths.get(&role).copied().unwrap_or(0);
    // Inheritance has no cycle, so this ends.
    while let Some(&(heir, parent)) =
        arrows.iter().find(|&&(heir, parent)| depth(&depths, heir) <= depth(&depths, parent))
    {
        depths.insert(heir, depth(&depths, parent) + 1);
    }
    let deepest = depths.values().copied().max().unwrap_or(0);
    let mut layout = Layout::default();
    for &role in roles {
        layout.add(deepest - depth(&depths, role), vec![Slot::Role(role)]);
    }
    for &(heir, parent) in arrows {
        let passages = vec![Slot::Passage((heir, parent)); depth(&depths, heir) - depth(&depths, parent) - 1];
        layout.add(deepest - depth(&depths, heir), [&[Slot::Role(heir)], &*passages, &[Slot::Role(parent)]].concat());
    }
    layout.untangle()
}

fn side_by_side(arrows: &[Arrow]) -> Layout {
    let mut layout = Layout::default();
    arrows.iter().for_each(|&(from, to)| layout.add(0, vec![Slot::Role(from), Slot::Role(to)]));
    layout.untangle()
}

/// The numbers for the template's SVG. `gap` is the room between two columns.
fn draw(product: &Product, layout: &Layout, gap: usize) -> Option<Value> {
    let rows = layout.columns.iter().map(Vec::len).max()?;
    let name = |slot: &Slot| match slot {
        Slot::Role(at) => product.roles.get(*at).map(|role| role.name.as_str()),
        Slot::Passage(_) => None,
    };
    let longest = layout.columns.iter().flatten().filter_map(name).map(|name| name.chars().count()).max()?;
    let width = longest.clamp(6, MAX_LABEL) * CHARACTER + 24;
    let corner = |column: usize, slot: &Slot| {
        let slots = layout.columns.get(column)?;
        let row = slots.iter().position(|other| other == slot)?;
        Some((MARGIN + column * (width + gap), MARGIN + row * ROW + (rows - slots.len()).min(MAX_SHIFT) * ROW / 2))
    };

    let slots =
        layout.columns.iter().enumerate().flat_map(|(column, slots)| slots.iter().map(move |slot| (column, slot)));
    let boxes = slots.filter_map(|(column, slot)| {
        let (name, (x, y)) = (name(slot)?, corner(column, slot)?);
        let is_cut = name.chars().count() > MAX_LABEL;
        let label: String =
            if is_cut { name.chars().take(MAX_LABEL - 1).chain(['…']).collect() } else { name.into() };
        Some(json!({"name": name, "label": label, "x": x, "y": y}))
    });
    let arrows = layout.paths.iter().filter_map(|(first, path)| {
        let mut points = (*first..).zip(path).filter_map(|(column, slot)| corner(column, slot));
        let mut last = points.next().map(|(_, y)| y + BOX_HEIGHT / 2)?;
        let mut line = format!("M{} {last}", MARGIN + first * (width + gap) + width);
        for (x, y) in points.map(|(x, y)| (x, y + BOX_HEIGHT / 2)) {
            line += &format!("H{}C{middle} {last} {middle} {y} {} {y}H{x}", x - gap, x - 10, middle = x - gap / 2);
            last = y;
        }
        Some(json!({"line": line, "from": name(path.first()?), "to": name(path.last()?)}))
    });
    Some(json!({
        "width": 2 * MARGIN + layout.columns.len() * (width + gap) - gap,
        "height": 2 * MARGIN + (rows - 1) * ROW + BOX_HEIGHT,
        "box": {"width": width, "height": BOX_HEIGHT},
        "boxes": Vec::from_iter(boxes),
        "arrows": Vec::from_iter(arrows),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_arrow_that_skips_a_column_gets_room_to_pass() {
        let layout = by_depth(&[(0, 2), (0, 1), (1, 2)], &[]);
        let expected = [vec![Slot::Role(0)], vec![Slot::Role(1), Slot::Passage((0, 2))], vec![Slot::Role(2)]];
        assert_eq!(layout.columns, expected);
    }
}
