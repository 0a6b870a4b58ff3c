//! Connections by id. A generation in each id keeps a stale one from reaching a reused slot.

/// Names a connection within its driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConnId {
    index: u32,
    generation: u32,
}

/// Few enough that an id and an operation fit io_uring's `user_data` together.
const GENERATION_MASK: u32 = (1 << 24) - 1;

impl ConnId {
    /// Names no connection.
    pub const NONE: Self = Self { index: u32::MAX, generation: 0 };

    /// A small number that no other live connection has, to index the caller's own table.
    /// It is reused only after [`Event::Closed`](crate::Event::Closed).
    pub fn index(self) -> usize {
        self.index as usize
    }

    /// The id in the low 56 bits of a word.
    #[cfg(target_os = "linux")]
    pub(crate) fn to_bits(self) -> u64 {
        u64::from(self.generation) << 32 | u64::from(self.index)
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn from_bits(bits: u64) -> Self {
        Self { index: bits as u32, generation: (bits >> 32) as u32 & GENERATION_MASK }
    }
}

pub(crate) struct Table<T> {
    slots: Vec<(u32, Option<T>)>,
    free: Vec<u32>,
}

impl<T> Table<T> {
    pub fn new() -> Self {
        Self { slots: Vec::new(), free: Vec::new() }
    }

    pub fn insert(&mut self, value: T) -> (ConnId, &mut T) {
        let index = self.free.pop().unwrap_or_else(|| {
            self.slots.push((0, None));
            (self.slots.len() - 1) as u32
        });
        let (generation, slot) = &mut self.slots[index as usize];
        (ConnId { index, generation: *generation }, slot.insert(value))
    }

    pub fn remove(&mut self, id: ConnId) -> Option<T> {
        self.get(id)?;
        let (generation, slot) = &mut self.slots[id.index()];
        *generation = (*generation + 1) & GENERATION_MASK;
        self.free.push(id.index);
        slot.take()
    }

    #[inline]
    pub fn get(&self, id: ConnId) -> Option<&T> {
        let (generation, slot) = self.slots.get(id.index())?;
        slot.as_ref().filter(|_| *generation == id.generation)
    }

    #[inline]
    pub fn get_mut(&mut self, id: ConnId) -> Option<&mut T> {
        let (generation, slot) = self.slots.get_mut(id.index())?;
        slot.as_mut().filter(|_| *generation == id.generation)
    }

    /// The id of the live connection with this index.
    pub fn id_at(&self, index: usize) -> Option<ConnId> {
        let (generation, slot) = self.slots.get(index)?;
        slot.as_ref().map(|_| ConnId { index: index as u32, generation: *generation })
    }

    #[cfg(target_os = "linux")]
    pub fn ids(&self) -> impl Iterator<Item = ConnId> {
        (0..self.slots.len()).filter_map(|index| self.id_at(index))
    }
}
