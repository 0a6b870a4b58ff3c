//! Finding the documents of a selection in a view, in the selection's order.

mod hits;
mod meter;
mod nearest;
mod plan;
mod positions;
mod score;
mod terms;

use std::cmp::Ordering;
use std::collections::HashSet;

use self::hits::{Hits, Matcher};
pub use self::meter::{Abandoned, Flow, Meter, Stop};
use self::nearest::Distances;
use self::plan::{Kind, Planner};
use self::score::Scoring;
use crate::index::segment::Part;
use crate::index::{Address, Doc, Millis, View};
use crate::reply::Reply;
use crate::schema::{self, Schema};
use crate::selection::{Column, Order, Row, Scorer, Selection};
use crate::text::Synonyms;
use crate::value::Value;

/// Tells whether a client may see a key.
pub type Shows = dyn Fn(&[u8]) -> bool + Send + Sync;

/// What a query runs in.
pub struct Scope<'a> {
    pub view: &'a View,
    pub synonyms: &'a Synonyms,
    pub now: Millis,
    pub shows: Option<&'a Shows>,
    /// The terms that all patterns of a query may stand for.
    pub most_expansions: usize,
    pub meter: &'a Meter,
}

impl Scope<'_> {
    #[inline]
    fn has(&self, part: &Part, doc: Doc) -> bool {
        part.has(doc, self.now) && self.shows.is_none_or(|shows| shows(part.segment.keys.get(doc)))
    }
}

#[derive(Clone, Copy)]
struct Match {
    part: u32,
    doc: Doc,
    score: f64,
}

impl Match {
    fn address(self) -> Address {
        (self.part as usize, self.doc)
    }
}

/// It is only good with the view that it was found in.
#[derive(Default)]
pub(crate) struct Matches {
    matches: Vec<Match>,
    /// Those of a KNN query come last.
    distances: Vec<Distances>,
    explanations: Vec<Reply>,
    pub total: usize,
    pub has_timed_out: bool,
}

/// Whether the index has a column's values, so that no key needs to be read for it.
pub(crate) fn is_at_hand(column: &Column, schema: &Schema) -> bool {
    match column {
        &Column::Attribute(nth) => match schema.attributes[nth].kind {
            schema::Kind::Numeric => true,
            schema::Kind::Text { .. } | schema::Kind::Tag { .. } => {
                schema.attributes[nth].is_sortable
            }
            _ => false,
        },
        Column::Distance(_) | Column::Payload => true,
        Column::Stored(_) | Column::Document => false,
    }
}

impl Matches {
    /// If the order is by a column that is not at hand, it gives all matches. When the time is up, it
    /// gives those that it has.
    pub fn find(scope: &Scope, selection: &Selection) -> Flow<Self> {
        let mut found = Self::default();
        match found.gather(scope, selection) {
            Err(Stop::TimedOut) => found.has_timed_out = true,
            outcome => outcome?,
        }
        found.arrange(scope.view, selection, true);
        Ok(found)
    }

