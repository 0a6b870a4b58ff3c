//! The changes to a digest. docs/t-digest.md has their layout, which is a stored format.

use gyre_storage::types::{Module, ModuleValue};

use super::digest::{Digest, Summary};
use crate::features::types::sketch::bytes::{ops, put_integer, take, take_run};
use crate::wire::protocol::DoubleBuffer;
use crate::wire::types::CommandWriter;

const CREATE: u8 = 1;
const ADD: u8 = 2;
const RESET: u8 = 3;

#[derive(Clone, Copy)]
pub enum DeltaOp {
    /// With the compression.
    Create(u32),
    Add(f64),
    Reset,
}

impl DeltaOp {
    /// Changes a digest, and records that in its delta. The operation must fit.
    #[inline]
    pub fn make(self, digest: &mut Module<Digest>) {
        let fits = self.apply(digest.change(|delta| self.encode(delta)));
        debug_assert!(fits.is_some());
    }

    #[inline]
    fn apply(self, digest: &mut Digest) -> Option<()> {
        let compression = match (self, digest.is_void()) {
            (Self::Add(value), false) => {
                digest.add(value);
                return Some(());
            }
            (Self::Create(compression), true) => compression.into(),
            (Self::Reset, false) => digest.summary().compression,
            _ => return None,
        };
        Summary::new(compression).map(|empty| *digest = Digest::new(empty, Vec::new()))
    }

    pub(super) fn encode(self, out: &mut Vec<u8>) {
        match self {
            Self::Create(compression) => {
                out.push(CREATE);
                out.extend(compression.to_le_bytes());
            }
            Self::Add(value) => {
                out.push(ADD);
                out.extend(value.to_le_bytes());
            }
            Self::Reset => out.push(RESET),
        }
    }

    fn take(rest: &mut &[u8]) -> Option<Self> {
        match *rest.split_off_first()? {
            CREATE => take(rest).map(u32::from_le_bytes).map(Self::Create),
            ADD => take(rest).map(f64::from_le_bytes).filter(|it| it.is_finite()).map(Self::Add),
            RESET => Some(Self::Reset),
            _ => None,
        }
    }
}

pub fn apply(digest: &mut Digest, delta: &[u8]) -> Option<()> {
    ops(delta, DeltaOp::take).try_for_each(|op| op?.apply(digest))
}

/// An empty digest takes no room, and an observation takes that of its operation.
pub fn growth(delta: &[u8]) -> Option<usize> {
    ops(delta, DeltaOp::take).all(|op| op.is_some()).then_some(delta.len())
}

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let mut ops = ops(delta, DeltaOp::take).map_while(|op| op);
    while let Some(op) = ops.next() {
        match op {
            DeltaOp::Create(compression) => {
                out.command("TDIGEST.CREATE", 2);
                out.argument(b"COMPRESSION");
                put_integer(compression, out);
            }
            DeltaOp::Add(first) => {
                let pick = |op| if let DeltaOp::Add(value) = op { Some(value) } else { None };
                let (count, values) = take_run(first, &mut ops, pick);
                out.command("TDIGEST.ADD", count);
                values.for_each(|value| out.argument(DoubleBuffer::default().format(value)));
            }
            DeltaOp::Reset => out.command("TDIGEST.RESET", 0),
        }
    }
}
