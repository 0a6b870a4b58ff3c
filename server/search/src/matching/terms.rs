//! The terms that an index has, as far as a client may see them.

use std::collections::{BTreeMap, BTreeSet};

use super::Scope;
use super::meter::Flow;
use crate::text::edit_distance;

impl<'a> Scope<'a> {
    pub fn tags(&self, attribute: usize) -> Flow<BTreeSet<&'a [u8]>> {
        let mut tags = BTreeSet::new();
        for part in &self.view.parts {
            let columns = part.segment.columns.get(attribute);
            for entry in columns.iter().flat_map(|it| &it.tags.entries) {
                let mut docs = entry.value.iter();
                let first = docs.position(|doc| self.has(part, doc));
                self.meter.spend(64 + 8 * first.unwrap_or(entry.value.len()))?;
                tags.extend(first.map(|_| &entry.text[..]));
            }
        }
        Ok(tags)
    }

    /// The words within an edit distance, each with the number of its documents.
    pub fn words_like(&self, word: &[u8], distance: u8) -> Flow<BTreeMap<&'a [u8], usize>> {
        let mut found = BTreeMap::new();
        for part in &self.view.parts {
            let words = &part.segment.words;
            for entry in words.dictionary().entries.iter().filter(|it| it.is_word()) {
                self.meter.spend(2 + 4 * entry.text.len().min(word.len()))?;
                if !entry.text.is_empty() && edit_distance(word, &entry.text, distance).is_some() {
                    self.meter.spend(32 + 4 * entry.value.size())?;
                    let mut last = None;
                    let docs = words.occurrences(&entry.value).map(|at| at.doc);
                    let docs = docs.filter(|&doc| last.replace(doc) != Some(doc));
                    match docs.filter(|&doc| self.has(part, doc)).count() {
                        0 => {}
                        count => *found.entry(&entry.text[..]).or_default() += count,
                    }
                }
            }
        }
        Ok(found)
    }
}
