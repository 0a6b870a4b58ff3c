//! The value: what the keyspace and the registry know of a series.

mod accumulator;
mod bits;
mod chunk;
mod columns;
mod delta;
pub mod fields;
mod flat;
mod gorilla;
mod labels;
mod links;
mod rdb;
mod replication;
mod rule;
mod sample;
mod samples;
mod series;
#[cfg(test)]
mod tests;
mod weighted;

use gyre_storage::types::{ModuleValue, Type};

pub use self::accumulator::Accumulator;
pub use self::chunk::Extent;
pub use self::delta::DeltaOp;
pub use self::labels::{Label, Labels};
pub use self::rule::{Rule, Update};
pub use self::sample::{Bucket, Buckets, LAST_TIME, Sample};
pub use self::samples::{Retained, Samples};
pub use self::series::{Options, Series, Verdict};
pub use self::weighted::interpolate;
use crate::wire::types::{CommandWriter, Links, ModuleReader, ModuleType, ModuleWriter};

impl ModuleValue for Series {
    const TYPE: Type = Type::module(7);

    fn from_bytes(bytes: Vec<u8>) -> Self {
        match bytes.is_empty() {
            true => Self::default(),
            false => flat::read(&bytes).expect("this process has written it"),
        }
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        None
    }

    fn write_bytes(&self, out: &mut Vec<u8>) {
        flat::write(self, out);
    }

    fn memory(&self) -> usize {
        self.heap_memory()
    }

    fn is_void(&self) -> bool {
        self.options.chunk_size == 0
    }

    fn is_edit_followed(&self) -> bool {
        self.is_relabeled.is_set()
    }

    fn prefetch(&self, _: &[u8], mut load: impl FnMut(&u8)) {
        self.samples
            .open()
            .encoder
            .bits
            .words
            .last()
            .inspect(|last| load(&bytemuck::bytes_of(*last)[0]));
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::ops(delta).try_for_each(|op| op?.0.apply(self, |_, _| ()))
    }
}

impl ModuleType for Series {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = rdb::VERSION;
    const LINKS: Option<Links> = Some(Links { copy: links::copy, renamed: links::renamed });
    const SAMPLES: &'static [&'static str] = &[
        "TS.CREATE k RETENTION 900 CHUNK_SIZE 48 DUPLICATE_POLICY SUM IGNORE 1 0.5 LABELS a b c d\n\
         TS.MADD k 10 1.1 k 25 -2e9 k 31 nan k 47 0.3 k 90 7.7 k 400 1e-7 k 401 3.3 k 402 9.1\n\
         TS.ADD k 25 4 ON_DUPLICATE MAX\nTS.INCRBY k 2 TIMESTAMP 402\nTS.DECRBY k 1 TIMESTAMP 500\n\
         TS.DEL k 40 50\nTS.ALTER k RETENTION 0 LABELS a e|TS.GET k\nTS.INFO k DEBUG\n\
         TS.RANGE k 0 600 ALIGN 3 AGGREGATION twa,last,std.s 50 BUCKETTIMESTAMP mid EMPTY\n\
         TS.REVRANGE k - + FILTER_BY_TS 10 90 FILTER_BY_VALUE 0 9 COUNT 2\nTS.QUERYINDEX a=(b,e) c=\n\
         TS.MGET SELECTED_LABELS a FILTER a=e x!=y\n\
         TS.MREVRANGE - + WITHLABELS AGGREGATION avg 20 FILTER a=e a!= GROUPBY a REDUCE max",
        "TS.CREATE k ENCODING UNCOMPRESSED CHUNK_SIZE 48\nTS.CREATE d LABELS a b\nTS.CREATE e\n\
         TS.CREATE f\nTS.CREATERULE k d AGGREGATION twa 10 3\nTS.CREATERULE k e AGGREGATION avg 7\n\
         TS.CREATERULE k f AGGREGATION first 5\nTS.MADD k 1 1 k 12 2 k 30 3 k 31 4 k 5 5\nRENAME e g\n\
         TS.DEL k 29 40\nCOPY k j\nTS.DELETERULE k f\nTS.ADD k 50 6|TS.GET d LATEST\nTS.INFO k\n\
         TS.RANGE g - + LATEST\nTS.MRANGE 0 99 LATEST FILTER a=b",
    ];

    fn save(&self, out: &mut dyn ModuleWriter) {
        rdb::save(self, out);
    }

    fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Self, String> {
        rdb::load(version, input)
    }

    fn growth(delta: &[u8]) -> Option<usize> {
        delta::growth(delta)
    }

    fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
        replication::replicate(delta, out);
    }
}
