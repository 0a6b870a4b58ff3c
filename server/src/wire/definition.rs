//! What a feature keeps beside the keys, such as the definition of an index, as a command that makes it again.
//!
//! It is stored as strings that each follow their length in four bytes, the least first: the name of the
//! cargo feature that has the command, and then the command's words. Running one twice does no harm.

use std::sync::OnceLock;

/// The AUX field of RDB that holds one. Other servers pass it over.
pub const FIELD: &str = "gyre-definition";

#[derive(Clone, Copy)]
pub struct Definition<'a>(&'a [u8]);

impl<'a> Definition<'a> {
    #[allow(dead_code, reason = "the cargo features decide whether there are any")]
    pub fn encode(feature: &str, words: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for word in [feature.as_bytes()].into_iter().chain(words.iter().map(AsRef::as_ref)) {
            bytes.extend((word.len() as u32).to_le_bytes());
            bytes.extend_from_slice(word);
        }
        bytes
    }

    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (count, len) =
            Self(bytes).strings().fold((0, 0), |sum, it| (sum.0 + 1, sum.1 + 4 + it.len()));
        (count >= 2 && len == bytes.len()).then_some(Self(bytes))
    }

    pub fn feature(self) -> &'a [u8] {
        self.strings().next().unwrap_or_default()
    }

    pub fn words(self) -> Vec<&'a [u8]> {
        self.strings().skip(1).collect()
    }

    fn strings(self) -> impl Iterator<Item = &'a [u8]> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let len = u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?);
            rest.split_off(..len as usize)
        })
    }
}

/// One of the items that a module of Redis's saves.
#[allow(dead_code, reason = "the cargo features decide whether any is read")]
pub enum Item {
    Integer(u64),
    Float(f64),
    String(Vec<u8>),
}

/// Makes definitions of what a module keeps apart from keys in Redis's snapshots.
#[derive(Clone, Copy)]
pub struct Importer {
    pub module_type: &'static str,
    /// Takes the encoding's version and the items.
    pub import: fn(u16, &[Item]) -> Imported,
}

/// The encoded definitions, and whether those are all.
pub type Imported = (Vec<Vec<u8>>, bool);

static IMPORTERS: OnceLock<Vec<Importer>> = OnceLock::new();

/// Only the first call counts.
pub fn register(importers: impl Iterator<Item = Importer>) {
    IMPORTERS.get_or_init(|| importers.collect());
}

pub fn importer_of(module_type: &str) -> Option<Importer> {
    IMPORTERS.get()?.iter().copied().find(|it| it.module_type == module_type)
}
