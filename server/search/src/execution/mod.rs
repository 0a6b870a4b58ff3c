//! Taking a request's selections from matches to rows, in steps that different threads may take.
//!
//! The index has only some values. For the others the caller reads keys, which may have changed since
//! they were found. Such a document is matched again, and left out if it no longer passes.

mod load;
pub mod shards;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::index::{Millis, View};
use crate::matching::{Abandoned, Flow, Found, Matches, Meter, Scope, Shows, Stop, is_at_hand};
use crate::schema::Schema;
use crate::selection::{Order, Selection, Summary};
use crate::text::Synonyms;

pub const TIMED_OUT: &str = "Timeout limit was reached";

const BATCH_LEN: usize = 512;
const BATCH_BYTES: usize = 4 << 20;
const STEPS_OF_ROW: usize = 32;

/// Where the rows go.
pub trait Sink {
    /// The selections take turns.
    fn push(&mut self, selection: usize, found: Found) -> Result;
}

/// What holds for all of a request.
pub struct Terms {
    pub synonyms: Arc<Synonyms>,
    pub now: Millis,
    pub shows: Option<Box<Shows>>,
    pub most_expansions: usize,
    pub deadline: Option<Instant>,
    pub is_abandoned: Option<Abandoned>,
    /// The bytes that the rows may take which wait to be sorted.
    pub memory: usize,
    /// The steps that a sink takes for a row.
    pub steps_of_row: usize,
}

impl Terms {
    /// For as long as the query may run.
    pub fn meter(&self) -> Meter {
        Meter::until(self.deadline, self.is_abandoned.clone())
    }

    pub fn scope<'a>(&'a self, view: &'a View, meter: &'a Meter) -> Scope<'a> {
        let Self { ref synonyms, now, ref shows, most_expansions, .. } = *self;
        Scope { view, synonyms, now, shows: shows.as_deref(), most_expansions, meter }
    }
}

#[derive(PartialEq)]
pub enum Step {
    /// The [next keys](Execution::next_keys) are needed.
    Load,
    Done,
}

/// The rows of a selection that have not been taken yet.
enum Feed {
    Unmatched,
    Matches(Matches, usize),
    Rows(VecDeque<Found>),
}

pub struct Execution {
    selections: Vec<Selection>,
    terms: Terms,
    schema: Arc<Schema>,
    seed: u64,
    view: Option<View>,
    /// That of the current selection comes first.
    feeds: VecDeque<Feed>,
    pub summaries: Vec<Summary>,
    /// Rows with the values that are wanted of them now, and rows that wait for those.
    loaded: Vec<Found>,
    unloaded: VecDeque<Found>,
    loaded_bytes: usize,
    /// The rows so far, while only the column to sort by is loaded.
    unsorted: Option<(Vec<Found>, usize)>,
    has_begun: bool,
    /// A document has changed since it was found.
    pub is_disturbed: bool,
}

impl Execution {
    pub fn new(selections: Vec<Selection>, terms: Terms, view: &View) -> Self {
        Self {
            feeds: selections.iter().map(|_| Feed::Unmatched).collect(),
            summaries: vec![Summary::default(); selections.len()],
            selections,
            terms,
            schema: Arc::clone(&view.schema),
            seed: view.seed,
            view: None,
            loaded: Vec::new(),
            unloaded: VecDeque::new(),
            loaded_bytes: 0,
            unsorted: None,
            has_begun: false,
            is_disturbed: false,
        }
    }

    /// Finds all rows within these steps, and returns true. Otherwise it keeps a clone of the view,
    /// and leaves the search to [`advance`](Self::advance).
    pub fn begin(&mut self, view: &View, steps: usize) -> Result<bool> {
        let meter = Meter::of_steps(steps);
        let find = |selection: &Selection| {
            let mut matches = Matches::find(&self.terms.scope(view, &meter), selection)?;
            let loads = selection.columns.iter().filter(|it| !is_at_hand(it, &view.schema));
            let steps = self.terms.steps_of_row + STEPS_OF_ROW * (1 + 4 * loads.count());
            meter.spend(matches.len().saturating_mul(steps))?;
            let rows = (0..matches.len()).map(|nth| matches.row(view, selection, nth));
            let rows: VecDeque<_> = rows.collect();
            Ok((Feed::Rows(rows), Summary { total: matches.total, warnings: Vec::new() }))
        };
        match self.selections.iter().map(find).collect::<Flow<(VecDeque<_>, Vec<_>)>>() {
            Ok(found) => (self.feeds, self.summaries) = found,
            Err(Stop::Failed(error)) => return Err(error),
            Err(_) => self.view = Some(view.clone()),
        }
        Ok(self.view.is_none())
    }

    /// Whether the next [`advance`](Self::advance) takes little time.
    pub fn is_short(&self) -> bool {
        self.view.is_none() && self.loaded_bytes < BATCH_BYTES / 32
    }

