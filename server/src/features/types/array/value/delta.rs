//! The changes to an array. docs/arrays.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::array::{Array, LAST_INDEX};
use super::chunk::{put_number, put_string, take_number, take_string};
use crate::wire::types::CommandWriter;

const SET: u8 = 1;
const INSERT: u8 = 2;
const RING: u8 = 3;
const REMOVE: u8 = 4;
const SEEK: u8 = 5;

/// `V` gives one or more values.
#[derive(Clone, Copy)]
pub enum DeltaOp<V> {
    Set { start: u64, values: V },
    Insert { values: V },
    Ring { size: u64, values: V },
    Remove { first: u64, last: u64 },
    Seek { cursor: u64 },
}

impl<'a, V: ExactSizeIterator<Item = &'a [u8]> + Clone> DeltaOp<V> {
    /// Changes an array, and records that in its delta. The operation must fit.
    pub fn make(self, array: &mut Module<Array>) {
        let recorded = self.clone();
        let fits = self.apply(array.change(|delta| recorded.encode(delta)));
        debug_assert!(fits.is_some());
    }

    fn apply(self, array: &mut Array) -> Option<()> {
        match self {
            Self::Set { start, values } => _ = write(array, start, values)?,
            Self::Insert { values } => {
                let end = write(array, array.cursor(), values)?;
                array.seek(end);
            }
            Self::Ring { size, values } => array.push_round(size, values),
            Self::Remove { first, last } => _ = array.remove(first..=last),
            Self::Seek { cursor } => array.seek(cursor),
        }
        if array.count() == 0 {
            // The cursor goes with the key.
            *array = Array::default();
        }
        Some(())
    }

    fn encode(self, out: &mut Vec<u8>) {
        let (code, numbers, values) = match self {
            Self::Set { start, values } => (SET, [Some(start), None], Some(values)),
            Self::Insert { values } => (INSERT, [None, None], Some(values)),
            Self::Ring { size, values } => (RING, [Some(size), None], Some(values)),
            Self::Remove { first, last } => (REMOVE, [Some(first), Some(last)], None),
            Self::Seek { cursor } => (SEEK, [Some(cursor), None], None),
        };
        out.push(code);
        numbers.into_iter().flatten().for_each(|number| put_number(number, out));
        if let Some(values) = values {
            put_number(values.len() as u64, out);
            values.for_each(|value| put_string(value, out));
        }
    }
}

/// Returns the index after the last.
fn write<'a>(
    array: &mut Array,
    start: u64,
    values: impl ExactSizeIterator<Item = &'a [u8]>,
) -> Option<u64> {
    let end = start.checked_add(values.len() as u64)?;
    (start..end).zip(values).for_each(|(index, value)| _ = array.set(index, value));
    Some(end)
}

/// The values of an operation that has been read.
#[derive(Clone, Copy)]
struct Values<'a> {
    bytes: &'a [u8],
    left: usize,
}

impl<'a> Values<'a> {
    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        let left = usize::try_from(take_number(rest)?).ok().filter(|&count| count > 0)?;
        let values = Self { bytes: rest, left };
        (0..left).try_for_each(|_| take_string(rest).map(drop)).map(|()| values)
    }
}

impl<'a> Iterator for Values<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        self.left = self.left.checked_sub(1)?;
        take_string(&mut self.bytes)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Values<'_> {}

fn take_op<'a>(rest: &mut &'a [u8]) -> Option<DeltaOp<Values<'a>>> {
    Some(match *rest.split_off_first()? {
        SET => DeltaOp::Set { start: take_number(rest)?, values: Values::take(rest)? },
        INSERT => DeltaOp::Insert { values: Values::take(rest)? },
        RING => {
            let size = take_number(rest).filter(|&size| size.cast_signed() > 0)?;
            DeltaOp::Ring { size, values: Values::take(rest)? }
        }
        REMOVE => {
            let first = take_number(rest)?;
            let last = take_number(rest).filter(|last| (first..=LAST_INDEX).contains(last))?;
            DeltaOp::Remove { first, last }
        }
        SEEK => DeltaOp::Seek { cursor: take_number(rest)? },
        _ => return None,
    })
}

/// A malformed operation is `None`, and nothing after it has a meaning.
fn ops(mut delta: &[u8]) -> impl Iterator<Item = Option<DeltaOp<Values<'_>>>> + Clone {
    std::iter::from_fn(move || (!delta.is_empty()).then(|| take_op(&mut delta)))
}

pub fn apply(array: &mut Array, delta: &[u8]) -> Option<()> {
    ops(delta).try_for_each(|op| op?.apply(array))
}

/// An element takes about as much in an array as in a delta.
pub fn growth(delta: &[u8]) -> Option<usize> {
    ops(delta).all(|op| op.is_some()).then_some(delta.len())
}

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let mut ops = ops(delta).map_while(|op| op);
    while let Some(op) = ops.next() {
        let (name, arguments) = command_of(op);
        // These take any number of pairs, and so name the key once for them all.
        let joins =
            |next: &_| matches!(name, "ARMSET" | "ARDELRANGE") && command_of(*next).0 == name;
        let more = ops.clone().take_while(joins).count();
        out.command(name, arguments * (1 + more));
        std::iter::once(op).chain(ops.by_ref().take(more)).for_each(|op| write_arguments(op, out));
    }
}

/// With the number of arguments after the key.
fn command_of(op: DeltaOp<Values>) -> (&'static str, usize) {
    match op {
        DeltaOp::Set { values, .. } if values.len() == 1 => ("ARMSET", 2),
        DeltaOp::Set { values, .. } => ("ARSET", 1 + values.len()),
        DeltaOp::Insert { values } => ("ARINSERT", values.len()),
        DeltaOp::Ring { values, .. } => ("ARRING", 1 + values.len()),
        DeltaOp::Remove { .. } => ("ARDELRANGE", 2),
        DeltaOp::Seek { .. } => ("ARSEEK", 1),
    }
}

fn write_arguments(op: DeltaOp<Values>, out: &mut dyn CommandWriter) {
    let (numbers, values): (&[u64], _) = match op {
        DeltaOp::Set { start: number, values } | DeltaOp::Ring { size: number, values } => {
            (&[number], Some(values))
        }
        DeltaOp::Insert { values } => (&[], Some(values)),
        DeltaOp::Remove { first, last } => (&[first, last], None),
        DeltaOp::Seek { cursor } => (&[cursor], None),
    };
    numbers.iter().for_each(|&number| out.argument(itoa::Buffer::new().format(number).as_bytes()));
    values.into_iter().flatten().for_each(|value| out.argument(value));
}
