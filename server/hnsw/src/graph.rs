//! The links between nodes. Each goes both ways.

use std::sync::Arc;

use prefetch_index::prefetch_index;

use crate::rows::Rows;

/// A node's position. Positions have no gaps: the last node takes that of one which is removed.
pub type Id = u32;

/// The highest level that a node may have, as in Redis.
pub const MAX_LEVEL: usize = 16;

/// Up to here, every node has room for all its links at level 0. That would waste too much for more.
const MOST_RESERVED: usize = 64;
/// A write to a shared graph copies one page for each neighbour.
const PAGE_SIZE: usize = 4096;

#[derive(Clone)]
pub struct Graph {
    /// The most links of a node at a level above 0, which has twice as many.
    pub m: usize,
    /// The node of the highest level, where searches begin.
    pub entry: Option<Id>,
    /// Level 0, as a count and the links.
    table: Option<Rows<Id>>,
    /// Each node's levels that are not in the table.
    lists: Rows<Option<Arc<[Vec<Id>]>>>,
    list_bytes: usize,
}

impl Graph {
    pub fn new(m: usize) -> Self {
        let table = (2 * m <= MOST_RESERVED).then(|| Rows::new(1 + 2 * m, PAGE_SIZE));
        Self { m, entry: None, table, lists: Rows::new(1, PAGE_SIZE / 4), list_bytes: 0 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.lists.len()
    }

    pub fn memory(&self) -> usize {
        self.table.as_ref().map_or(0, Rows::memory) + self.lists.memory() + self.list_bytes
    }

    pub fn most_links(&self, level: usize) -> usize {
        if level == 0 { 2 * self.m } else { self.m }
    }

    pub fn has_room(&self, id: Id, level: usize) -> bool {
        self.links(id, level).len() < self.most_links(level)
    }

    pub fn level(&self, id: Id) -> usize {
        self.first_listed() + self.lists_of(id).len() - 1
    }

    /// Whether there is such a node at this level.
    pub fn has(&self, id: Id, level: usize) -> bool {
        (id as usize) < self.len() && (level == 0 || self.level(id) >= level)
    }

    #[inline(always)]
    pub fn links(&self, id: Id, level: usize) -> &[Id] {
        match &self.table {
            Some(table) if level == 0 => {
                let row = table.get(id as usize);
                &row[1..=row[0] as usize]
            }
            _ => &self.lists_of(id)[level - self.first_listed()],
        }
    }

    #[inline(always)]
    pub fn prefetch_links(&self, id: Id) {
        if let Some(table) = &self.table {
            prefetch_index(table.get(id as usize), 0);
            prefetch_index(table.get(id as usize), 16);
        }
    }

    pub fn are_linked(&self, a: Id, b: Id, level: usize) -> bool {
        self.links(a, level).contains(&b)
    }

    /// Adds a node with no links.
    pub fn push(&mut self, level: usize) -> Id {
        self.table.as_mut().map(Rows::push);
        self.lists.push();
        let id = (self.len() - 1) as Id;
        self.set_level(id, level);
        id
    }

    /// The node must have no links.
    pub fn set_level(&mut self, id: Id, level: usize) {
        self.set_lists(id, level + 1 - self.first_listed());
    }

    /// The node must have no links, and must not be the entry.
    pub fn swap_remove(&mut self, id: Id) {
        self.set_lists(id, 0);
        let last = (self.len() - 1) as Id;
        self.table.iter_mut().for_each(|table| table.swap_remove(id as usize));
        self.lists.swap_remove(id as usize);
        if id == last {
            return;
        }
        for level in 0..=self.level(id) {
            for neighbour in self.links(id, level).to_vec() {
                let links = self.links_mut(neighbour, level);
                links.iter_mut().filter(|it| **it == last).for_each(|it| *it = id);
            }
        }
        self.entry = self.entry.map(|entry| if entry == last { id } else { entry });
    }

    /// Both must have room.
    pub fn link(&mut self, a: Id, b: Id, level: usize) {
        self.add_half(a, b, level);
        self.add_half(b, a, level);
    }

    pub fn unlink(&mut self, a: Id, b: Id, level: usize) {
        self.remove_half(a, b, level);
        self.remove_half(b, a, level);
    }

    /// One direction of a link.
    pub fn add_half(&mut self, from: Id, to: Id, level: usize) {
        match &mut self.table {
            Some(table) if level == 0 => {
                let row = table.get_mut(from as usize);
                row[0] += 1;
                row[row[0] as usize] = to;
            }
            _ => self.resize_list(from, level, |list| list.push(to)),
        }
    }

    fn remove_half(&mut self, from: Id, to: Id, level: usize) {
        let links = self.links_mut(from, level);
        let nth = links.iter().position(|&it| it == to).expect("links go both ways");
        links.swap(nth, links.len() - 1);
        match &mut self.table {
            Some(table) if level == 0 => table.get_mut(from as usize)[0] -= 1,
            _ => self.resize_list(from, level, |list| {
                list.pop();
                list.shrink_to(2 * list.len());
            }),
        }
    }

    #[inline(always)]
    fn first_listed(&self) -> usize {
        self.table.is_some().into()
    }

    #[inline(always)]
    fn lists_of(&self, id: Id) -> &[Vec<Id>] {
        self.lists.get(id as usize)[0].as_deref().unwrap_or_default()
    }

    fn set_lists(&mut self, id: Id, count: usize) {
        let size = |count| if count == 0 { 0 } else { 16 + count * (size_of::<Vec<Id>>() + 16) };
        self.list_bytes = self.list_bytes + size(count) - size(self.lists_of(id).len());
        self.lists.get_mut(id as usize)[0] = (count > 0).then(|| vec![Vec::new(); count].into());
    }

    fn links_mut(&mut self, id: Id, level: usize) -> &mut [Id] {
        if level >= self.first_listed() {
            return self.list_mut(id, level);
        }
        let row = self.table.as_mut().expect("level 0 is not listed").get_mut(id as usize);
        let count = row[0] as usize;
        &mut row[1..=count]
    }

    fn list_mut(&mut self, id: Id, level: usize) -> &mut Vec<Id> {
        let (nth, lists) = (level - self.first_listed(), &mut self.lists.get_mut(id as usize)[0]);
        &mut Arc::make_mut(lists.as_mut().expect("the node has this level"))[nth]
    }

    /// A link is charged twice, since its list may have as much room to spare.
    fn resize_list(&mut self, id: Id, level: usize, resize: impl FnOnce(&mut Vec<Id>)) {
        let list = self.list_mut(id, level);
        let before = list.len();
        resize(list);
        let after = list.len();
        self.list_bytes = self.list_bytes + 8 * after - 8 * before;
    }
}
