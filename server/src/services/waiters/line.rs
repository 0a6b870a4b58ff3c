//! The waiters of one key.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use gyre_storage::types::Kind;

use super::waiter::Waiter;

/// By their tickets, which rise in the order of arrival.
type Queue = BTreeMap<u64, Arc<Waiter>>;

#[derive(Default)]
pub struct Line {
    /// Those that a change gives a try.
    front: Queue,
    /// Of each [class](Waiter::class), all but the first. They get no try until it has left.
    behind: HashMap<Box<[u8]>, Queue>,
    next_ticket: u64,
    /// How many the key's removal concerns.
    pub until_gone: usize,
    /// Those from this ticket on have not been tried since the key changed.
    pub due_from: Option<u64>,
}

impl Line {
    /// Returns its ticket.
    pub fn add(&mut self, waiter: &Arc<Waiter>) -> u64 {
        let ticket = self.next_ticket;
        self.next_ticket += 1;
        self.until_gone += usize::from(waiter.until_key_is_gone);
        let queue = match &waiter.class {
            Some(class) if let Some(queue) = self.behind.get_mut(class) => queue,
            class => {
                self.behind.extend(class.clone().map(|class| (class, Queue::new())));
                &mut self.front
            }
        };
        queue.insert(ticket, Arc::clone(waiter));
        ticket
    }

    pub fn remove(&mut self, ticket: u64, waiter: &Waiter) {
        self.until_gone -= usize::from(waiter.until_key_is_gone);
        let was_in_front = self.front.remove(&ticket).is_some();
        let Some(class) = &waiter.class else { return };
        let Some(queue) = self.behind.get_mut(class) else { return };
        if !was_in_front {
            queue.remove(&ticket);
        } else if let Some((ticket, next)) = queue.pop_first() {
            self.front.insert(ticket, next);
        } else {
            self.behind.remove(class);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.front.is_empty()
    }

    /// One who may be the next to get a try, if any is due.
    pub fn likely_next(&self) -> Option<&Arc<Waiter>> {
        self.front.range(self.due_from?..).chain(&self.front).next().map(|(_, waiter)| waiter)
    }

    /// The first that is due and that a key of this kind concerns. Without one, none is due any more.
    pub fn next(&mut self, kind: Option<Kind>) -> Option<(u64, Arc<Waiter>)> {
        let from = self.due_from.take().filter(|_| kind.is_some() || self.until_gone > 0)?;
        let mut later = self.front.range(from..);
        let (&ticket, waiter) =
            later.find(|(_, waiter)| Some(waiter.kind) == kind || waiter.until_key_is_gone)?;
        self.due_from = Some(ticket);
        Some((ticket, Arc::clone(waiter)))
    }
}
