//! A set's elements, by position and by name.

use std::collections::BTreeMap;
use std::ops::{Bound, Deref};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};

use gyre_hnsw::{Encoding, Id, Index, Metric, Rows, Space, Unfit, Vector, VectorBuf};

use super::projection::Projection;
use super::shape::Shape;
use crate::base::sync::lock;

/// What a name takes beside its bytes: its counters, and its place in a tree that is half full.
const NAME_OVERHEAD: usize = 64;
const ATTRIBUTES_OVERHEAD: usize = 24;
/// About the most that a write copies of the pages which a query holds.
const COPIED_BY_WRITE: usize = 256 << 10;

#[derive(Clone, Default)]
struct Element {
    name: Arc<[u8]>,
    attributes: Option<Arc<[u8]>>,
}

/// What a query needs of a set. A clone is cheap, and later writes leave it as it is.
#[derive(Clone)]
pub struct Elements {
    pub index: Index,
    pub projection: Option<Projection>,
    rows: Rows<Element>,
    /// Grows with each write, by the bytes that an earlier clone may be left to hold alone.
    replaced: usize,
}

pub struct VectorSet {
    elements: Elements,
    positions: BTreeMap<Arc<[u8]>, Id>,
    string_bytes: usize,
    pub with_attributes: usize,
    /// How many nodes it has ever had.
    pub inserts: u64,
    /// No other set of this process has it.
    pub uid: u64,
    /// The clone that the latest query holds.
    shared: Mutex<Weak<Elements>>,
}

impl Elements {
    pub fn shape(&self) -> Shape {
        let projected_from = self.projection.as_ref().map(|it| it.columns);
        Shape { space: self.index.space(), m: self.index.m(), projected_from }
    }

    pub fn name(&self, id: Id) -> &[u8] {
        &self.rows.get(id as usize)[0].name
    }

    pub fn attributes(&self, id: Id) -> Option<&[u8]> {
        self.rows.get(id as usize)[0].attributes.as_deref()
    }

    /// Takes the set's dimensions, or those that it projects from. If they are the same, it projects.
    pub fn encode(&self, input: &[f32]) -> Result<VectorBuf, Unfit> {
        match self.projection.as_ref().filter(|it| it.columns == input.len()) {
            Some(projection) => self.index.space().encode(&projection.apply(input)),
            None => self.index.space().encode(input),
        }
    }
}

impl Deref for VectorSet {
    type Target = Elements;

    fn deref(&self) -> &Elements {
        &self.elements
    }
}

impl Default for VectorSet {
    fn default() -> Self {
        let space = Space { dimensions: 1, encoding: Encoding::Q8, metric: Metric::Cosine };
        Self::around(Index::new(space, Shape::DEFAULT_M), None)
    }
}

impl Clone for VectorSet {
    fn clone(&self) -> Self {
        let (elements, positions) = (self.elements.clone(), self.positions.clone());
        Self { elements, positions, shared: Mutex::default(), ..*self }
    }
}

impl VectorSet {
    pub fn new(shape: Shape) -> Self {
        Self::around(Index::new(shape.space, shape.m), Projection::of(shape))
    }

    /// Each node of the index must then be [named](Self::name_next).
    pub(super) fn around(index: Index, projection: Option<Projection>) -> Self {
        static SETS: AtomicU64 = AtomicU64::new(0);
        Self {
            inserts: index.len() as u64,
            elements: Elements { index, projection, rows: Rows::new(1, 1024), replaced: 0 },
            positions: BTreeMap::new(),
            string_bytes: 0,
            with_attributes: 0,
            uid: SETS.fetch_add(1, Relaxed),
            shared: Mutex::default(),
        }
    }

    pub fn heap_size(&self) -> usize {
        const FIRST_NODE_OF_TREE: usize = 256;
        let tables = self.index.memory() + self.rows.memory() + FIRST_NODE_OF_TREE;
        tables + self.string_bytes + 4 * self.shape().matrix_len()
    }

    /// The elements as they are now, for a query, and how many bytes that may keep alive beyond what
    /// the last query does.
    pub fn share(&self) -> (Arc<Elements>, usize) {
        let mut shared = lock(&self.shared);
        let held = match shared.upgrade() {
            Some(last) if last.replaced == self.replaced => return (last, 0),
            Some(last) => self.replaced - last.replaced,
            None => usize::MAX,
        };
        let elements = Arc::new(self.elements.clone());
        *shared = Arc::downgrade(&elements);
        (elements, held.min(self.heap_size()))
    }

    pub fn find(&self, name: &[u8]) -> Option<Id> {
        self.positions.get(name).copied()
    }

    /// In the order of their bytes.
    pub fn names_from(&self, start: Bound<&[u8]>) -> impl Iterator<Item = &[u8]> + Clone {
        self.positions.range::<[u8], _>((start, Bound::Unbounded)).map(|(name, _)| &**name)
    }

    /// Adds an element, or gives one a new vector. `links` are as [`Index::push`] takes them.
    pub(super) fn put(&mut self, name: &[u8], vector: Vector, links: &[Vec<Id>]) -> Id {
        self.inserts += 1;
        self.elements.replaced += COPIED_BY_WRITE + self.index.space().size();
        if let Some(id) = self.find(name) {
            self.elements.index.replace(id, vector, links);
            return id;
        }
        self.name_next(name.into());
        self.elements.index.push(vector, links)
    }

    /// False if the name is taken.
    pub(super) fn name_next(&mut self, name: Arc<[u8]>) -> bool {
        self.string_bytes += name.len() + NAME_OVERHEAD;
        self.elements.rows.push()[0].name = Arc::clone(&name);
        self.positions.insert(name, (self.rows.len() - 1) as Id).is_none()
    }

    /// None are left if they are empty.
    pub(super) fn set_attributes(&mut self, id: Id, attributes: &[u8]) {
        self.elements.replaced += COPIED_BY_WRITE + self.attributes(id).map_or(0, <[u8]>::len);
        let slot = &mut self.elements.rows.get_mut(id as usize)[0].attributes;
        if let Some(old) = slot.take() {
            self.with_attributes -= 1;
            self.string_bytes -= old.len() + ATTRIBUTES_OVERHEAD;
        }
        if !attributes.is_empty() {
            self.with_attributes += 1;
            self.string_bytes += attributes.len() + ATTRIBUTES_OVERHEAD;
            *slot = Some(attributes.into());
        }
    }

    pub(super) fn remove(&mut self, name: &[u8]) -> Option<()> {
        let id = self.positions.remove(name)?;
        self.set_attributes(id, b"");
        self.string_bytes -= name.len() + NAME_OVERHEAD;
        self.elements.replaced += name.len() + self.index.space().size();
        self.elements.index.swap_remove(id);
        self.elements.rows.swap_remove(id as usize);
        if (id as usize) < self.rows.len() {
            *self.positions.get_mut(self.elements.name(id))? = id;
        }
        Some(())
    }
}
