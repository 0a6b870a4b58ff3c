//! What FT.INFO tells of an index's parts.

use super::Index;
use super::segment::Segment;
use crate::schema::{Algorithm, Kind};

#[derive(Default)]
pub struct Sizes {
    pub segments: usize,
    /// A word counts once for each segment that has it.
    pub terms: usize,
    pub records: usize,
    pub positions: usize,
    /// They are among the `word_bytes`.
    pub position_bytes: usize,
    pub word_bytes: usize,
    pub vector_bytes: usize,
    pub table_bytes: usize,
    pub key_bytes: usize,
    pub column_bytes: usize,
    /// The vectors that are not in their graph yet.
    pub unlinked: usize,
}

impl Index {
    pub fn sizes(&self) -> Sizes {
        let segments = || self.view.parts.iter().map(|part| &*part.segment);
        let sum = |size: fn(&Segment) -> usize| segments().map(size).sum();
        let graphs =
            self.view.schema.attributes.iter().zip(&self.view.vectors).filter(
                |it| matches!(&it.0.kind, Kind::Vector(it) if it.algorithm != Algorithm::Flat),
            );
        Sizes {
            segments: self.view.parts.len(),
            terms: sum(|it| it.words.dictionary().entries.len()),
            records: sum(|it| it.words.records),
            positions: sum(|it| it.words.positions),
            position_bytes: sum(|it| it.words.position_bytes),
            word_bytes: sum(|it| it.words.memory()),
            vector_bytes: self.vector_memory(),
            table_bytes: sum(Segment::table_memory),
            key_bytes: self.keys.memory(),
            column_bytes: sum(|it| it.columns.iter().map(|it| it.memory()).sum()),
            unlinked: graphs.flat_map(|it| it.1).map(|it| it.buffer.index.len()).sum(),
        }
    }
}
