//! A table whose clones share its pages.

use std::sync::Arc;

const PAGES_IN_GROUP: usize = 128;

/// Rows of one width. A clone costs a counter for each 128 pages, and a write then copies its page.
#[derive(Clone)]
pub struct Rows<T> {
    groups: Vec<Arc<Vec<Arc<[T]>>>>,
    width: usize,
    /// A page has 2 to this power rows. The first grows to that.
    shift: u32,
    len: usize,
    capacity: usize,
}

impl<T: Clone + Default> Rows<T> {
    /// A page has at most `page_size` bytes, or else one row.
    pub fn new(width: usize, page_size: usize) -> Self {
        let shift = (page_size / (width * size_of::<T>())).max(1).ilog2();
        Self { groups: Vec::new(), width, shift, len: 0, capacity: 0 }
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The bytes of its pages, and of the pointers to them.
    pub fn memory(&self) -> usize {
        let pages = self.capacity.div_ceil(1 << self.shift);
        self.capacity * self.width * size_of::<T>() + 32 * pages + 128 * self.groups.len()
    }

    /// A row, which must exist.
    #[inline(always)]
    pub fn get(&self, row: usize) -> &[T] {
        let (page, start) = self.place(row);
        &self.groups[page / PAGES_IN_GROUP][page % PAGES_IN_GROUP][start..start + self.width]
    }

    /// The same, for change.
    pub fn get_mut(&mut self, row: usize) -> &mut [T] {
        let ((page, start), width) = (self.place(row), self.width);
        &mut Arc::make_mut(self.page_mut(page))[start..start + width]
    }

    /// Adds a row of defaults.
    pub fn push(&mut self) -> &mut [T] {
        if self.len == self.capacity {
            match self.len {
                0 => self.add_page(1),
                len if len < 1 << self.shift => self.resize_first(2 * len),
                _ => self.add_page(1 << self.shift),
            }
        }
        self.len += 1;
        self.get_mut(self.len - 1)
    }

    /// Removes a row, and puts the last in its place.
    pub fn swap_remove(&mut self, row: usize) {
        let last = self.len - 1;
        let moved: Vec<T> = self.get_mut(last).iter_mut().map(std::mem::take).collect();
        if row != last {
            self.get_mut(row).clone_from_slice(&moved);
        }
        self.len = last;
        if self.place(last).1 == 0 {
            self.drop_page();
        } else if 4 * last <= self.capacity && self.capacity <= 1 << self.shift {
            self.resize_first(self.capacity / 2);
        }
    }

    #[inline(always)]
    fn place(&self, row: usize) -> (usize, usize) {
        (row >> self.shift, (row & ((1 << self.shift) - 1)) * self.width)
    }

    fn page_mut(&mut self, page: usize) -> &mut Arc<[T]> {
        &mut Arc::make_mut(&mut self.groups[page / PAGES_IN_GROUP])[page % PAGES_IN_GROUP]
    }

    fn add_page(&mut self, rows: usize) {
        if self.groups.last().is_none_or(|group| group.len() == PAGES_IN_GROUP) {
            self.groups.push(Arc::default());
        }
        let page = std::iter::repeat_n(T::default(), rows * self.width).collect();
        Arc::make_mut(self.groups.last_mut().expect("there is one now")).push(page);
        self.capacity += rows;
    }

    fn drop_page(&mut self) {
        let group = Arc::make_mut(self.groups.last_mut().expect("it had a row"));
        group.pop();
        if group.is_empty() {
            self.groups.pop();
        }
        self.capacity = self.len;
    }

    fn resize_first(&mut self, rows: usize) {
        let (len, page) = (rows * self.width, self.page_mut(0));
        *page = (0..len).map(|nth| page.get(nth).cloned().unwrap_or_default()).collect();
        self.capacity = rows;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_acts_as_a_vec_and_leaves_its_clones_alone() {
        let (mut rows, mut model, mut clones) = (Rows::<u32>::new(2, 64), Vec::new(), Vec::new());
        let mut random = fastrand::Rng::with_seed(1);
        for step in 0..20_000 {
            if model.is_empty() || random.u32(..20_000) > step {
                assert_eq!(rows.push(), [0, 0]);
                rows.get_mut(model.len()).fill(step);
                model.push(step);
            } else {
                let row = random.usize(..model.len());
                rows.swap_remove(row);
                model.swap_remove(row);
            }
            assert!(rows.capacity <= 4 * model.len() && rows.capacity < model.len() + 8);
            if step % 997 == 0 {
                clones.push((rows.clone(), model.clone()));
            }
        }
        for (rows, model) in clones {
            assert_eq!((0..rows.len()).map(|row| rows.get(row)[1]).collect::<Vec<_>>(), model);
        }
    }
}
