//! The documents of one segment that a query matches, found one term at a time.

use std::ops::RangeBounds;

use super::meter::{Flow, Meter};
use super::nearest::Distances;
use super::plan::{Kind, Node, Word};
use super::score::{Leaf, Scoring};
use crate::geometry::meters_between;
use crate::index::Doc;
use crate::index::columns::Columns;
use crate::index::segment::Segment;

/// A degree of latitude is longer than this.
const METERS_OF_DEGREE: f64 = 110_000.0;

#[derive(Clone, Copy)]
pub struct Hit {
    pub doc: Doc,
    pub score: f64,
}

/// In the order of their documents.
pub type Hits = Vec<Hit>;

/// The only documents that are of interest, if not all are.
pub type Within<'a> = Option<&'a [Hit]>;

pub struct Matcher<'a> {
    pub part: usize,
    pub segment: &'a Segment,
    pub scoring: &'a Scoring<'a>,
    pub frequencies: &'a [u32],
    pub distances: &'a [Distances],
    pub meter: &'a Meter,
}

impl Matcher<'_> {
    /// With the documents that have been removed.
    pub fn hits(&self, node: &Node, within: Within) -> Flow<Hits> {
        let mut hits = match &node.kind {
            Kind::All => self.scored(Leaf::Any, self.scan(within, 1, |_| true)?),
            Kind::Word(word) => self.scored(Leaf::Term(word.idf), self.frequencies(word, within)?),
            &Kind::And { ref children, slop, is_in_order } => {
                let hits = self.all_of(children, within)?;
                match slop.is_some() || is_in_order {
                    true => self.keep_close(children, hits, slop, is_in_order)?,
                    false => hits,
                }
            }
            Kind::Or(children) => {
                let join = if self.scoring.takes_best() { f64::max } else { |a, b| a + b };
                self.union(children.iter().map(|child| self.hits(child, within)), join)?
            }
            Kind::Not(child) => {
                let excluded = self.hits(child, within)?;
                let mut is_excluded = walk(&excluded);
                let others = self.scan(within, 1, |doc| is_excluded(doc).is_none())?;
                others.into_iter().map(|hit| Hit { score: 0.0, ..hit }).collect()
            }
            Kind::Optional(child) => {
                let (found, mut all) = (self.hits(child, within)?, self.scan(within, 1, |_| true)?);
                let mut score = walk(&found);
                all.iter_mut().for_each(|hit| hit.score = score(hit.doc).unwrap_or(0.0));
                all
            }
            Kind::Tag { attribute, tag, idf } => {
                self.scored(Leaf::Term(*idf), self.tagged(*attribute, tag, within)?)
            }
            _ => self.scored(Leaf::Filter, self.filtered(&node.kind, within)?),
        };
        if node.weight != 1.0 {
            hits.iter_mut().for_each(|hit| hit.score *= node.weight);
        }
        Ok(hits)
    }

    /// Turns frequencies into scores.
    fn scored(&self, leaf: Leaf, mut hits: Hits) -> Hits {
        self.scoring.apply(leaf, &mut hits, &self.segment.norms);
        hits
    }

    /// The rarest goes first, and each narrows the next one's search.
    fn all_of(&self, children: &[Node], within: Within) -> Flow<Hits> {
        let mut order: Vec<_> = children.iter().collect();
        order.sort_by_key(|child| child.size);
        let Some((first, others)) = order.split_first() else { return Ok(Vec::new()) };
        let mut hits = self.hits(first, within)?;
        for child in others {
            if hits.is_empty() {
                break;
            }
            let mut next = self.hits(child, Some(&hits))?;
            let mut score = walk(&hits);
            next.iter_mut().for_each(|hit| hit.score += score(hit.doc).unwrap_or(0.0));
            drop(score);
            hits = next;
        }
        Ok(hits)
    }

    fn union(
        &self,
        lists: impl Iterator<Item = Flow<Hits>>,
        join: fn(f64, f64) -> f64,
    ) -> Flow<Hits> {
        let (mut all, mut runs) = (Vec::new(), 0);
        let settle = |all: &mut Hits| {
            all.sort_by_key(|hit| hit.doc);
            all.dedup_by(|next, kept| {
                let is_same = next.doc == kept.doc;
                kept.score = if is_same { join(kept.score, next.score) } else { kept.score };
                is_same
            });
        };
        for hits in lists {
            let hits = hits?;
            self.meter.spend(4 + 2 * hits.len())?;
            runs += usize::from(!hits.is_empty());
            if all.is_empty() {
                all = hits
            } else {
                all.extend(hits)
            }
            if all.len() > 4 * usize::from(self.segment.len()) {
                settle(&mut all);
            }
        }
        (runs > 1).then(|| settle(&mut all));
        Ok(all)
    }

    /// A hit's score is the word's frequency.
    pub fn frequencies(&self, word: &Word, within: Within) -> Flow<Hits> {
        let words = &self.segment.words;
        let lists = word.forms[self.part].iter().map(|&(id, mask)| {
            let entry = words.word(id);
            self.meter.spend(entry.size() / 2 + within.map_or(0, <[_]>::len))?;
            let most = usize::from(entry.docs).min(within.map_or(usize::MAX, <[_]>::len));
            let (mut hits, mut is_wanted) = (Hits::with_capacity(most), wanted(within));
            for at in words.occurrences(entry) {
                if mask >> at.ordinal & 1 == 1 && is_wanted(at.doc) {
                    let frequency = f64::from(self.frequencies[usize::from(at.ordinal)]);
                    match hits.last_mut() {
                        Some(hit) if hit.doc == at.doc => hit.score += frequency,
                        _ => hits.push(Hit { doc: at.doc, score: frequency }),
                    }
                }
            }
            Ok(hits)
        });
        self.union(lists, |a, b| a + b)
    }

    fn tagged(&self, attribute: usize, tag: &[u8], within: Within) -> Flow<Hits> {
        let tags = self.segment.columns.get(attribute).map(|it| &it.tags);
        self.meter.spend(16)?;
        let Some(docs) = tags.and_then(|tags| Some(tags.value(tags.find(0, tag)?))) else {
            return Ok(Vec::new());
        };
        if within.is_some_and(|within| 8 * within.len() < docs.len()) {
            return self.scan(within, 8, |doc| docs.contains(doc));
        }
        self.listed(docs.iter(), docs.len(), within)
    }

    fn filtered(&self, kind: &Kind, within: Within) -> Flow<Hits> {
        let none = Columns::default;
        let columns = |attribute: usize| match self.segment.columns.get(attribute) {
            Some(columns) => std::borrow::Cow::Borrowed(columns),
            None => std::borrow::Cow::Owned(none()),
        };
        let per_doc = |values: usize| 1 + values / usize::from(self.segment.len());
        match *kind {
            Kind::Range { attribute, min, max } => {
                let columns = columns(attribute);
                let scanned = within.map_or(self.segment.len().into(), <[_]>::len);
                if let Some(docs) = columns.between(min, max).filter(|it| 4 * it.len() < scanned) {
                    let mut docs = docs.to_vec();
                    docs.sort_unstable();
                    return self.listed(docs.iter().copied(), 4 * docs.len(), within);
                }
                let is_in = |number: &f64| (min, max).contains(number);
                let cost = per_doc(columns.numbers.len());
                self.scan(within, cost, |doc| columns.numbers.get(doc).iter().any(is_in))
            }
            Kind::Circle { attribute, center, meters } => {
                let (columns, degrees) = (columns(attribute), meters / METERS_OF_DEGREE);
                let is_in = |place: &(f64, f64)| {
                    (place.1 - center.1).abs() <= degrees
                        && meters_between(*place, center) <= meters
                };
                let cost = 4 * per_doc(columns.places.len());
                self.scan(within, cost, |doc| columns.places.get(doc).iter().any(is_in))
            }
            Kind::Shape { attribute, relation, shape } => {
                let (columns, mut spent) = (columns(attribute), Ok(()));
                let hits = self.scan(within, 1, |doc| {
                    columns.shapes.get(doc).iter().any(|own| {
                        if spent.is_ok() {
                            spent = self.meter.spend(64 + (own.memory() * shape.memory()) / 64);
                        }
                        spent.is_ok() && own.has(relation, shape)
                    })
                });
                spent.and(hits)
            }
            Kind::Near(nth) => {
                let found = self.distances[nth].of_part(self.part);
                self.listed(found.iter().map(|it| it.0.1), found.len(), within)
            }
            Kind::Missing { attribute } => {
                let columns = columns(attribute);
                self.scan(within, 4, |doc| !columns.present.contains(doc.into()))
            }
            _ => Ok(Vec::new()),
        }
    }

    /// Each has the frequency 1.
    fn scan(&self, within: Within, cost: usize, mut passes: impl FnMut(Doc) -> bool) -> Flow<Hits> {
        self.meter.spend(cost * within.map_or(self.segment.len().into(), <[_]>::len))?;
        let hit = |doc| Hit { doc, score: 1.0 };
        Ok(match within {
            Some(within) => {
                within.iter().map(|it| it.doc).filter(|&it| passes(it)).map(hit).collect()
            }
            None => (0..self.segment.len()).filter(|&it| passes(it)).map(hit).collect(),
        })
    }

    fn listed(&self, docs: impl Iterator<Item = Doc>, cost: usize, within: Within) -> Flow<Hits> {
        self.meter.spend(cost + within.map_or(0, <[_]>::len))?;
        let mut is_wanted = wanted(within);
        Ok(docs.filter(|&doc| is_wanted(doc)).map(|doc| Hit { doc, score: 1.0 }).collect())
    }
}

/// Gives the scores of documents that are asked for in their order.
pub fn walk(mut hits: &[Hit]) -> impl FnMut(Doc) -> Option<f64> {
    #[inline(always)]
    move |doc| {
        while hits.first()?.doc < doc {
            hits = &hits[1..];
        }
        (hits[0].doc == doc).then(|| hits[0].score)
    }
}

pub fn wanted(within: Within) -> impl FnMut(Doc) -> bool {
    let mut walk = within.map(walk);
    #[inline(always)]
    move |doc| walk.as_mut().is_none_or(|walk| walk(doc).is_some())
}
