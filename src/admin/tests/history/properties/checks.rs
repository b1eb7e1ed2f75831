//! The engine answers checks as the model does.

use super::{Verdict, describe};
use crate::admin::tests::history::model::{PLACES, Set, View};
use crate::admin::tests::history::step::Who;
use crate::admin::tests::history::system::System;
use crate::engine::Reason;

/// Asks about every permission, under each of its names, in every place.
pub(crate) fn check(system: &System, view: &View<'_>, who: &Who) -> Verdict {
    let names: Vec<_> = view.policy.permissions.keys().map(String::as_str).collect();
    for place in PLACES {
        let has = match who {
            Who::Person(id, assurance) if *assurance >= view.state.settings.min_assurance => {
                view.rights(id, place).in_person
            }
            Who::Key(id) => view.key_permissions(id, place),
            _ => Set::EMPTY,
        };
        for ((name, &permission), answer) in view.policy.permissions.iter().zip(system.check(who, &names, place)) {
            let agrees = match (has.has(permission), view.under_dual_control().has(permission)) {
                (true, false) => answer == Reason::Granted,
                (true, true) => answer == Reason::ApprovalRequired,
                (false, _) => !matches!(answer, Reason::Granted | Reason::ApprovalRequired),
            };
            if !agrees {
                let when = describe(view, place);
                return Err(format!("a check of {name} for {who:?} answers {answer} {when}; the model gives {has:?}"));
            }
        }
    }
    Ok(())
}