    fn gather(&mut self, scope: &Scope, selection: &Selection) -> Flow {
        let (query, scorer, view) = (&selection.query, selection.scorer.as_ref(), scope.view);
        let mut planner = Planner::new(scope, scorer, query.language);
        let (root, scoring) = (planner.plan(&query.root)?, Scoring::new(scorer, view));
        let (ranges, frequencies) = (planner.distances, planner.frequencies);
        self.distances.extend(ranges.iter().filter(|it| it.name.is_some()).cloned());
        let matcher = |part: usize| Matcher {
            part,
            segment: &view.parts[part].segment,
            scoring: &scoring,
            frequencies: &frequencies,
            distances: &ranges,
            meter: scope.meter,
        };
        let keys = selection.keys.as_ref().map(|it| it.iter().map(Vec::as_slice));
        let keys: Option<HashSet<_>> = keys.map(Iterator::collect);
        let is_narrowed = scope.shows.is_some() || keys.is_some();
        let hits_of = |nth: usize, within| {
            let (part, mut hits) = (&view.parts[nth], matcher(nth).hits(&root, within)?);
            scope.meter.spend(hits.len() * if is_narrowed { 16 } else { 2 })?;
            let is_listed =
                |doc| keys.as_ref().is_none_or(|it| it.contains(part.segment.keys.get(doc)));
            if is_narrowed {
                hits.retain(|hit| scope.has(part, hit.doc) && is_listed(hit.doc));
            } else if !part.is_whole(scope.now) {
                hits.retain(|hit| part.has(hit.doc, scope.now));
            }
            Flow::Ok(hits)
        };
        let mut nearest: Vec<Hits> = Vec::new();
        if let Some(knn) = &query.nearest {
            let is_filtered = is_narrowed || !matches!(root.kind, Kind::All);
            let all =
                || (0..view.parts.len()).map(|nth| hits_of(nth, None)).collect::<Flow<Vec<_>>>();
            let found =
                Distances::nearest(scope, knn, is_filtered.then(all).transpose()?.as_deref())?;
            let hit = |it: &(Address, f32)| hits::Hit { doc: it.0.1, score: 0.0 };
            nearest.extend(
                (0..view.parts.len()).map(|nth| found.of_part(nth).iter().map(hit).collect()),
            );
            self.distances.push(found);
        }
        let mut best = 0.0_f64;
        for nth in 0..view.parts.len() {
            let mut hits = match nearest.get(nth) {
                Some(found) if found.is_empty() || scorer.is_none() => found.clone(),
                found => hits_of(nth, found.map(Vec::as_slice))?,
            };
            matcher(nth).finish(&root, &mut hits)?;
            self.total += hits.len();
            best = hits.iter().fold(best, |best, hit| best.max(hit.score));
            if selection.limit.is_some_and(|it| self.matches.len() >= it) && query.nearest.is_none()
            {
                self.keep_contenders(view, selection, nth, &mut hits);
            }
            let before = self.matches.len();
            let part = nth as u32;
            self.matches.extend(hits.iter().map(|&hits::Hit { doc, score }| Match {
                part,
                doc,
                score,
            }));
            let is_sorted = matches!(selection.order, Order::Column { .. });
            scope.meter.spend((self.matches.len() - before) * if is_sorted { 8 } else { 2 })?;
            self.arrange(view, selection, false);
        }
        if scorer == Some(&Scorer::Bm25StdNorm) && best > 0.0 {
            self.matches.iter_mut().for_each(|it| it.score /= best);
        }
        if selection.explains_scores {
            self.arrange(view, selection, true);
            let explain = |it: &Match| matcher(it.part as usize).explain(&root, it.doc);
            self.explanations = self.matches.iter().map(explain).collect::<Flow<_>>()?;
        }
        Ok(())
    }

    /// With enough matches in hand, most of a part's hits are ruled out by one look.
    fn keep_contenders(&self, view: &View, selection: &Selection, part: usize, hits: &mut Hits) {
        match selection.order {
            Order::Any => hits.clear(),
            Order::Score => {
                let least = self.matches.iter().fold(f64::INFINITY, |it, to| it.min(to.score));
                hits.retain(|hit| hit.score > least);
            }
            Order::Column { nth, is_ascending } => {
                let cell = |at| cell(view, &self.distances, &selection.columns[nth], at);
                let is_after = |a: &Cell, b: &Cell| if is_ascending { a > b } else { a < b };
                let cells: Option<Vec<_>> =
                    self.matches.iter().map(|it| cell(it.address())).collect();
                let last =
                    cells.into_iter().flatten().reduce(|a, b| if is_after(&a, &b) { a } else { b });
                if let Some(last) = last {
                    hits.retain(|hit| {
                        cell((part, hit.doc)).is_some_and(|it| !is_after(&it, &last))
                    });
                }
            }
        }
    }

