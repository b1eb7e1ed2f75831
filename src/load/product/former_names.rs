//! The names that a product once used: `renamed_from` and `retired_roles`.

use crate::load::problem::{Place, Problems};
use crate::model::text::Quoted;
use crate::model::{Id, IdMap, Text};

/// The limit on one `renamed_from`.
const MAX_FORMER_NAMES: usize = 100;

/// Makes each name of the `renamed_from` at `owner` stand for `id` too, and returns those names.
/// `ids` must have every current name already.
pub(super) fn add<T: Copy>(
    ids: &mut IdMap<T>,
    id: T,
    names: &[Text],
    owner: Place<'_>,
    problems: &mut Problems,
) -> Vec<Id> {
    let place = owner.key("renamed_from");
    if names.len() > MAX_FORMER_NAMES {
        problems.add(place, format!("`renamed_from` has more than the limit of {MAX_FORMER_NAMES} names"));
    }
    let add = |name: &Text| {
        let name = unused(ids, name, place, problems)?;
        ids.insert(name.clone(), id);
        Some(name)
    };
    names.iter().take(MAX_FORMER_NAMES).filter_map(add).collect()
}

/// `name`, if it is well formed and stands for nothing in `ids`.
pub(super) fn unused<T>(ids: &IdMap<T>, name: &str, place: Place<'_>, problems: &mut Problems) -> Option<Id> {
    let name = problems.id(place.value(name), "name", name, Id::name)?;
    if ids.contains(&name) {
        let hint = "what is stored under a name must have one meaning, so a name is never used again";
        problems.add_hinted(place.value(&name), format!("the name {} is still in use", Quoted(&name)), hint.to_owned());
        return None;
    }
    Some(name)
}
