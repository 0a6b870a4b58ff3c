//! The changes to a sketch. docs/count-min.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::sketch::{CountMin, Dimensions};
use crate::features::types::sketch::bytes::{
    ops, put_integer, put_string, take, take_run, take_string,
};
use crate::wire::types::CommandWriter;

const CREATE: u8 = 1;
const INCREMENT: u8 = 2;

pub(super) enum DeltaOp<'a> {
    Create(Dimensions),
    Increment(&'a [u8], u64),
}

impl<'a> DeltaOp<'a> {
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Create(Dimensions { width, depth }) => {
                out.push(CREATE);
                out.extend([width, depth].into_iter().flat_map(|number| number.to_le_bytes()));
            }
            Self::Increment(item, increment) => {
                out.push(INCREMENT);
                put_string(item, out);
                out.extend(increment.to_le_bytes());
            }
        }
    }

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        Some(match *rest.split_off_first()? {
            CREATE => {
                let [width, depth] = [take(rest)?, take(rest)?].map(u32::from_le_bytes);
                Self::Create(Dimensions::new(width.into(), depth.into())?)
            }
            INCREMENT => Self::Increment(
                take_string(rest)?,
                i64::from_le_bytes(take(rest)?).try_into().ok()?,
            ),
            _ => return None,
        })
    }
}

/// Makes a sketch where there is none, and records that in its delta.
pub fn create(sketch: &mut Module<CountMin>, dimensions: Dimensions) {
    sketch.change(|delta| DeltaOp::Create(dimensions).encode(delta)).create(dimensions);
}

/// Counts an item, records that, and returns its new estimate.
#[inline]
pub fn increment(sketch: &mut Module<CountMin>, item: &[u8], increment: u64) -> u32 {
    let op = DeltaOp::Increment(item, increment);
    sketch.change(|delta| op.encode(delta)).increment(item, increment)
}

pub fn apply(sketch: &mut CountMin, delta: &[u8]) -> Option<()> {
    for op in ops(delta, DeltaOp::take) {
        match (op?, sketch.0.is_empty()) {
            (DeltaOp::Create(dimensions), true) => sketch.create(dimensions),
            (DeltaOp::Increment(item, increment), false) => _ = sketch.increment(item, increment),
            _ => return None,
        }
    }
    Some(())
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    ops(delta, DeltaOp::take).try_fold(0_usize, |sum, op| match op? {
        DeltaOp::Create(dimensions) => sum.checked_add(dimensions.size()),
        DeltaOp::Increment(..) => Some(sum),
    })
}

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let mut ops = ops(delta, DeltaOp::take).map_while(|op| op);
    while let Some(op) = ops.next() {
        match op {
            DeltaOp::Create(Dimensions { width, depth }) => {
                out.command("CMS.INITBYDIM", 2);
                put_integer(width, out);
                put_integer(depth, out);
            }
            DeltaOp::Increment(item, increment) => {
                let (count, pairs) = take_run((item, increment), &mut ops, |op| match op {
                    DeltaOp::Increment(item, increment) => Some((item, increment)),
                    DeltaOp::Create(_) => None,
                });
                out.command("CMS.INCRBY", 2 * count);
                for (item, increment) in pairs {
                    out.argument(item);
                    put_integer(increment, out);
                }
            }
        }
    }
}