    /// Cuts them to the limit, and with `sorts` puts them in order. Of equals, the older comes first,
    /// but last in a descending column.
    fn arrange(&mut self, view: &View, selection: &Selection, sorts: bool) {
        let Self { matches, distances, .. } = self;
        let by_age = |a: &Match, b: &Match| a.address().cmp(&b.address());
        let nearest = distances.last().filter(|_| selection.query.nearest.is_some());
        let by_distance = |a: &Match, b: &Match| {
            let [x, y] =
                [a, b].map(|it| nearest.and_then(|near| near.of(it.address())).unwrap_or(0.0));
            x.total_cmp(&y).then(by_age(a, b))
        };
        let limit = selection.limit;
        match selection.order {
            Order::Any if nearest.is_none() => matches.truncate(limit.unwrap_or(usize::MAX)),
            Order::Any => keep_first(matches, limit, sorts, by_distance),
            Order::Score => keep_first(matches, limit, sorts, |a, b| {
                b.score.total_cmp(&a.score).then_with(|| by_distance(a, b))
            }),
            Order::Column { nth, .. } if !is_at_hand(&selection.columns[nth], &view.schema) => {}
            Order::Column { nth, is_ascending } => {
                let cell =
                    |it: &Match| cell(view, distances, &selection.columns[nth], it.address());
                keep_first(matches, limit, sorts, |a, b| {
                    let order = match (cell(a), cell(b)) {
                        (None, None) => Ordering::Equal,
                        (None, _) => return Ordering::Greater,
                        (_, None) => return Ordering::Less,
                        (Some(x), Some(y)) => x.partial_cmp(&y).unwrap_or(Ordering::Equal),
                    };
                    let order = order.then(by_age(a, b));
                    if is_ascending { order } else { order.reverse() }
                });
            }
        }
    }

    pub fn len(&self) -> usize {
        self.matches.len()
    }

    /// The columns that are not at hand are missing.
    pub fn row(&mut self, view: &View, selection: &Selection, nth: usize) -> Found {
        let (address @ (part, doc), score) = (self.matches[nth].address(), self.matches[nth].score);
        let value = |column| match cell(view, &self.distances, column, address) {
            None => Value::Missing,
            Some(Cell::Number(number)) => Value::Number(number),
            Some(Cell::Text(text)) => Value::Text(text.into()),
        };
        let (segment, values) =
            (&view.parts[part].segment, selection.columns.iter().map(value).collect());
        let explanation =
            self.explanations.get_mut(nth).map(|it| std::mem::replace(it, Reply::Null));
        let nearest = self.distances.last().filter(|_| selection.query.nearest.is_some());
        Found {
            row: Row { key: segment.keys.get(doc).to_vec(), score, explanation, values },
            distance: nearest.and_then(|it| it.of(address)).unwrap_or(0.0),
            fingerprint: segment.fingerprints[usize::from(doc)],
        }
    }
}

/// A row on its way to a request.
#[derive(Clone)]
pub struct Found {
    pub row: Row,
    /// From the vector of a KNN query.
    pub(crate) distance: f32,
    pub(crate) fingerprint: u64,
}

#[derive(PartialEq, PartialOrd)]
enum Cell<'a> {
    Number(f64),
    Text(&'a [u8]),
}

#[inline(always)]
fn cell<'a>(
    view: &'a View,
    distances: &[Distances],
    column: &Column,
    at: Address,
) -> Option<Cell<'a>> {
    let (segment, doc) = (&view.parts[at.0].segment, at.1);
    match column {
        &Column::Attribute(nth) => {
            let columns = segment.columns.get(nth)?;
            let number = columns.numbers.get(doc).first().map(|&number| Cell::Number(number));
            number.or_else(|| columns.sort_key(doc).map(Cell::Text))
        }
        Column::Distance(name) => {
            let mut named = distances.iter().filter(|it| it.name.as_ref() == Some(name));
            named.find_map(|it| it.of(at)).map(|distance| Cell::Number(distance.into()))
        }
        Column::Payload => {
            Some(segment.payloads.get(doc)).filter(|it| !it.is_empty()).map(Cell::Text)
        }
        Column::Stored(_) | Column::Document => None,
    }
}

fn keep_first(
    matches: &mut Vec<Match>,
    limit: Option<usize>,
    sorts: bool,
    order: impl Fn(&Match, &Match) -> Ordering,
) {
    // Cutting a long list after each part would cost more than it saves.
    if let Some(limit) =
        limit.filter(|&it| matches.len() > if sorts { it } else { it.saturating_mul(2) })
    {
        matches.select_nth_unstable_by(limit, &order);
        matches.truncate(limit);
    }
    if sorts {
        matches.sort_unstable_by(order);
    }
}
