//! VADD. The search for an element's neighbours runs on the query pool, and the worker then links them.

use gyre_hnsw::{Encoding, Id, Index, Metric, Plan, Space, Unfit, VectorBuf};
use xxhash_rust::xxh3::xxh3_64;

use super::Set;
use super::arguments::{self, EF, INVALID_VECTOR, POSITIVE, option, within};
use super::edit::set_attributes;
use super::effort::{Timeout, is_short};
use crate::execution::Call;
use crate::features::types::collection::check_growth;
use crate::features::types::vector_set::value::{
    Add, DeltaOp, ENCODINGS, METRICS, Shape, VectorSet,
};
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result};

const DEFAULT_EF: usize = 200;
/// A replay searches with the key locked, and cannot give up.
const MOST_REPLAYED_EF: usize = 1024;

struct Request<'a> {
    reduce: Option<usize>,
    input: Vec<f32>,
    name: &'a [u8],
    encoding: Encoding,
    metric: Option<Metric>,
    m: usize,
    ef: usize,
    attributes: Option<&'a [u8]>,
}

pub fn vadd(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut request = Request::parse(call)?;
    if call.context.is_replay() {
        request.ef = request.ef.min(MOST_REPLAYED_EF);
    } else if request.reduce.is_some() && !request.input.iter().all(|it| it.is_finite()) {
        // Before a matrix is made for it.
        return Err(Error::new(Unfit::NotFinite));
    }
    let item = call.read_to_write(key)?;
    let Some(set) = item.map(|item| call.txn.open::<Set>(&item)).transpose()? else {
        let shape = request.new_shape()?;
        let bytes = 4 * shape.matrix_len() + shape.node_size();
        call.txn.plan(bytes)?;
        let mut set = call.edit_item::<Set>(key, None)?;
        set.reserve(bytes)?;
        let fresh = VectorSet::new(shape);
        let vector = request.encode(call, &fresh)?;
        DeltaOp::create(&mut set, fresh);
        let links = vec![Vec::new(); 1 + request.level(&set.index)];
        request.delta(shape, links).make(&mut set, vector.get());
        return call.reply.boolean(true);
    };

    let shape = request.check(set.shape())?;
    let (vector, old) = (request.encode(call, &set)?, set.find(request.name));
    if old.is_some_and(|id| set.index.vector(id) == vector.get()) {
        drop(set);
        if let Some(attributes) = request.attributes {
            set_attributes(call, key, request.name, attributes)?;
        }
        return call.reply.boolean(false);
    }
    check_growth(set.index.len(), old.is_none().into())?;
    let Some(plan) = plan(call, &set, &request, &vector, old)? else { return Ok(()) };
    drop(set);

    let mut set = call.edit_item::<Set>(key, item)?;
    set.reserve(shape.node_size() + call.args.request.size())?;
    request.delta(shape, plan.links()).make(&mut set, vector.get());
    call.reply.boolean(old.is_none())
}

/// `None` if the command is to wait for the pool.
fn plan(
    call: &mut Call,
    set: &VectorSet,
    request: &Request,
    vector: &VectorBuf,
    old: Option<Id>,
) -> Result<Option<Plan>> {
    let prepared = call.prepared::<Result<Plan>>().transpose()?;
    if let Some(plan) = prepared.as_ref().and_then(|it| set.index.revise(it, vector.get(), old)) {
        return Ok(Some(plan));
    }
    let (timeout, effort) = (Timeout::of(call), (request.level(&set.index), request.ef));
    let search = move |index: &Index, vector: &VectorBuf| {
        timeout.run(|must_stop| index.plan(vector.get(), effort, old, must_stop))
    };
    if is_short(&set.index, request.ef) || !call.can_use_pool() {
        return search(&set.index, vector).map(Some);
    }
    let ((elements, held), vector) = (set.share(), vector.clone());
    call.prepare(held + set.shape().node_size(), move || search(&elements.index, &vector));
    Ok(None)
}

