//! The changes to a sketch. docs/top-k.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::shape::Shape;
use super::sketch::TopK;
use crate::features::types::sketch::bytes::{
    ops, put_integer, put_string, take, take_run, take_string,
};
use crate::wire::protocol::DoubleBuffer;
use crate::wire::types::CommandWriter;

pub const MOST_INCREMENT: u32 = 100_000;

const CREATE: u8 = 1;
const ADD: u8 = 2;

pub(super) enum DeltaOp<'a> {
    Create(Shape),
    /// Its random draws follow from the item and the sketch.
    Add(&'a [u8], u32),
}

impl<'a> DeltaOp<'a> {
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Create(shape) => {
                out.push(CREATE);
                out.extend(shape.encode());
            }
            Self::Add(item, increment) => {
                out.push(ADD);
                put_string(item, out);
                out.extend(increment.to_le_bytes());
            }
        }
    }

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        match *rest.split_off_first()? {
            CREATE => Shape::take(rest).filter(Shape::is_sound).map(Self::Create),
            ADD => {
                let (item, increment) = (take_string(rest)?, u32::from_le_bytes(take(rest)?));
                (increment <= MOST_INCREMENT).then_some(Self::Add(item, increment))
            }
            _ => None,
        }
    }
}

/// Makes a sketch where there is none, and records that in its delta.
pub fn create(sketch: &mut Module<TopK>, shape: Shape) {
    sketch.change(|delta| DeltaOp::Create(shape).encode(delta)).create(&shape);
}

/// Counts an item, records that, and shows the item that it expels from the list, if any.
#[inline]
pub fn add<T>(
    sketch: &mut Module<TopK>,
    item: &[u8],
    increment: u32,
    show: impl FnOnce(Option<&[u8]>) -> T,
) -> T {
    sketch.change(|delta| DeltaOp::Add(item, increment).encode(delta)).add(item, increment, show)
}

pub fn apply(sketch: &mut TopK, delta: &[u8]) -> Option<()> {
    for op in ops(delta, DeltaOp::take) {
        match (op?, sketch.0.is_empty()) {
            (DeltaOp::Create(shape), true) => sketch.create(&shape),
            (DeltaOp::Add(item, increment), false) => sketch.add(item, increment, |_| ()),
            _ => return None,
        }
    }
    Some(())
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    ops(delta, DeltaOp::take).try_fold(0_usize, |sum, op| {
        sum.checked_add(match op? {
            DeltaOp::Create(shape) => shape.size(),
            DeltaOp::Add(item, _) => item.len(),
        })
    })
}

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let mut ops = ops(delta, DeltaOp::take).map_while(|op| op);
    while let Some(op) = ops.next() {
        match op {
            DeltaOp::Create(Shape { k, width, depth, decay }) => {
                out.command("TOPK.RESERVE", 4);
                [k, width, depth].into_iter().for_each(|number| put_integer(number, out));
                out.argument(DoubleBuffer::default().format(decay));
            }
            DeltaOp::Add(item, increment) => {
                let (count, pairs) = take_run((item, increment), &mut ops, |op| match op {
                    DeltaOp::Add(item, increment) => Some((item, increment)),
                    DeltaOp::Create(_) => None,
                });
                out.command("TOPK.INCRBY", 2 * count);
                for (item, increment) in pairs {
                    out.argument(item);
                    put_integer(increment, out);
                }
            }
        }
    }
}
