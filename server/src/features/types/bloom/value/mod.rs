//! The value: what the keyspace and the registry know of a filter.

mod delta;
mod filter;
mod header;
mod rdb;
mod sub_filter;
#[cfg(test)]
mod tests;

use gyre_storage::types::{ModuleValue, Type};

pub use self::delta::DeltaOp;
pub use self::filter::Bloom;
pub use self::header::{Header, Summary};
pub use self::sub_filter::{SubFilter, Unfit};
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter};

impl ModuleValue for Bloom {
    const TYPE: Type = Type::module(0);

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
        let hash = self.hash(item);
        if let Some((last, bits)) = self.sub_filters().last() {
            last.positions(hash).take(32).for_each(|(byte, _)| load(&bits[byte]));
        }
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for Bloom {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = rdb::VERSION;
    const SAMPLES: &'static [&'static str] = &[
        "BF.RESERVE k 0.1 2 EXPANSION 3\nBF.ADD k a\nBF.MADD k b c d\n\
         BF.INSERT j CAPACITY 5 ERROR 0.001 NONSCALING ITEMS a b\nBF.INSERT j NOCREATE ITEMS c|\
         BF.EXISTS k a\nBF.MEXISTS k b z\nBF.CARD k\nBF.INFO k\nBF.INFO j SIZE\nBF.DEBUG k",
        // A header of 64 bits, for one item, in the 32-bit hash and rounded sizes of early versions.
        "BF.LOADCHUNK k 1 \0\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x02\0\0\0\x08\0\0\0\0\0\0\0@\0\0\0\0\0\0\0\
         \0\0\0\0\0\0\0\0\0\0\0\0\0\0p?\0\0\0\0\0\0$@\x07\0\0\0\x01\0\0\0\0\0\0\0\x06\n\
         BF.LOADCHUNK k 5 bits\nBF.MADD k a b|BF.SCANDUMP k 0\nBF.SCANDUMP k 1\nBF.SCANDUMP k 99",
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
