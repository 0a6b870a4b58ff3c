//! Finding documents by their vectors.

use gyre_hnsw::{Id, Metric, Search, Stopped, VectorBuf};

use super::Scope;
use super::hits::Hits;
use super::meter::{Flow, Stop};
use crate::error::Error;
use crate::index::Address;
use crate::index::vectors::{Tier, Vectors, space_of};
use crate::query::{Nearest, VectorQuery};
use crate::schema::{Kind, VectorOptions};

/// Up to this many matches of a filter are compared one by one, and so is a filter that few pass.
const MOST_COMPARED: usize = 2048;
const SELECTIVE: usize = 12;
/// The steps between two of a graph search's questions whether to stop.
const STEPS_OF_STRETCH: usize = 8000;

/// Documents with the distance of each one's nearest vector.
#[derive(Clone)]
pub struct Distances {
    pub name: Option<String>,
    /// In the order of their addresses.
    pub found: Vec<(Address, f32)>,
}

struct Finder<'a> {
    scope: &'a Scope<'a>,
    attribute: usize,
    vectors: &'a Vectors,
    options: &'a VectorOptions,
    query: VectorBuf,
}

impl Distances {
    /// Among the `hits` of each part, or else among all.
    pub fn nearest(scope: &Scope, nearest: &Nearest, hits: Option<&[Hits]>) -> Flow<Self> {
        let (finder, count) = (Finder::new(scope, &nearest.query)?, nearest.count);
        let linked = finder.vectors.graph.index.len();
        let matches = hits.map_or(scope.view.documents(), |it| it.iter().map(Vec::len).sum());
        let is_few = hits.is_some() && matches <= MOST_COMPARED.max(linked / SELECTIVE);
        let mut found = Vec::new();
        if count > 0 && !(is_few || nearest.is_exhaustive || count >= matches) {
            let ef = nearest.ef.unwrap_or(finder.options.ef_runtime);
            found = finder.search(count, ef, hits)?;
        }
        if found.len() < count && (linked > 0 || found.is_empty()) {
            found = finder.compare(hits, f32::INFINITY, count)?;
        }
        Ok(finder.finish(&nearest.query, found))
    }

    pub fn within(
        scope: &Scope,
        query: &VectorQuery,
        radius: f64,
        epsilon: Option<f64>,
    ) -> Flow<Self> {
        let (finder, radius) = (Finder::new(scope, query)?, radius as f32);
        let beyond = radius + radius.abs() * epsilon.unwrap_or(finder.options.epsilon) as f32;
        // The graph is asked for ever more neighbours, until some are too far.
        let mut count = finder.options.ef_runtime.max(32);
        while count.saturating_mul(4 * SELECTIVE) < finder.vectors.graph.index.len() {
            let mut found = finder.search(count, count, None)?;
            if found.last().is_some_and(|farthest| farthest.1 > beyond) {
                found.retain(|it| it.1 <= radius);
                return Ok(finder.finish(query, found));
            }
            count *= 4;
        }
        Ok(finder.finish(query, finder.compare(None, radius, usize::MAX)?))
    }

    pub fn of_part(&self, part: usize) -> &[(Address, f32)] {
        let found = &self.found[self.found.partition_point(|it| it.0.0 < part)..];
        &found[..found.partition_point(|it| it.0.0 == part)]
    }

    pub fn of(&self, address: Address) -> Option<f32> {
        self.found.binary_search_by_key(&address, |it| it.0).ok().map(|nth| self.found[nth].1)
    }
}

impl<'a> Finder<'a> {
    fn new(scope: &'a Scope, query: &VectorQuery) -> Flow<Self> {
        let (attribute, view) = (query.attribute, scope.view);
        let (Kind::Vector(options), Some(vectors)) =
            (&view.schema.attributes[attribute].kind, &view.vectors[attribute])
        else {
            return Err(Error::new("The attribute is no VECTOR"))?;
        };
        scope.meter.spend(query.components.len())?;
        let query = space_of(options).encode_unbounded(&query.components).map_err(Error::new)?;
        Ok(Self { scope, attribute, vectors, options, query })
    }