impl<'a> Request<'a> {
    fn parse(call: &mut Call<'a>) -> Result<Self> {
        let mut args = call.args;
        let reduce = match args.keyword() {
            Some(word) if word.get() == b"reduce" => {
                Some(within(&mut args, POSITIVE).ok_or(INVALID_VECTOR)?)
            }
            _ => {
                args = call.args;
                None
            }
        };
        let input = arguments::vector(&mut args)?;
        if reduce > Some(input.len()) {
            return Err(INVALID_VECTOR);
        }
        let name = args.next().ok_or_else(|| call.wrong_arity())?;
        let (encoding, m, ef) = (Encoding::Q8, Shape::DEFAULT_M, DEFAULT_EF);
        let mut request =
            Self { reduce, input, name, encoding, metric: None, m, ef, attributes: None };
        request.parse_options(&mut args).map(|()| request)
    }

    fn parse_options(&mut self, args: &mut Args<'a>) -> Result {
        let is = |name: &str, word: &[u8]| name.as_bytes().eq_ignore_ascii_case(word);
        while let Some(word) = args.keyword() {
            match (word.get(), args.len() > 0) {
                // Every long insert is made in the way that this asks for.
                (b"cas", _) => {}
                (b"ef", true) => self.ef = option(args, "EF", EF)?,
                (b"m", true) => self.m = option(args, "M", Shape::M)?,
                (b"setattr", true) => self.attributes = args.next(),
                (b"metric", true) => {
                    let word = args.bytes()?;
                    let row = METRICS.iter().find(|row| is(row.1, word));
                    self.metric =
                        Some(row.ok_or(Error::fixed("ERR METRIC must be COSINE, L2 or IP"))?.0);
                }
                (word, _) => {
                    let row = ENCODINGS.iter().find(|row| is(row.1, word));
                    self.encoding = row.ok_or(Error::fixed("ERR invalid option after element"))?.0;
                }
            }
        }
        Ok(())
    }

    fn new_shape(&self) -> Result<Shape> {
        let space = Space {
            dimensions: self.reduce.unwrap_or(self.input.len()),
            encoding: self.encoding,
            metric: self.metric.unwrap_or(Metric::Cosine),
        };
        let projected_from = self.reduce.map(|_| self.input.len());
        Shape { space, m: self.m, projected_from }.check().map_err(Error::new)
    }

    /// Fails unless the request suits a set of this shape.
    fn check(&self, shape: Shape) -> Result<Shape> {
        let (Space { dimensions, encoding, metric }, given) = (shape.space, self.input.len());
        let mismatch =
            |what| Error::new(format_args!("asked {what} mismatch with existing vector set"));
        Err(match shape.projected_from {
            _ if self.encoding != encoding => mismatch("quantization"),
            _ if self.m != shape.m => mismatch("M value"),
            _ if self.metric.is_some_and(|asked| asked != metric) => mismatch("metric"),
            None if given != dimensions => arguments::wrong_dimensions(given, dimensions),
            None if self.reduce.is_some() => {
                Error::fixed("ERR cannot add projection to existing set without projection")
            }
            Some(_) if self.reduce != Some(dimensions) => {
                arguments::wrong_dimensions(given, dimensions)
            }
            Some(wanted) if given != wanted => arguments::wrong_input_dimensions(given, wanted),
            _ => return Ok(shape),
        })
    }

    /// Redis takes any floats, and its replica must not lose the element.
    fn encode(&mut self, call: &Call, set: &VectorSet) -> Result<VectorBuf> {
        let encoded = set.encode(&self.input).or_else(|unfit| {
            call.context.is_replay().then(|| self.input.fill(0.0)).ok_or(unfit)?;
            set.encode(&self.input)
        });
        encoded.map_err(Error::new)
    }

    /// It goes by the name, so that a replica builds the same graph.
    fn level(&self, index: &Index) -> usize {
        index.level_for(xxh3_64(self.name))
    }

    fn delta(&self, shape: Shape, links: Vec<Vec<Id>>) -> Add<'_> {
        let Self { name, attributes, .. } = *self;
        Add { shape, ef: self.ef as u32, name, input: self.input[..].into(), attributes, links }
    }
}
