//! The vectors of one attribute.
//!
//! A new vector goes to a buffer, which every search scans. That is all there is to FLAT. Otherwise it is
//! later linked into a graph, with no lock held. A segment knows a vector by its slot, wherever it is.

use std::time::{Duration, Instant};

use gyre_hnsw::{Encoding, Id, Index, Rows, Space, Vector, VectorBuf};

use super::Serial;
use crate::schema::{Algorithm, Component, VectorOptions};

/// What is done in one go. Each copies the pages of links that it touches, so a short one costs more.
const BATCH_TIME: Duration = Duration::from_millis(30);
const BATCH_LEN: usize = 1024;
const BATCH_BYTES: usize = 1 << 20;

pub fn space_of(options: &VectorOptions) -> Space {
    let is_half =
        options.component == Component::Float16 && options.metric != gyre_hnsw::Metric::Cosine;
    let encoding = if is_half { Encoding::F16 } else { Encoding::F32 };
    Space { dimensions: options.dimensions, encoding, metric: options.metric }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Nowhere,
    Buffer(Id),
    Graph(Id),
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// That of its document, or 0 once that has been removed.
    serial: Serial,
    place: Place,
}

/// Vectors with the slot of each.
#[derive(Clone)]
pub struct Tier {
    pub index: Index,
    slots: Rows<u32>,
}

impl Tier {
    fn new(space: Space, m: usize) -> Self {
        Self { index: Index::new(space, m), slots: Rows::new(1, 4096) }
    }

    fn push(&mut self, slot: u32, vector: Vector, links: &[Vec<Id>]) -> Id {
        self.slots.push()[0] = slot;
        self.index.push(vector, links)
    }

    /// Returns the slot that has taken its place.
    fn remove(&mut self, id: Id) -> Option<u32> {
        self.index.swap_remove(id);
        self.slots.swap_remove(id as usize);
        ((id as usize) < self.slots.len()).then(|| self.slot(id))
    }

    fn slot(&self, id: Id) -> u32 {
        self.slots.get(id as usize)[0]
    }
}

/// A clone is cheap, and later changes leave it as it is.
#[derive(Clone)]
pub struct Vectors {
    pub buffer: Tier,
    pub graph: Tier,
    slots: Rows<Slot>,
}

/// What only writes need.
#[derive(Default)]
pub struct Slots {
    free: Vec<u32>,
    /// Their documents are gone, but they may be in the graph or on their way there.
    removed: Vec<u32>,
}

impl Slots {
    pub fn memory(&self) -> usize {
        4 * (self.free.capacity() + self.removed.capacity())
    }
}

impl Vectors {
    pub fn new(options: &VectorOptions) -> Self {
        let space = space_of(options);
        let (buffer, graph) = (Tier::new(space, 2), Tier::new(space, options.m.max(2)));
        Self { buffer, graph, slots: Rows::new(1, 4096) }
    }

    fn slot(&self, slot: u32) -> Slot {
        self.slots.get(slot as usize)[0]
    }

    fn slot_mut(&mut self, slot: u32) -> &mut Slot {
        &mut self.slots.get_mut(slot as usize)[0]
    }

