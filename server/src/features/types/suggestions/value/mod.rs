//! The value: what the keyspace and the registry know of a dictionary.

mod delta;
mod dictionary;
mod entry;
mod lookup;
#[cfg(test)]
mod tests;

use gyre_storage::types::{ModuleValue, Type};

pub use self::delta::DeltaOp;
pub use self::dictionary::Dictionary;
pub use self::entry::{Add, is_too_long};
pub use self::lookup::suggest;
use crate::wire::types::{CommandWriter, ModuleReader, ModuleType, ModuleWriter, flat};

impl ModuleValue for Dictionary {
    const TYPE: Type = Type::module(9);

    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self::load(Self::VERSION, &mut flat::Reader(&bytes)).unwrap_or_default()
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        None
    }

    fn write_bytes(&self, out: &mut Vec<u8>) {
        self.save(&mut flat::Writer(out));
    }

    fn memory(&self) -> usize {
        self.heap_size()
    }

    fn is_void(&self) -> bool {
        self.len() == 0
    }

    fn apply(&mut self, delta: &[u8]) -> Option<()> {
        delta::apply(self, delta)
    }
}

impl ModuleType for Dictionary {
    const NAME: &'static str = super::NAME;
    const VERSION: u16 = 2;
    const SAMPLES: &'static [&'static str] = &["FT.SUGADD k Hello 1 PAYLOAD p\n\
        FT.SUGADD k help 2\nFT.SUGADD k help 0.5 INCR\nFT.SUGADD k yell 3\nFT.SUGDEL k yell\
        |FT.SUGGET k hel WITHSCORES WITHPAYLOADS\nFT.SUGGET k jel FUZZY MAX 1 TRIM\nFT.SUGLEN k"];

    /// The count, and then each string, score, payload (from version 1) and number of documents (from
    /// version 2, and always 0). Strings and payloads end with a NUL.
    fn save(&self, out: &mut dyn ModuleWriter) {
        let terminated = |bytes: &[u8], out: &mut dyn ModuleWriter| {
            out.string_in_parts(bytes.len() + 1, &mut |put| {
                [bytes, b"\0"].into_iter().for_each(put)
            });
        };
        out.unsigned(self.len() as u64);
        for entry in self.blocks().iter().flat_map(|block| &block.entries) {
            terminated(entry.text(), out);
            out.double(entry.score.into());
            terminated(entry.payload(), out);
            out.unsigned(0);
        }
    }

    fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Self, String> {
        let terminated = |input: &mut dyn ModuleReader| {
            let mut bytes = input.string()?;
            bytes.pop().map(|_| bytes).ok_or_else(|| "a suggestion lacks its NUL".to_owned())
        };
        let mut dictionary = Self::default();
        for _ in 0..input.unsigned()? {
            let (text, score) = (terminated(input)?, Add::score_of(input.double()?));
            let payload = if version >= 1 { terminated(input)? } else { Vec::new() };
            if version >= 2 {
                input.unsigned()?;
            }
            if text.is_empty() || is_too_long(&text) {
                return Err(format!("a suggestion has {} bytes", text.len()));
            }
            dictionary.add(&Add { text: &text, score, is_increment: false, payload: &payload });
        }
        Ok(dictionary)
    }

    fn growth(delta: &[u8]) -> Option<usize> {
        delta::growth(delta)
    }

    fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
        delta::replicate(delta, out);
    }
}
