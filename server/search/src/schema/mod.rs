//! The definition of an index.

mod attribute;
mod describe;
mod parse;
#[cfg(test)]
mod tests;
mod vector;

use crate::text::{Language, StopWords};

#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    pub name: Vec<u8>,
    pub key_type: KeyType,
    /// There is at least one, which may be empty.
    pub prefixes: Vec<Vec<u8>>,
    /// The text of an expression that a document must pass.
    pub filter: Option<String>,
    pub language: Language,
    pub language_field: Option<Vec<u8>>,
    pub score: f64,
    pub score_field: Option<Vec<u8>>,
    pub payload_field: Option<Vec<u8>>,
    pub stop_words: StopWords,
    /// The seconds without use after which the index is dropped, with its keys.
    pub temporary: Option<u64>,
    pub options: Options,
    pub attributes: Vec<Attribute>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyType {
    Hash,
    Json,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    pub max_text_fields: bool,
    pub no_offsets: bool,
    pub no_highlights: bool,
    pub no_fields: bool,
    pub no_frequencies: bool,
    pub skips_initial_scan: bool,
    pub indexes_all: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    /// A field of a hash, or a JSONPath.
    pub identifier: Vec<u8>,
    /// What queries call it.
    pub name: String,
    pub kind: Kind,
    pub is_sortable: bool,
    /// UNF: it is sorted as it is written.
    pub is_unnormalized: bool,
    pub no_index: bool,
    pub indexes_empty: bool,
    pub indexes_missing: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Text {
        weight: f64,
        no_stem: bool,
        is_phonetic: bool,
        with_suffix_trie: bool,
    },
    /// A JSON attribute has no separator unless it names one.
    Tag {
        separator: Option<u8>,
        is_case_sensitive: bool,
        with_suffix_trie: bool,
    },
    Numeric,
    Geo,
    GeoShape {
        is_flat: bool,
    },
    Vector(VectorOptions),
}

#[derive(Clone, Debug, PartialEq)]
pub struct VectorOptions {
    pub algorithm: Algorithm,
    pub component: Component,
    pub dimensions: usize,
    pub metric: gyre_hnsw::Metric,
    /// For a graph. SVS-VAMANA's own options are translated to these.
    pub m: usize,
    pub ef_construction: usize,
    pub ef_runtime: usize,
    pub epsilon: f64,
    /// The options as they were given, for FT.INFO and for saving.
    pub given: Vec<(String, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Flat,
    Hnsw,
    /// It is served by an HNSW graph too.
    SvsVamana,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Component {
    Float16,
    BFloat16,
    Float32,
    Float64,
    Int8,
    Uint8,
}

impl Schema {
    /// The position of the attribute that queries call by this name.
    pub fn position(&self, name: &[u8]) -> Option<usize> {
        self.attributes.iter().position(|attribute| attribute.name.as_bytes() == name)
    }
}
