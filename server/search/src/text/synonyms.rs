//! The synonym groups of an index.

use std::collections::{BTreeMap, BTreeSet};

use super::lower;

/// About what a pair of a term and a group costs in both maps, beside its bytes.
const PAIR_BYTES: usize = 320;

#[derive(Clone, Debug, Default)]
pub struct Synonyms {
    /// The groups of each term, in the order in which it joined them.
    by_term: BTreeMap<Vec<u8>, Vec<Vec<u8>>>,
    by_group: BTreeMap<Vec<u8>, BTreeSet<Vec<u8>>>,
    memory: usize,
}

impl Synonyms {
    /// Adds terms to a group.
    pub fn update<T: AsRef<[u8]>>(&mut self, group: &[u8], terms: impl IntoIterator<Item = T>) {
        for term in terms {
            let term = lower(term.as_ref()).into_owned();
            if self.by_group.entry(group.to_vec()).or_default().insert(term.clone()) {
                self.memory += Self::memory_of(group, &term);
                self.by_term.entry(term).or_default().push(group.to_vec());
            }
        }
    }

    /// What a term takes in a group.
    pub fn memory_of(group: &[u8], term: &[u8]) -> usize {
        2 * (term.len() + group.len()) + PAIR_BYTES
    }

    /// The other words that share a group with this one, each once.
    pub fn of<'a>(&'a self, word: &[u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let groups = self.by_term.get(word).into_iter().flatten();
        let words = groups.flat_map(|group| &self.by_group[group]).map(Vec::as_slice);
        words.filter(|other| *other != word).collect::<BTreeSet<_>>().into_iter()
    }

    /// Each term with its groups.
    pub fn dump(&self) -> impl ExactSizeIterator<Item = (&[u8], &[Vec<u8>])> {
        self.by_term.iter().map(|(term, groups)| (&term[..], &groups[..]))
    }

    /// The groups that a word is in.
    pub fn groups_of(&self, word: &[u8]) -> &[Vec<u8>] {
        self.by_term.get(word).map_or(&[], Vec::as_slice)
    }

    /// Each group with its terms.
    pub fn groups(&self) -> impl ExactSizeIterator<Item = (&[u8], Vec<&[u8]>)> {
        self.by_group
            .iter()
            .map(|(group, terms)| (&group[..], terms.iter().map(Vec::as_slice).collect()))
    }

    pub fn memory(&self) -> usize {
        self.memory
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_that_share_a_group_are_synonyms() {
        let mut synonyms = Synonyms::default();
        synonyms.update(b"2", ["Boy", "kid", "son"]);
        synonyms.update(b"1", ["boy", "kid", "lad"]);
        let memory = synonyms.memory();
        synonyms.update(b"1", ["LAD"]);
        assert_eq!(synonyms.memory(), memory);
        assert!(synonyms.of(b"boy").eq([b"kid", b"lad", b"son"]));
        assert!(synonyms.of(b"lad").eq([b"boy", b"kid"]));
        assert_eq!(
            synonyms.dump().next(),
            Some((&b"boy"[..], &[b"2".to_vec(), b"1".to_vec()][..]))
        );
        assert_eq!(synonyms.groups().next(), Some((&b"1"[..], vec![&b"boy"[..], b"kid", b"lad"])));
    }
}
