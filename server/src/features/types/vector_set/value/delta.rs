//! The changes to a set. docs/vector-sets.md has their layout, which is a stored format.
//!
//! An insert is recorded with its neighbours, so that a replay need not search for them.

use std::borrow::Cow;

use gyre_hnsw::{Id, MAX_LEVEL, Metric, Vector};
use gyre_storage::types::{Module, ModuleValue};

use super::set::VectorSet;
use super::shape::Shape;
use crate::wire::types::CommandWriter;
use crate::wire::types::delta::{ops, put_integer, put_string, take, take_string};

const CREATE: u8 = 1;
const ADD: u8 = 2;
const REMOVE: u8 = 3;
const SET_ATTRIBUTES: u8 = 4;

pub enum DeltaOp<'a> {
    Create(Shape),
    Add(Add<'a>),
    Remove(&'a [u8]),
    SetAttributes(&'a [u8], &'a [u8]),
}

pub struct Add<'a> {
    /// A replica's VADD must repeat it.
    pub shape: Shape,
    pub ef: u32,
    pub name: &'a [u8],
    pub input: Cow<'a, [f32]>,
    /// Without any, an element keeps those that it has.
    pub attributes: Option<&'a [u8]>,
    pub links: Vec<Vec<Id>>,
}

impl Add<'_> {
    /// As [`DeltaOp::make`], with the input as the set has encoded it already.
    pub fn make(&self, set: &mut Module<VectorSet>, vector: Vector) {
        self.apply(set.change(|delta| self.encode(delta)), vector);
    }

    fn apply(&self, set: &mut VectorSet, vector: Vector) {
        let id = set.put(self.name, vector, &self.links);
        self.attributes.inspect(|attributes| set.set_attributes(id, attributes));
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.push(ADD);
        put_shape(self.shape, out);
        out.extend(self.ef.to_le_bytes());
        put_string(self.name, out);
        out.extend(self.input.iter().flat_map(|it| it.to_le_bytes()));
        out.push(self.attributes.is_some().into());
        self.attributes.inspect(|attributes| put_string(attributes, out));
        out.push(self.links.len() as u8);
        for links in &self.links {
            out.extend((links.len() as u16).to_le_bytes());
            out.extend(links.iter().flat_map(|it| it.to_le_bytes()));
        }
    }
}

impl<'a> DeltaOp<'a> {
    /// Changes a set, and records that in its delta. The operation must fit.
    pub fn make(self, set: &mut Module<VectorSet>) {
        let fits = self.apply(set.change(|delta| self.encode(delta)));
        debug_assert!(fits.is_some());
    }

    /// Makes `Create` with a set that is there already, since a matrix takes long to fill.
    pub fn create(set: &mut Module<VectorSet>, fresh: VectorSet) {
        let op = Self::Create(fresh.shape());
        *set.change(|delta| op.encode(delta)) = fresh;
    }

    fn apply(&self, set: &mut VectorSet) -> Option<()> {
        match *self {
            Self::Create(shape) => set.is_void().then(|| *set = VectorSet::new(shape)),
            Self::Add(ref add) if add.shape != set.shape() => None,
            Self::Add(ref add) => set.encode(&add.input).ok().map(|it| add.apply(set, it.get())),
            Self::Remove(name) => set.remove(name),
            Self::SetAttributes(name, attributes) => {
                set.find(name).map(|id| set.set_attributes(id, attributes))
            }
        }
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Create(shape) => {
                out.push(CREATE);
                put_shape(shape, out);
            }
            Self::Add(ref add) => add.encode(out),
            Self::Remove(name) => {
                out.push(REMOVE);
                put_string(name, out);
            }
            Self::SetAttributes(name, attributes) => {
                out.push(SET_ATTRIBUTES);
                put_string(name, out);
                put_string(attributes, out);
            }
        }
    }

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        match *rest.split_off_first()? {
            CREATE => take_shape(rest).map(Self::Create),
            ADD => take_add(rest).map(Self::Add),
            REMOVE => take_string(rest).map(Self::Remove),
            SET_ATTRIBUTES => Some(Self::SetAttributes(take_string(rest)?, take_string(rest)?)),
            _ => None,
        }
    }
}

