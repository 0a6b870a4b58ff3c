//! The value: what the keyspace and the registry know of a vector set.

mod delta;
mod flat;
mod projection;
mod rdb;
mod set;
mod shape;
#[cfg(test)]
mod tests;

use gyre_storage::types::{ModuleValue, Type};

pub use self::delta::{Add, DeltaOp};
pub use self::set::{Elements, VectorSet};
pub use self::shape::{ENCODINGS, METRICS, MOST_DIMENSIONS, Shape};
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter};

impl ModuleValue for VectorSet {
    const TYPE: Type = Type::module(8);

    fn from_bytes(bytes: Vec<u8>) -> Self {
        flat::read(&bytes).unwrap_or_default()
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        None
    }

    fn write_bytes(&self, out: &mut Vec<u8>) {
        flat::write(self, out);
    }

    fn memory(&self) -> usize {
        self.heap_size()
    }

    fn is_void(&self) -> bool {
        self.index.is_empty()
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for VectorSet {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = 0;
    const SAMPLES: &'static [&'static str] = &[
        "VADD k VALUES 2 1 0 a SETATTR {}\nVADD k VALUES 2 0 1 b\nVADD k VALUES 2 -1 1 c\n\
         VADD k VALUES 2 3 4 a EF 2\nVSETATTR k b [2]\nVADD k FP32 abcAefgA d CAS\nVREM k c\
         |VSIM k ELE a WITHSCORES WITHATTRIBS\nVSIM k VALUES 2 1 1 FILTER 1<2 TRUTH\nVEMB k a RAW\n\
         VLINKS k b WITHSCORES\nVRANGE k [a + 2\nVGETATTR k b\nVCARD k\nVDIM k\nVISMEMBER k c",
        "VADD k REDUCE 2 VALUES 3 1 2 3 a NOQUANT M 4\nVADD k REDUCE 2 VALUES 3 3 2 0 b NOQUANT M 4\
         |VEMB k b\nVSIM k VALUES 3 1 1 1 EPSILON 0.2",
        "VADD k VALUES 3 1 -2 3 a BIN M 40\nVADD k VALUES 3 0 2 3 b BIN M 40|VSIM k ELE a WITHSCORES",
        "VADD k VALUES 2 1 2 a F16 METRIC L2\nVADD k VALUES 2 4 6 b F16|VSIM k ELE a WITHSCORES",
    ];

    fn save(&self, out: &mut dyn ModuleWriter) {
        rdb::save(self, out);
    }

    fn load(_: u16, input: &mut dyn ModuleReader) -> Result<Self, String> {
        rdb::load(input)
    }

    fn growth(delta: &[u8]) -> Option<usize> {
        delta::growth(delta)
    }

    fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
        delta::replicate(delta, out);
    }
}
