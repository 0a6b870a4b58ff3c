//! What a query reads.

use std::sync::Arc;

use super::segment::Part;
use super::vectors::Vectors;
use super::{Doc, Serial};
use crate::schema::Schema;

/// The documents at one moment. A clone is cheap, and later changes leave it as it is.
#[derive(Clone)]
pub struct View {
    pub schema: Arc<Schema>,
    pub(crate) parts: Vec<Part>,
    /// By attribute.
    pub(crate) vectors: Vec<Option<Vectors>>,
    pub(crate) seed: u64,
}

/// A part's position, and a document in it.
pub(crate) type Address = (usize, Doc);

impl View {
    /// With those that have expired and are not removed yet.
    pub fn documents(&self) -> usize {
        self.parts.iter().map(|part| part.live).sum()
    }

    /// Takes out the last segment, and returns its keys.
    pub fn pop_keys(&mut self) -> Option<Vec<Vec<u8>>> {
        let part = self.parts.pop()?;
        let docs = (0..part.segment.len()).filter(|&doc| part.has(doc, 0));
        Some(docs.map(|doc| part.segment.keys.get(doc).to_vec()).collect())
    }

    #[inline]
    pub(crate) fn find(&self, serial: Serial) -> Option<Address> {
        let nth =
            self.parts.partition_point(|it| it.segment.serials.first() <= serial).checked_sub(1)?;
        Some((nth, self.parts[nth].segment.serials.find(serial)?))
    }
}
