//! A vector in blocks, so that growing it never copies more than one.

use std::ops::{Index, IndexMut};

use crate::types::heap_size;

const BLOCK: usize = 512;

/// Every block is full but the last, and none is empty.
#[derive(Clone)]
pub struct Dense<T> {
    blocks: Vec<Vec<T>>,
    len: usize,
}

impl<T> Default for Dense<T> {
    fn default() -> Self {
        Self { blocks: Vec::new(), len: 0 }
    }
}

impl<T> Dense<T> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn memory(&self) -> usize {
        let Some((last, full)) = self.blocks.split_last() else { return 0 };
        heap_size(self.blocks.capacity() * size_of::<Vec<T>>())
            + full.len() * heap_size(BLOCK * size_of::<T>())
            + heap_size(last.capacity() * size_of::<T>())
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.blocks.iter().flatten()
    }

    #[inline]
    pub fn push(&mut self, value: T) {
        if self.len.is_multiple_of(BLOCK) {
            self.blocks.reserve_exact(1);
            self.blocks.push(Vec::new());
        }
        let block = &mut self.blocks[self.len / BLOCK];
        if block.len() == block.capacity() {
            let capacity = (block.len() + 1 + block.len() / 8).min(BLOCK);
            block.reserve_exact(capacity - block.len());
        }
        block.push(value);
        self.len += 1;
    }

    pub fn pop(&mut self) -> T {
        self.len -= 1;
        let block = &mut self.blocks[self.len / BLOCK];
        let last = block.pop().expect("no block is empty");
        trim(block);
        if block.is_empty() {
            self.blocks.pop();
            trim(&mut self.blocks);
        }
        last
    }
}

/// Gives back the spare room of a vector that is mostly empty.
pub fn trim<T>(vector: &mut Vec<T>) {
    if vector.len() <= vector.capacity() / 4 {
        vector.shrink_to(vector.len() * 2);
    }
}

impl<T> Index<usize> for Dense<T> {
    type Output = T;

    #[inline]
    fn index(&self, position: usize) -> &T {
        &self.blocks[position / BLOCK][position % BLOCK]
    }
}

impl<T> IndexMut<usize> for Dense<T> {
    #[inline]
    fn index_mut(&mut self, position: usize) -> &mut T {
        &mut self.blocks[position / BLOCK][position % BLOCK]
    }
}
