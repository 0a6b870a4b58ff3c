//! The value: what the keyspace and the registry know of a document.

pub mod bson;
mod cbor;
mod change;
mod delta;
mod location;
mod number;
mod packed;
mod parse;
mod rdb;
#[cfg(test)]
mod tests;
pub mod text;
mod tree;

use gyre_storage::types::{Module, ModuleValue, Type};

pub use self::change::{Change, value_at};
pub use self::location::{Location, Step};
pub use self::number::{Number, Precision};
pub use self::parse::{DEEPEST, parse};
use self::tree::Node;
pub use self::tree::{Items, Value};
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter};

/// The keyspace copies a run of up to this many bytes into an item. It keeps a longer one as it is.
const FITS_AN_ITEM: usize = 1536;

/// A clone is quick, and later edits leave it as it is.
#[derive(Clone)]
pub struct Document(Node);

impl Default for Document {
    fn default() -> Self {
        Self(Node::Packed(Vec::new()))
    }
}

impl Document {
    /// Takes what [`parse`] gives.
    pub fn new(packed: Vec<u8>) -> Self {
        let mut document = Self(Node::new(packed));
        document.drop_spare_capacity();
        document
    }

    /// `None` if its key does not exist.
    #[inline]
    pub fn root(&self) -> Option<Value<'_>> {
        (!self.is_void()).then(|| self.0.value())
    }

    /// Makes a change and records it in the delta, if it [fits](Change::fits).
    pub fn change(document: &mut Module<Self>, change: &Change, place: Location) -> bool {
        let fits = change.fits(document.root(), place);
        if fits {
            document
                .change(|delta| delta::record(change, place, delta))
                .apply_change(change, place);
        }
        fits
    }

    fn apply_change(&mut self, change: &Change, place: Location) {
        change.apply(&mut self.0, place);
        self.drop_spare_capacity();
    }

    fn drop_spare_capacity(&mut self) {
        if let Node::Packed(bytes) = &mut self.0
            && bytes.len() > FITS_AN_ITEM
        {
            bytes.shrink_to_fit();
        }
    }
}

impl ModuleValue for Document {
    const TYPE: Type = Type::module(2);

    #[inline]
    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(Node::new(bytes))
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        if let Node::Packed(bytes) = &self.0 { Some(bytes) } else { None }
    }

    fn write_bytes(&self, out: &mut Vec<u8>) {
        self.root().into_iter().for_each(|root| root.pack(out));
    }

    fn into_buffer(self) -> Vec<u8> {
        if let Node::Packed(bytes) = self.0 { bytes } else { Vec::new() }
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }

    #[inline]
    fn is_void(&self) -> bool {
        self.as_bytes().is_some_and(<[u8]>::is_empty)
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for Document {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = rdb::VERSION;
    /// They are also read as inline commands, so they have no quotes. Strings are left to the target `json`.
    const SAMPLES: &'static [&'static str] = &[
        "JSON.SET k $ {}\nJSON.SET k $.a [1,-2.5,null,[true],18446744073709551615]\nJSON.SET k $.o {} NX\n\
         JSON.MERGE k $.o.q 1\nJSON.MERGE k $.o {}\nJSON.NUMINCRBY k $..q 2\nJSON.TOGGLE k $.a..*\n\
         JSON.ARRINSERT k $.a 1 [] 7\nJSON.ARRPOP k $.a 0\nJSON.ARRTRIM k a 0 -2\nJSON.DEL k $.o.q\n\
         JSON.CLEAR k $.a[3]|JSON.GET k INDENT _ $..* $.a[::-1]\nJSON.GET k $.a[?@>0&&!(@==$.o)]\n\
         JSON.RESP k\nJSON.ARRINDEX k $.a 7\nJSON.OBJKEYS k $",
        "JSON.SET k . [[0.1,2],[3,null]] FPHA FP16\nJSON.NUMMULTBY k $[0][*] 3\nJSON.ARRAPPEND k $[0] 0.5\n\
         JSON.MSET j $ [1] k $[1][0] 2|JSON.MGET k j $[?length(@)==2]\nJSON.TYPE k $..*\nJSON.DEBUG MEMORY k",
    ];

    fn save(&self, out: &mut dyn ModuleWriter) {
        rdb::save(self.root().unwrap_or(Value::Null), out);
    }

    fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Self, String> {
        rdb::load(version, input).map(Self::new)
    }

    fn growth(delta: &[u8]) -> Option<usize> {
        delta::growth(delta)
    }

    fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
        delta::replicate(delta, out);
    }
}
