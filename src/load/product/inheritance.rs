//! Flattens `inherits_from`, and finds its cycles.

use crate::load::problem::{Place, Problems};
use crate::model::text::Quoted;
use crate::model::{Role, RoleId};

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Unseen,
    OnPath,
    Done,
}

/// Gives each role what its ancestors have. The walk keeps its own stack, since a chain of roles
/// may be as long as the product.
#[expect(clippy::indexing_slicing, reason = "`inherits_from` holds only places in `roles`")]
pub(super) fn flatten(roles: &mut [Role], problems: &mut Problems) {
    let mut visits = vec![Visit::Unseen; roles.len()];
    for start in 0..roles.len() {
        if visits[start] != Visit::Unseen {
            continue;
        }
        visits[start] = Visit::OnPath;
        // Each role on the way down, with how many of its parents have been seen to.
        let mut path = vec![(start, 0)];
        while let Some(&(role, seen)) = path.last() {
            let Some(parent) = roles[role].inherits_from.get(seen).copied().map(RoleId::index) else {
                visits[role] = Visit::Done;
                path.pop();
                continue;
            };
            match visits[parent] {
                Visit::Unseen => {
                    visits[parent] = Visit::OnPath;
                    path.push((parent, 0));
                    continue;
                }
                Visit::OnPath => {
                    let cycle = path.iter().map(|&(role, _)| role).skip_while(|&role| role != parent);
                    report_cycle(&roles[role], cycle.map(|role| &roles[role]), problems);
                }
                Visit::Done => {
                    if let Ok([heir, parent]) = roles.get_disjoint_mut([role, parent]) {
                        heir.permissions.union_with(&parent.permissions);
                        heir.conditional.union_with(&parent.conditional);
                        heir.assigns.union_with(&parent.assigns);
                        heir.manages.union_with(&parent.manages);
                    }
                }
            }
            path.pop();
            path.push((role, seen + 1));
        }
    }
}

/// `cycle` starts at the parent that `role` names, and ends at `role`.
fn report_cycle<'r>(role: &Role, mut cycle: impl Iterator<Item = &'r Role>, problems: &mut Problems) {
    const SHOWN: usize = 12;
    let mut names: Vec<&str> = cycle.by_ref().take(SHOWN).map(|role| role.name.as_str()).collect();
    let parent = names.first().copied().unwrap_or_default();
    names.extend(cycle.next().map(|_| "…"));
    problems.add_hinted(
        Place::ROOT.key("roles").key(&role.name).key("inherits_from").value(parent),
        format!("the role {} inherits from itself", Quoted(&role.name)),
        format!("break the cycle {} -> {}", role.name, names.join(" -> ")),
    );
}
