//! Work that waits for a thread. Callers take turns, and so do the tenants of each caller.

use std::collections::VecDeque;
use std::time::Duration;

use super::rotation::Rotation;
use super::shares::{Owner, Shares};
use crate::model::{HashMap, Id};

pub(super) struct Queue<T> {
    callers: Rotation<Id>,
    /// By caller.
    owners: HashMap<Id, Rotation<Owner>>,
    waiting: HashMap<Owner, VecDeque<T>>,
    /// The threads that are in use.
    running: Shares,
}

impl<T> Queue<T> {
    pub(super) fn new(running: Shares) -> Self {
        Self { callers: Rotation::default(), owners: HashMap::default(), waiting: HashMap::default(), running }
    }

    pub(super) fn push(&mut self, owner: &Owner, work: T) {
        self.waiting.entry(owner.clone()).or_default().push_back(work);
        self.owners.entry(owner.caller.clone()).or_default().wait(owner);
        self.callers.wait(&owner.caller);
    }

    pub(super) fn has_ready_work(&self) -> bool {
        self.next_turn().is_some()
    }

    /// Whether one piece of work at most is running, and none waits.
    pub(super) fn is_quiet(&self) -> bool {
        self.waiting.is_empty() && self.running.total() <= 1
    }

    /// The work counts as running until [`Self::finish`].
    pub(super) fn pop(&mut self) -> Option<(Owner, T)> {
        let owner = self.next_turn()?.clone();
        let owners = self.owners.get_mut(&owner.caller)?;
        let waiting = self.waiting.get_mut(&owner)?;
        let work = waiting.pop_front()?;

        owners.take_turn(&owner);
        if waiting.is_empty() {
            self.waiting.remove(&owner);
        } else {
            owners.wait(&owner);
        }
        self.callers.take_turn(&owner.caller);
        if owners.waiting().next().is_some() {
            self.callers.wait(&owner.caller);
        }
        self.running.take(&owner, 1);
        Some((owner, work))
    }

    pub(super) fn finish(&mut self, owner: &Owner, took: Duration) {
        self.running.give_back(owner, 1);
        self.callers.charge(&owner.caller, took);
        self.owners.get_mut(&owner.caller).into_iter().for_each(|owners| owners.charge(owner, took));
    }

    /// The first owner in turn who may have another thread.
    fn next_turn(&self) -> Option<&Owner> {
        let callers = self.callers.waiting().filter(|caller| self.running.has_room_for_caller(caller));
        let mut owners = callers.filter_map(|caller| self.owners.get(caller)).flat_map(Rotation::waiting);
        owners.find(|owner| self.running.has_room_for(owner))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each name is a caller's letter and then a tenant's.
    fn add(queue: &mut Queue<&'static str>, names: &'static str) {
        for name in names.split(' ') {
            let (caller, tenant) = name.split_at(1);
            let tenant = (Id::default(), Id::new(tenant).unwrap());
            queue.push(&Owner { caller: Id::new(caller).unwrap(), tenant }, name);
        }
    }

    fn queue_of(threads: usize, names: &'static str) -> Queue<&'static str> {
        let mut queue = Queue::new(Shares::new(threads));
        add(&mut queue, names);
        queue
    }

    /// Work for the tenant `q` is quick, and all other work takes a second.
    fn run(queue: &mut Queue<&'static str>, turns: usize) -> String {
        let mut order = Vec::new();
        while let Some((owner, name)) = (order.len() < turns).then(|| queue.pop()).flatten() {
            order.push(name);
            queue.finish(&owner, Duration::from_millis(if name.ends_with('q') { 1 } else { 1_000 }));
        }
        order.join(" ")
    }

    #[test]
    fn callers_take_turns_and_so_do_their_tenants() {
        let mut queue = queue_of(1, "ax ax ax ay az bx bx");
        assert_eq!(run(&mut queue, 99), "ax bx ay bx az ax ax");
        assert!(queue.waiting.is_empty() && !queue.has_ready_work());
    }

    #[test]
    fn one_who_asks_for_little_does_not_wait_for_a_crowd() {
        for (quick, crowd) in [("aq aq", "bx bx bx cx cx cx dx dx dx"), ("aq aq", "ax ax ax ay ay ay az az az")] {
            let mut queue = queue_of(1, quick);
            add(&mut queue, crowd);
            run(&mut queue, 6);
            add(&mut queue, quick);
            assert_eq!(run(&mut queue, 2), quick, "{crowd}");
        }
    }

    #[test]
    fn no_caller_and_no_tenant_takes_every_thread() {
        let started = |names| {
            let mut queue = queue_of(4, names);
            Vec::from_iter(std::iter::from_fn(|| queue.pop()).map(|(_, name)| name)).join(" ")
        };
        assert_eq!(started("ax ax ax ax"), "ax");
        assert_eq!(started("ax bx cx dx"), "ax bx");
        assert_eq!(started("aw ax ay az"), "aw ax ay");
        assert_eq!(started("av bw cx dy ez"), "av bw cx dy");
    }

    #[test]
    fn more_threads_serve_more_tenants_and_give_none_of_them_more() {
        let mut queue = Queue::new(Shares::new(4).widened(2));
        add(&mut queue, "at at au av aw ax ay az bt ct");
        let mut started = Vec::from_iter(std::iter::from_fn(|| queue.pop()).map(|(_, name)| name));
        started.sort_unstable();
        assert_eq!(started.join(" "), "at au av aw ax ay bt");
    }
}
