//! The moment at which a query reads an index, and its bounds.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use gyre_search::execution::Terms;
use gyre_search::matching::{Abandoned, Shows};
use gyre_storage::{Intent, Millis};

use super::asker::Asker;
use super::shards::Ending;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::handle::{Handle, State};
use crate::wire::protocol::Result;

/// A query that needs more is given to the query pool. They take a quarter of a millisecond or so.
pub const STEPS_OF_A_TURN: usize = 80_000;

/// The time by which keys expire.
pub fn now_of(compound: &Compound) -> Millis {
    let is_nested = compound.client.nesting != Nesting::None;
    let of_transaction = compound.session.transaction_time().filter(|_| is_nested);
    of_transaction.unwrap_or(compound.context.state.now.get())
}

/// Shows the index at a moment at which no other transaction is halfway through changing it.
pub fn with_settled<T>(
    compound: &mut Compound,
    handle: &Handle,
    mut show: impl FnMut(&State) -> Result<T>,
) -> Result<T> {
    let state = handle.read();
    if !state.is_unsettled.load(Relaxed) {
        return show(&state);
    }
    drop(state);
    let is_nested = compound.client.nesting != Nesting::None;
    compound.access(Intent::reading(false), |txn| {
        txn.pause_others()?;
        let state = handle.read();
        state.is_unsettled.store(is_nested, Relaxed);
        show(&state)
    })
}

/// `timeout` is the query's own, in milliseconds.
pub fn terms(
    compound: &Compound,
    state: &State,
    asker: &Asker,
    ending: &Ending,
    timeout: Option<u64>,
) -> Terms {
    let settings = compound.context.settings;
    let timeout = timeout.map_or(settings.search_timeout, Duration::from_millis);
    let shows: Option<Box<Shows>> = match (ending, asker.clone()) {
        (Ending::Client, Asker { patterns: None, .. }) => None,
        (Ending::Client, asker) => Some(Box::new(move |key| asker.may_read(key))),
        (Ending::Shard(coverage, _), asker) => {
            let coverage = Arc::clone(coverage);
            Some(Box::new(move |key| coverage.shows(key) && asker.may_read(key)))
        }
    };
    let is_abandoned = (compound.client.nesting == Nesting::None).then(|| {
        let client = Arc::clone(&compound.client.handle);
        Arc::new(move || !client.is_listed.load(Relaxed)) as Abandoned
    });
    Terms {
        is_abandoned,
        synonyms: Arc::clone(&state.synonyms),
        now: now_of(compound),
        shows,
        most_expansions: settings.search_max_prefix_expansions,
        deadline: Instant::now().checked_add(timeout).filter(|_| !timeout.is_zero()),
        memory: settings.client_reply_limit,
        steps_of_row: compound.args.request.len().min(4096),
    }
}
