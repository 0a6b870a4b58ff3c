//! VSIM.

use gyre_hnsw::{Near, Search, VectorBuf};

use super::arguments::{self, EF, POSITIVE, option};
use super::effort::{MOST_ON_WORKER, Timeout, is_short};
use super::{Set, score};
use crate::execution::Call;
use crate::features::types::vector_set::filter::Filter;
use crate::features::types::vector_set::value::{Elements, VectorSet};
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Reply, Result};

const DEFAULT_COUNT: usize = 10;
const DEFAULT_EF: usize = 100;
const VISITS_FOR_RESULT: usize = 100;

struct Query {
    vector: VectorBuf,
    count: usize,
    ef: usize,
    epsilon: Option<f64>,
    filter: Option<Filter>,
    filter_ef: Option<usize>,
    with_scores: bool,
    with_attributes: bool,
    is_exact: bool,
    timeout: Timeout,
}

pub fn vsim(call: &mut Call) -> Result {
    if let Some(outcome) = call.finished_query() {
        return outcome;
    }
    let key = call.key()?;
    let Some(set) = call.open::<Set>(key)? else { return call.reply.array(0) };
    let query = Query::parse(call, &set)?;
    let ef = if query.is_exact { usize::MAX } else { query.ef };
    let is_short = match &query.filter {
        // At worst, each byte of it is set against each byte of the attributes.
        Some(filter) => set.heap_size().saturating_mul(filter.len) <= MOST_ON_WORKER,
        None => is_short(&set.index, ef),
    };
    if is_short || !call.can_use_pool() {
        return query.run(&set, &mut call.reply);
    }
    let (elements, held) = set.share();
    let own = set.shape().node_size() + query.filter.as_ref().map_or(0, Filter::memory);
    call.query(held + own, move |reply| query.run(&elements, reply))
}

fn parse_vector(args: &mut Args, set: &VectorSet) -> Result<VectorBuf> {
    let mut after = *args;
    if after.keyword().is_some_and(|word| word.get() == b"ele") {
        let id = set.find(after.bytes()?).ok_or(Error::fixed("ERR element not found in set"))?;
        *args = after;
        // As in Redis, it is quantized anew.
        let (space, stored) = (set.index.space(), set.index.vector(id));
        return Ok(space.encode(&space.decode(stored)).unwrap_or_else(|_| stored.to_buf()));
    }
    let (input, shape) = (arguments::vector(args)?, set.shape());
    match shape.projected_from {
        _ if [shape.space.dimensions, shape.input_dimensions()].contains(&input.len()) => {
            set.encode(&input).map_err(Error::new)
        }
        Some(wanted) => Err(arguments::wrong_input_dimensions(input.len(), wanted)),
        None => Err(arguments::wrong_dimensions(input.len(), shape.space.dimensions)),
    }
}

impl Query {
    fn parse(call: &mut Call, set: &VectorSet) -> Result<Self> {
        let (timeout, args) = (Timeout::of(call), &mut call.args);
        let mut query = Self {
            vector: parse_vector(args, set)?,
            count: DEFAULT_COUNT,
            ef: DEFAULT_EF,
            epsilon: None,
            filter: None,
            filter_ef: None,
            with_scores: false,
            with_attributes: false,
            is_exact: false,
            timeout,
        };
        while let Some(word) = args.keyword() {
            match (word.get(), args.len() > 0) {
                (b"withscores", _) => query.with_scores = true,
                (b"withattribs", _) => query.with_attributes = true,
                (b"truth", _) => query.is_exact = true,
                // No client may hold a worker up.
                (b"nothread", _) => {}
                (b"count", true) => query.count = option(args, "COUNT", POSITIVE)?,
                (b"ef", true) => query.ef = option(args, "EF", EF)?,
                (b"filter-ef", true) => {
                    query.filter_ef = Some(option(args, "FILTER-EF", POSITIVE)?)
                }
                (b"filter", true) => query.filter = Some(Filter::parse(args.bytes()?)?),
                (b"epsilon", true) => {
                    let epsilon = args.double().ok().filter(|&it| it > 0.0);
                    query.epsilon = Some(epsilon.ok_or(Error::fixed("ERR invalid EPSILON"))?);
                }
                _ => return Err(Error::fixed("ERR syntax error in VSIM command")),
            }
        }
        query.ef = query.ef.max(query.count);
        Ok(query)
    }

    fn search(&self, set: &Elements) -> Result<Vec<Near>> {
        self.timeout.run(|must_stop| {
            let passes = self.filter.as_ref().map(|filter| {
                |id| set.attributes(id).map_or(Ok(false), |it| filter.matches(it, must_stop))
            });
            let mut search = Search::new(&set.index, self.vector.get(), must_stop);
            if let Some(passes) = &passes {
                let visits = self.filter_ef.unwrap_or(self.count.saturating_mul(VISITS_FOR_RESULT));
                search = search.filtered(passes, visits);
            }
            if self.is_exact {
                search.exact(self.count)
            } else {
                search.nearest(self.count, self.ef)
            }
        })
    }

    fn run(&self, set: &Elements, reply: &mut Reply) -> Result {
        let (found, metric) = (self.search(set)?, set.index.space().metric);
        let scored = found.iter().map(|near| (near.id(), score(metric, near.distance())));
        // Redis compares them as floats.
        let is_close = |score: f64| self.epsilon.is_none_or(|it| (1.0 - score) as f32 <= it as f32);
        let results = scored.take_while(|&(_, score)| is_close(score));
        let extras = usize::from(self.with_scores) + usize::from(self.with_attributes);
        match results.clone().count() {
            count if reply.resp3 && extras > 0 => reply.map(count)?,
            count => reply.array(count * (1 + extras))?,
        }
        for (id, score) in results {
            reply.bulk(set.name(id))?;
            if reply.resp3 && extras == 2 {
                reply.array(2)?;
            }
            if self.with_scores {
                reply.double(score)?;
            }
            if self.with_attributes {
                reply.bulk_or_null(set.attributes(id))?;
            }
        }
        Ok(())
    }
}
