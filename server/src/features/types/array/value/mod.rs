//! The value: what the keyspace and the registry know of an array.

mod array;
mod chunk;
mod delta;
mod rdb;
mod ring;
#[cfg(test)]
mod tests;

use gyre_storage::types::{ModuleValue, Type};

pub use self::array::{Array, LAST_INDEX};
pub use self::chunk::CHUNK_BYTES;
pub use self::delta::DeltaOp;
pub use self::rdb::as_double;
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter, RdbType};

impl ModuleValue for Array {
    const TYPE: Type = Type::module(1);

    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self::restore(bytes)
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        self.packed()
    }

    fn write_bytes(&self, out: &mut Vec<u8>) {
        self.flatten(out);
    }

    fn into_buffer(self) -> Vec<u8> {
        self.into_first_chunk()
    }

    fn memory(&self) -> usize {
        self.heap_size()
    }

    fn is_void(&self) -> bool {
        self.count() == 0
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for Array {
    const NAME: &'static str = "GyreArray";
    const VERSION: u16 = 0;
    const RDB_TYPE: Option<RdbType> = Some(rdb::TYPE);
    const SAMPLES: &'static [&'static str] = &[
        "ARSET k 2 a 15 -2.5 longer-string\nARMSET k 900 x 18446744073709551614 y\nARDEL k 3 4\n\
         ARDELRANGE k 950 899\nARSEEK k 7\nARINSERT k 1e3 0x10|ARGET k 2\nARMGET k 1 2\nARLEN k\n\
         ARGETRANGE k 9 0\nARSCAN k 0 99 LIMIT 3\nARCOUNT k\nARNEXT k\nARINFO k FULL\nAROP k 0 99 SUM\n\
         AROP k 0 9 XOR\nAROP k 0 9 MATCH a",
        "ARRING k 3 a b c d\nARRING k 5 e\nARRING k 2 Foo 12|ARLASTITEMS k 3 REV\nAROP k 1 0 MAX\n\
         ARGREP k - + RE ^(f?[[:digit:]x-z]){1,2}\\w*$ GLOB f?* OR NOCASE WITHVALUES LIMIT 2\n\
         ARGREP k + 0 EXACT 12 MATCH 2 AND",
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