    pub fn get(&self, slot: u32) -> Option<Vector<'_>> {
        match self.slot(slot).place {
            Place::Nowhere => None,
            Place::Buffer(id) => Some(self.buffer.index.vector(id)),
            Place::Graph(id) => Some(self.graph.index.vector(id)),
        }
    }

    /// That of the document which a node of this tier belongs to. No document has 0.
    pub fn serial(&self, tier: &Tier, id: Id) -> Serial {
        self.slot(tier.slot(id)).serial
    }

    pub fn add(&mut self, slots: &mut Slots, serial: Serial, vector: Vector) -> u32 {
        let slot = slots.free.pop().unwrap_or_else(|| {
            self.slots.push();
            self.slots.len() as u32 - 1
        });
        let place = Place::Buffer(self.buffer.push(slot, vector, &[Vec::new()]));
        *self.slot_mut(slot) = Slot { serial, place };
        slot
    }

    pub fn remove(&mut self, slots: &mut Slots, options: &VectorOptions, slot: u32) {
        self.slot_mut(slot).serial = 0;
        self.unbuffer(slot);
        match options.algorithm {
            Algorithm::Flat => slots.free.push(slot),
            _ => slots.removed.push(slot),
        }
        self.shrink(slots);
    }

    fn unbuffer(&mut self, slot: u32) {
        let Place::Buffer(id) = self.slot(slot).place else { return };
        self.slot_mut(slot).place = Place::Nowhere;
        if let Some(moved) = self.buffer.remove(id) {
            self.slot_mut(moved).place = Place::Buffer(id);
        }
    }

    pub fn has_work(&self, slots: &Slots, options: &VectorOptions) -> bool {
        options.algorithm != Algorithm::Flat
            && !(self.buffer.index.is_empty() && slots.removed.is_empty())
    }

    /// There must be only one at a time.
    pub fn begin_linking(&self, slots: &mut Slots, options: &VectorOptions) -> Linking {
        let mut removed = slots.removed.split_off(slots.removed.len().saturating_sub(BATCH_LEN));
        let is_linked = |slot: &mut u32| self.slot(*slot).place != Place::Nowhere;
        slots.free.extend(removed.extract_if(.., |slot| !is_linked(slot)));
        let count = (BATCH_BYTES / space_of(options).size()).clamp(1, BATCH_LEN);
        let newest = (0..self.buffer.index.len() as Id).rev().take(count);
        let added = newest.map(|id| (self.buffer.slot(id), self.buffer.index.vector(id).to_buf()));
        let graph = self.graph.clone();
        let (ef, slots, changed) = (options.ef_construction, self.slots.clone(), Vec::new());
        Linking { graph, slots, ef, added: added.collect(), removed, changed }
    }

    /// Leaves the old graph in the `linking`, to be freed with no lock held.
    pub fn end_linking(&mut self, slots: &mut Slots, linking: &mut Linking) {
        std::mem::swap(&mut self.graph, &mut linking.graph);
        slots.removed.append(&mut linking.removed);
        for (slot, place) in linking.changed.drain(..) {
            self.unbuffer(slot);
            self.slot_mut(slot).place = place;
            if place == Place::Nowhere {
                slots.free.push(slot);
            }
        }
        self.shrink(slots);
    }

    fn shrink(&mut self, slots: &mut Slots) {
        if slots.free.len() == self.slots.len() {
            (self.slots, *slots) = (Rows::new(1, 4096), Slots::default());
        }
    }

    pub fn memory(&self) -> usize {
        let tiers = [&self.buffer, &self.graph].map(|it| it.index.memory() + it.slots.memory());
        tiers[0] + tiers[1] + self.slots.memory()
    }
}

/// Changes to a clone of the graph.
pub struct Linking {
    graph: Tier,
    slots: Rows<Slot>,
    ef: usize,
    added: Vec<(u32, VectorBuf)>,
    removed: Vec<u32>,
    changed: Vec<(u32, Place)>,
}

impl Linking {
    pub fn run(&mut self) {
        let began = Instant::now();
        while began.elapsed() < BATCH_TIME && !(self.removed.is_empty() && self.added.is_empty()) {
            if let Some(slot) = self.removed.pop()
                && let Place::Graph(id) = self.slots.get(slot as usize)[0].place
            {
                self.place(slot, Place::Nowhere);
                self.graph.remove(id).inspect(|&moved| self.place(moved, Place::Graph(id)));
            }
            if let Some((slot, vector)) = self.added.pop() {
                let level = self.graph.index.level_for(fastrand::u64(..));
                let plan = self.graph.index.plan(vector.get(), (level, self.ef), None, &|| false);
                let links = plan.map_or_else(|_| vec![Vec::new()], |plan| plan.links());
                let id = self.graph.push(slot, vector.get(), &links);
                self.place(slot, Place::Graph(id));
            }
        }
    }

    fn place(&mut self, slot: u32, place: Place) {
        self.slots.get_mut(slot as usize)[0].place = place;
        self.changed.push((slot, place));
    }
}
