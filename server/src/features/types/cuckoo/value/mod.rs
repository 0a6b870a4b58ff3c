//! The value: what the keyspace and the registry know of a filter.

mod buckets;
mod delta;
mod filter;
mod header;
mod rdb;
#[cfg(test)]
mod tests;
mod trial;

use gyre_storage::types::{ModuleValue, Type};

pub use self::buckets::Entry;
pub use self::delta::DeltaOp;
pub use self::filter::Cuckoo;
pub use self::header::{Header, MOST_BUCKET_SIZE, MOST_EXPANSION};
pub use self::trial::{Outcome, Trial};
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter};

impl ModuleValue for Cuckoo {
    const TYPE: Type = Type::module(3);

    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        Some(&self.0)
    }

    fn write_bytes(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.0);
    }

    fn into_buffer(self) -> Vec<u8> {
        self.0
    }

    fn memory(&self) -> usize {
        self.0.capacity()
    }

    fn is_void(&self) -> bool {
        self.0.is_empty()
    }

    fn prefetch(&self, item: &[u8], mut load: impl FnMut(&u8)) {
        let header = self.header();
        let buckets = Entry::of(item).buckets(header.oldest_first());
        buckets.take(32).for_each(|span| load(&self.0[span.start]));
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for Cuckoo {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = rdb::VERSION;
    const SAMPLES: &'static [&'static str] = &[
        "CF.RESERVE k 4 BUCKETSIZE 1 MAXITERATIONS 3 EXPANSION 2\nCF.ADD k a\nCF.ADDNX k b\n\
         CF.INSERT k ITEMS a a c d e\nCF.DEL k a\nCF.COMPACT k\nCF.INSERTNX j CAPACITY 8 ITEMS a b\n\
         CF.INSERT j NOCREATE ITEMS c|CF.EXISTS k a\nCF.MEXISTS k b z\nCF.COUNT k a\nCF.INFO k\nCF.DEBUG k",
        // The header of two sub-filters, each with two buckets of two slots.
        "CF.LOADCHUNK k 1 \x04\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\
         \x02\0\x05\0\x01\0\nCF.LOADCHUNK k 9 slot\nCF.ADD k a\nCF.DEL k a|\
         CF.SCANDUMP k 0\nCF.SCANDUMP k 1\nCF.SCANDUMP k 99",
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
        delta::replicate(delta, out);
    }
}
