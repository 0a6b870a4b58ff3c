//! The value: what the keyspace and the registry know of a digest.

mod centroids;
mod delta;
mod digest;
mod estimate;
mod flat;
mod rdb;
#[cfg(test)]
mod tests;

use gyre_storage::types::{ModuleValue, Type};

pub use self::delta::DeltaOp;
pub use self::digest::{Digest, Summary};
pub use self::estimate::Distribution;
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter};

impl ModuleValue for Digest {
    const TYPE: Type = Type::module(6);

    fn from_bytes(bytes: Vec<u8>) -> Self {
        flat::read(&bytes).unwrap_or_default()
    }

    /// It is never packed, so that reads can share its compressed copy.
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
        self.summary().compression == 0.0
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for Digest {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = 0;
    const SAMPLES: &'static [&'static str] = &[
        "TDIGEST.CREATE k COMPRESSION 1\nTDIGEST.ADD k 1 2.5 -3 1e308 -1e308 0 -0 4 4 4 5 6 7 8 9 10 11\n\
         TDIGEST.MERGE j 2 k k COMPRESSION 9\nTDIGEST.MERGE k 1 j\nTDIGEST.MERGE j 1 k OVERRIDE\n\
         TDIGEST.RESET j\nTDIGEST.ADD k 3|TDIGEST.QUANTILE k 0 0.3 0.999 1\nTDIGEST.CDF k -3 4 inf\n\
         TDIGEST.RANK k 4 -9\nTDIGEST.REVRANK k 2.6\nTDIGEST.BYRANK k 0 7 99\nTDIGEST.BYREVRANK k 3\n\
         TDIGEST.TRIMMED_MEAN k 0.1 0.9\nTDIGEST.MIN k\nTDIGEST.MAX k\nTDIGEST.INFO k",
        "TDIGEST.CREATE k\nTDIGEST.ADD k 7|TDIGEST.QUANTILE k 0.5",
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
