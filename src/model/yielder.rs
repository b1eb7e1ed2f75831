//! Lets long work share a core with the checks, which would otherwise wait for a whole time slice.

use std::time::{Duration, Instant};

/// Shorter keeps checks prompt. Longer keeps a reload prompt on a core that is always busy, where
/// each offer is taken for a whole time slice.
const BETWEEN_OFFERS: Duration = Duration::from_micros(250);
const STEPS_A_LOOK_AT_THE_CLOCK: usize = 8;

/// Offers the core to other threads every so often.
#[derive(Debug, Default)]
pub(crate) struct Yielder {
    steps: usize,
    since: Option<Instant>,
}

impl Yielder {
    pub(crate) fn step(&mut self) {
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_A_LOOK_AT_THE_CLOCK)
            && self.since.get_or_insert_with(Instant::now).elapsed() >= BETWEEN_OFFERS
        {
            std::thread::yield_now();
            self.since = Some(Instant::now());
        }
    }
}

/// Takes a [`Yielder::step`] for each item.
pub(crate) fn yielding<I: IntoIterator>(items: I) -> impl Iterator<Item = I::Item> {
    let mut yielder = Yielder::default();
    items.into_iter().inspect(move |_| yielder.step())
}