    /// Redis counts the inner product from 1.
    fn offset(&self) -> f32 {
        if self.options.metric == Metric::InnerProduct { 1.0 } else { 0.0 }
    }

    fn finish(&self, query: &VectorQuery, mut found: Vec<(Address, f32)>) -> Distances {
        found.sort_unstable_by_key(|it| it.0);
        Distances { name: query.yields.clone(), found }
    }

    /// Exactly the nearest `count` within the radius.
    fn compare(
        &self,
        hits: Option<&[Hits]>,
        radius: f32,
        count: usize,
    ) -> Flow<Vec<(Address, f32)>> {
        let (space, mut found) = (space_of(self.options), Vec::new());
        for (nth, part) in self.scope.view.parts.iter().enumerate() {
            let Some(columns) = part.segment.columns.get(self.attribute) else { continue };
            let listed = hits.iter().flat_map(|hits| &hits[nth]).map(|hit| hit.doc);
            for doc in listed.chain(0..if hits.is_some() { 0 } else { part.segment.len() }) {
                let slots =
                    if part.has(doc, self.scope.now) { columns.slots.get(doc) } else { &[] };
                self.scope.meter.spend(1 + slots.len() * (8 + space.dimensions / 16))?;
                let vectors = slots.iter().filter_map(|&slot| self.vectors.get(slot));
                let distances =
                    vectors.map(|it| space.distance(self.query.get(), it) + self.offset());
                let least = distances.min_by(f32::total_cmp).filter(|&it| it <= radius);
                found.extend(least.map(|it| ((nth, doc), it)));
            }
            keep_nearest(&mut found, count);
        }
        Ok(found)
    }

    /// The nearest come first.
    fn search(&self, count: usize, ef: usize, hits: Option<&[Hits]>) -> Flow<Vec<(Address, f32)>> {
        let Vectors { buffer, graph, .. } = self.vectors;
        let nodes = buffer.index.len() + graph.index.len();
        // A document may have several vectors.
        let mut wanted = count;
        loop {
            let mut found = self.search_tier(graph, wanted, Some(ef), hits)?;
            found.extend(self.search_tier(buffer, wanted, None, hits)?);
            let before = found.len();
            found.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            found.dedup_by_key(|it| it.0);
            if found.len() == before || found.len() >= count || wanted >= nodes {
                keep_nearest(&mut found, count);
                found.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
                return Ok(found);
            }
            wanted = nodes.min(4 * wanted);
        }
    }

    fn search_tier(
        &self,
        tier: &Tier,
        count: usize,
        ef: Option<usize>,
        hits: Option<&[Hits]>,
    ) -> Flow<Vec<(Address, f32)>> {
        let Scope { view, now, meter, .. } = self.scope;
        let address = |id: Id| view.find(self.vectors.serial(tier, id));
        let is_wanted = |(nth, doc): Address| match hits {
            Some(hits) => hits[nth].binary_search_by_key(&doc, |hit| hit.doc).is_ok(),
            None => view.parts[nth].has(doc, *now),
        };
        let passes = |id| Ok(address(id).is_some_and(is_wanted));
        let must_stop = || meter.spend(STEPS_OF_STRETCH).is_err();
        let search = Search::new(&tier.index, self.query.get(), &must_stop);
        let count = count.min(tier.index.len());
        let found = match ef.map(|ef| ef.max(count).min(tier.index.len())) {
            _ if count == 0 => Ok(Vec::new()),
            Some(ef) => search.filtered(&passes, 4 * SELECTIVE * ef).nearest(count, ef),
            None => search.filtered(&passes, usize::MAX).exact(count),
        };
        let found = found.map_err(|Stopped| meter.refill().err().unwrap_or(Stop::TimedOut))?;
        let found = found.iter().map(|it| Some((address(it.id())?, it.distance() + self.offset())));
        Ok(found.flatten().collect())
    }
}

fn keep_nearest(found: &mut Vec<(Address, f32)>, count: usize) {
    if found.len() > count {
        found.select_nth_unstable_by(count, |a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        found.truncate(count);
    }
}
