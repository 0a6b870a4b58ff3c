//! Any number of values for each document of a segment, end to end.

use super::Doc;

#[derive(Clone)]
pub struct Lists<T> {
    /// Documents after the last that has a value have no entry.
    ends: Vec<u32>,
    values: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { ends: Vec::new(), values: Vec::new() }
    }
}

impl<T: Clone> Lists<T> {
    #[inline]
    pub fn get(&self, doc: Doc) -> &[T] {
        let doc = usize::from(doc);
        let Some(&end) = self.ends.get(doc) else { return &[] };
        &self.values[doc.checked_sub(1).map_or(0, |it| self.ends[it] as usize)..end as usize]
    }

    #[inline]
    pub fn prefetch(&self, doc: Doc) {
        prefetch_index::prefetch_index(&self.ends, doc.into());
    }

    /// No later document may have values yet.
    #[inline]
    pub fn add(&mut self, doc: Doc, values: &[T]) {
        if !values.is_empty() {
            self.ends.resize(usize::from(doc) + 1, self.values.len() as u32);
            self.values.extend_from_slice(values);
            self.ends[usize::from(doc)] = self.values.len() as u32;
        }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn memory(&self) -> usize {
        4 * self.ends.capacity() + size_of::<T>() * self.values.capacity()
    }
}