    pub fn advance(&mut self, sink: &mut dyn Sink) -> Result<Step> {
        while !self.feeds.is_empty() {
            if !std::mem::replace(&mut self.has_begun, true) {
                self.begin_selection()?;
            }
            self.pass_on(sink)?;
            if !self.unloaded.is_empty() {
                return Ok(Step::Load);
            } else if self.take_batch(sink)? {
                continue;
            }
            match self.unsorted.take() {
                Some((mut rows, _)) => {
                    keep_first(&mut rows, self.selection());
                    self.feeds[0] = Feed::Rows(rows.into());
                }
                None => (_, self.has_begun) = (self.feeds.pop_front(), false),
            }
        }
        self.view = None;
        Ok(Step::Done)
    }

    fn nth(&self) -> usize {
        self.selections.len() - self.feeds.len()
    }

    fn selection(&self) -> &Selection {
        &self.selections[self.nth()]
    }

    fn begin_selection(&mut self) -> Result {
        let nth = self.nth();
        if let (Feed::Unmatched, Some(view)) = (&self.feeds[0], &self.view) {
            let meter = self.terms.meter();
            let matches = match Matches::find(&self.terms.scope(view, &meter), self.selection()) {
                Err(Stop::Failed(error)) => return Err(error),
                matches => matches.unwrap_or_default(),
            };
            self.summaries[nth].total = matches.total;
            matches.has_timed_out.then(|| self.time_out());
            self.feeds[0] = Feed::Matches(matches, 0);
        }
        let Selection { order, ref columns, .. } = *self.selection();
        let is_unsorted =
            matches!(order, Order::Column { nth, .. } if !is_at_hand(&columns[nth], &self.schema));
        self.unsorted = is_unsorted.then(Default::default);
        Ok(())
    }

    fn time_out(&mut self) {
        let nth = self.nth();
        self.summaries[nth].warnings = vec![TIMED_OUT.to_owned()];
    }

    /// Returns false if there are no more. After the deadline a selection ends with its first batch.
    fn take_batch(&mut self, sink: &mut dyn Sink) -> Result<bool> {
        let (nth, loads) = (self.nth(), self.wanted_columns().count() > 0);
        let (selection, unloaded) = (&self.selections[nth], &mut self.unloaded);
        let mut take = |found| match loads {
            true => {
                unloaded.push_back(found);
                Ok(())
            }
            false => sink.push(nth, found),
        };
        let is_late = || self.terms.meter().refill().is_err();
        match (&mut self.feeds[0], &self.view) {
            (Feed::Rows(rows), _) if !rows.is_empty() => {
                rows.drain(..rows.len().min(BATCH_LEN)).try_for_each(take)?
            }
            (Feed::Matches(matches, next), Some(view)) if *next < matches.len() => {
                if *next > 0 && is_late() {
                    self.time_out();
                    return Ok(false);
                }
                let mut batch = *next..matches.len().min(*next + BATCH_LEN);
                *next = batch.end;
                batch.try_for_each(|at| take(matches.row(view, selection, at)))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Those to read from keys now.
    fn wanted_columns(&self) -> impl Iterator<Item = usize> {
        let Selection { order, ref columns, .. } = *self.selection();
        let wanted = match order {
            Order::Column { nth, .. } if self.unsorted.is_some() => nth..nth + 1,
            _ => 0..columns.len(),
        };
        wanted.filter(move |&nth| !is_at_hand(&columns[nth], &self.schema))
    }

    fn pass_on(&mut self, sink: &mut dyn Sink) -> Result {
        let (nth, mut loaded) = (self.nth(), std::mem::take(&mut self.loaded));
        let (selection, bytes) = (&self.selections[nth], std::mem::take(&mut self.loaded_bytes));
        let Some((rows, memory)) = &mut self.unsorted else {
            self.is_disturbed.then(|| keep_first(&mut loaded, selection));
            return loaded.into_iter().try_for_each(|found| sink.push(nth, found));
        };
        *memory += bytes;
        rows.append(&mut loaded);
        if selection.limit.is_some_and(|limit| rows.len() / 2 > limit) {
            keep_first(rows, selection);
            *memory = rows.iter().map(Found::memory).sum();
        }
        if *memory > self.terms.memory { Err(too_large()) } else { Ok(()) }
    }
}

fn too_large() -> Error {
    Error::new("SEARCH_LIMIT_OVER The rows of the query take more than client-reply-limit")
}

impl Found {
    fn memory(&self) -> usize {
        let values = self.row.values.iter().map(|it| size_of_val(it) + it.memory());
        size_of::<Self>() + self.row.key.len() + values.sum::<usize>()
    }
}

/// Puts rows in the selection's order, and cuts them to its limit. Equals stay as they are.
fn keep_first(rows: &mut Vec<Found>, selection: &Selection) {
    let by_distance = |a: &Found, b: &Found| a.distance.total_cmp(&b.distance);
    match selection.order {
        Order::Any => rows.sort_by(by_distance),
        Order::Score => {
            rows.sort_by(|a, b| b.row.score.total_cmp(&a.row.score).then(by_distance(a, b)))
        }
        Order::Column { nth, is_ascending } => {
            rows.sort_by(|a, b| a.row.values[nth].order_towards(&b.row.values[nth], is_ascending))
        }
    }
    rows.truncate(selection.limit.unwrap_or(usize::MAX));
}
