//! An effect as a message.

use super::lists::text;
use crate::admin::{self, Line, Report};
use crate::proto::{self, AccessChange, Direction, Effect};

pub(crate) fn message(report: Report) -> Effect {
    Effect { changes: report.lines.into_iter().map(change).collect(), more: report.more }
}

fn change(line: Line) -> AccessChange {
    let direction = match line.direction {
        admin::Direction::Gain => Direction::Gain,
        admin::Direction::Loss => Direction::Loss,
        admin::Direction::Either => Direction::Either,
    };
    AccessChange {
        text: line.to_string(),
        direction: direction.into(),
        member: text(line.member.as_ref()),
        group: text(line.group.as_ref()),
        group_size: line.group_size.unwrap_or(0),
        invitee: text(line.invitee.as_ref()),
        api_key: line.api_key.unwrap_or_default(),
        role: text(line.role.as_ref()),
        scope: text(line.scope.as_ref()),
        from: line.from.map(proto::timestamp),
        until: line.until.map(proto::timestamp),
        permissions: line.permissions,
        conditional: line.conditional,
        more_permissions: line.more_permissions.unwrap_or(0),
        keys_only: line.keys_only,
        dormant: line.dormant,
        note: line.note,
    }
}

/// The text of each change, and a line for those that are left out.
pub(crate) fn lines(effect: &Effect) -> Vec<String> {
    let more = (effect.more > 0).then(|| format!("and {} more", effect.more));
    let none = (effect.changes.is_empty() && more.is_none()).then(|| "nobody gains or loses access".to_owned());
    effect.changes.iter().map(|change| change.text.clone()).chain(more).chain(none).collect()
}
