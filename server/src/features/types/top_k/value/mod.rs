//! The value: what the keyspace and the registry know of a sketch.

mod decay;
mod delta;
mod list;
mod rdb;
mod shape;
mod sketch;
#[cfg(test)]
mod tests;

use gyre_storage::types::{ModuleValue, Type};

pub use self::delta::{MOST_INCREMENT, add, create};
pub use self::shape::Shape;
pub use self::sketch::TopK;
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter};

impl ModuleValue for TopK {
    const TYPE: Type = Type::module(5);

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
        let shape = self.shape();
        let list = [shape.fingerprints().start, shape.entries().start];
        shape.buckets_of(item).take(30).chain(list).for_each(|at| load(&self.0[at]));
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for TopK {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = 0;
    const SAMPLES: &'static [&'static str] = &[
        "TOPK.RESERVE k 3 4 2 0.9\nTOPK.ADD k a b a c longer d e\nTOPK.INCRBY k f 100000 b 7 g 0\n\
         TOPK.RESERVE j 1\nTOPK.ADD j a|TOPK.QUERY k a z\nTOPK.COUNT k f b\nTOPK.LIST k WITHCOUNT\n\
         TOPK.LIST j\nTOPK.INFO k",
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
