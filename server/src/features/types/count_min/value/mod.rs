//! The value: what the keyspace and the registry know of a sketch.

mod delta;
mod rdb;
mod sketch;
#[cfg(test)]
mod tests;

use gyre_storage::types::{ModuleValue, Type};

pub use self::delta::{create, increment};
pub use self::sketch::{CountMin, Dimensions};
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter};

impl ModuleValue for CountMin {
    const TYPE: Type = Type::module(4);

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
        self.dimensions().positions(item).take(32).for_each(|nth| load(&self.counters()[nth][0]));
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for CountMin {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = 0;
    const SAMPLES: &'static [&'static str] = &[
        "CMS.INITBYDIM k 4 2\nCMS.INCRBY k a 5 b 4294967 c 0\nCMS.INITBYPROB j 0.5 0.25\n\
         CMS.INCRBY j a 1\nCMS.MERGE k 2 k j WEIGHTS 3 -1\nCMS.MERGE j 1 k|CMS.QUERY k a z\nCMS.INFO k",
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