fn put_shape(shape: Shape, out: &mut Vec<u8>) {
    let numbers =
        [shape.code(), shape.space.dimensions as u32, shape.projected_from.unwrap_or(0) as u32];
    out.extend(numbers.into_iter().flat_map(u32::to_le_bytes));
}

fn take_shape(rest: &mut &[u8]) -> Option<Shape> {
    let mut number = || take(rest).map(u32::from_le_bytes).map(u64::from);
    Shape::of_code(number()?, number()?, Some(number()?).filter(|&it| it > 0)).ok()
}

fn take_add<'a>(rest: &mut &'a [u8]) -> Option<Add<'a>> {
    let (shape, ef, name) =
        (take_shape(rest)?, u32::from_le_bytes(take(rest)?), take_string(rest)?);
    let input = take_words(rest, shape.input_dimensions(), f32::from_le_bytes)?.into();
    let attributes = match take(rest)? {
        [0] => None,
        [1] => Some(take_string(rest)?),
        _ => return None,
    };
    let levels = take(rest).filter(|&[levels]| (1..=MAX_LEVEL + 1).contains(&levels.into()))?[0];
    let take_links = |_| {
        let count = u16::from_le_bytes(take(rest)?);
        take_words(rest, count.into(), Id::from_le_bytes)
    };
    let links = (0..levels).map(take_links).collect::<Option<_>>()?;
    Some(Add { shape, ef, name, input, attributes, links })
}

fn take_words<T>(rest: &mut &[u8], count: usize, read: fn([u8; 4]) -> T) -> Option<Vec<T>> {
    Some(rest.split_off(..4 * count)?.as_chunks().0.iter().copied().map(read).collect())
}

pub fn apply(set: &mut VectorSet, delta: &[u8]) -> Option<()> {
    ops(delta, DeltaOp::take).try_for_each(|op| op?.apply(set))
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    let growth = |op| match op {
        DeltaOp::Create(shape) => 4 * shape.matrix_len(),
        DeltaOp::Add(add) => {
            add.shape.node_size() + add.name.len() + add.attributes.map_or(0, <[u8]>::len)
        }
        DeltaOp::Remove(_) => 0,
        DeltaOp::SetAttributes(_, attributes) => attributes.len(),
    };
    ops(delta, DeltaOp::take).map(|op| op.map(growth)).sum()
}

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    for op in ops(delta, DeltaOp::take).map_while(|op| op) {
        match op {
            DeltaOp::Create(_) => {}
            DeltaOp::Add(add) => replicate_add(&add, out),
            DeltaOp::Remove(name) => {
                out.command("VREM", 1);
                out.argument(name);
            }
            DeltaOp::SetAttributes(name, attributes) => {
                out.command("VSETATTR", 2);
                out.argument(name);
                out.argument(attributes);
            }
        }
    }
}

fn replicate_add(add: &Add, out: &mut dyn CommandWriter) {
    let Add { shape, attributes, .. } = *add;
    let (is_projected, has_metric) =
        (shape.projected_from.is_some(), shape.space.metric != Metric::Cosine);
    let pairs = [is_projected, has_metric, attributes.is_some()].map(usize::from);
    out.command("VADD", 8 + 2 * pairs.iter().sum::<usize>());
    if is_projected {
        out.argument(b"REDUCE");
        put_integer(shape.space.dimensions, out);
    }
    out.argument(b"FP32");
    out.argument(&add.input.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>());
    out.argument(add.name);
    out.argument(shape.encoding_option().as_bytes());
    out.argument(b"M");
    put_integer(shape.m, out);
    out.argument(b"EF");
    put_integer(add.ef, out);
    if has_metric {
        out.argument(b"METRIC");
        out.argument(shape.metric_name().as_bytes());
    }
    if let Some(attributes) = attributes {
        out.argument(b"SETATTR");
        out.argument(attributes);
    }
}
