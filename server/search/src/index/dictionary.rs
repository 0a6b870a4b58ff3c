//! The terms of a segment, each with what is known of it.

use std::hash::{BuildHasher, Hasher};
use std::sync::OnceLock;

use hashbrown::{DefaultHashBuilder, HashTable};
use prefetch_index::prefetch_index;
use smallvec::SmallVec;

use crate::query::Pattern;

/// Terms of different namespaces may have the same text.
pub type Namespace = u8;

#[derive(Clone)]
pub struct Entry<T> {
    pub text: SmallVec<[u8; 16]>,
    pub namespace: Namespace,
    pub value: T,
}

#[derive(Clone)]
pub struct Dictionary<T> {
    table: HashTable<u32>,
    pub entries: Vec<Entry<T>>,
    hasher: DefaultHashBuilder,
    long_texts: usize,
    /// The entries in the order of their texts, once no more are added.
    sorted: OnceLock<Vec<u32>>,
}

impl<T> Default for Dictionary<T> {
    fn default() -> Self {
        let (table, entries, hasher, sorted) = Default::default();
        Self { table, entries, hasher, long_texts: 0, sorted }
    }
}

#[inline]
fn hash_of(hasher: &DefaultHashBuilder, text: &[u8]) -> u64 {
    let mut hasher = hasher.build_hasher();
    hasher.write(text);
    hasher.finish()
}

/// Most words are too short to be worth a call.
#[inline(always)]
fn are_equal(a: &[u8], b: &[u8]) -> bool {
    let ends = |it: &[u8]| (it.first_chunk::<4>().copied(), it.last_chunk::<4>().copied());
    a.len() == b.len() && if (4..=8).contains(&a.len()) { ends(a) == ends(b) } else { a == b }
}

impl<T: Default> Dictionary<T> {
    #[inline]
    pub fn hash(&self, text: &[u8]) -> u64 {
        hash_of(&self.hasher, text)
    }

    /// Asks for the entry that most likely has this hash.
    #[inline]
    pub fn prefetch(&self, hash: u64) {
        self.table.find(hash, |_| true).inspect(|&&id| prefetch_index(&self.entries, id as usize));
    }

    #[inline]
    pub fn find(&self, namespace: Namespace, text: &[u8]) -> Option<u32> {
        self.find_hashed(namespace, text, self.hash(text))
    }

    #[inline(always)]
    pub fn find_hashed(&self, namespace: Namespace, text: &[u8], hash: u64) -> Option<u32> {
        let is_it = |&id: &u32| {
            let entry = &self.entries[id as usize];
            entry.namespace == namespace && are_equal(&entry.text, text)
        };
        self.table.find(hash, is_it).copied()
    }

    /// Spares an empty one the growth of its table.
    pub fn reserve(&mut self, terms: usize) {
        self.table = HashTable::with_capacity(terms.min(1 << 16));
    }

    /// It must not be there yet.
    pub fn add(&mut self, namespace: Namespace, text: &[u8]) -> u32 {
        let Self { table, entries, hasher, .. } = self;
        let id = entries.len() as u32;
        let entry = Entry { text: SmallVec::from_slice(text), namespace, value: T::default() };
        self.long_texts += if entry.text.spilled() { text.len() + 16 } else { 0 };
        entries.push(entry);
        let rehash = |&id: &u32| hash_of(hasher, &entries[id as usize].text);
        table.insert_unique(hash_of(hasher, text), id, rehash);
        id
    }

    #[inline]
    pub fn find_or_add(&mut self, namespace: Namespace, text: &[u8]) -> u32 {
        self.find(namespace, text).unwrap_or_else(|| self.add(namespace, text))
    }

    #[inline]
    pub fn value(&self, id: u32) -> &T {
        &self.entries[id as usize].value
    }

    #[inline]
    pub fn value_mut(&mut self, id: u32) -> &mut T {
        &mut self.entries[id as usize].value
    }

    /// All that can match the pattern, and maybe others.
    pub fn candidates(&self, pattern: &Pattern) -> impl Iterator<Item = &Entry<T>> {
        let (prefix, entry) = (pattern.prefix(), |&id: &u32| &self.entries[id as usize]);
        let (ids, all) = match self.sorted.get().filter(|_| !prefix.is_empty()) {
            Some(ids) => {
                let ids = &ids[ids.partition_point(|id| entry(id).text[..] < *prefix)..];
                (&ids[..ids.partition_point(|id| entry(id).text.starts_with(prefix))], &[][..])
            }
            None => (&[][..], &self.entries[..]),
        };
        ids.iter().map(entry).chain(all)
    }

    pub fn sort(&self) {
        self.sorted.get_or_init(|| {
            let mut ids: Vec<u32> = (0..self.entries.len() as u32).collect();
            ids.sort_unstable_by_key(|&id| &self.entries[id as usize].text[..]);
            ids
        });
    }

    /// Without what the values point to, and as if it were sorted.
    pub fn memory(&self) -> usize {
        let entries = self.entries.capacity() * size_of::<Entry<T>>() + 4 * self.entries.len();
        entries + self.table.allocation_size() + self.long_texts
    }
}
