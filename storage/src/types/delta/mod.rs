//! Deltas: what was done to a value, as operations that do the same to an equal value.
//!
//! Operations name only what a client can observe, so it does not matter whether that value is
//! packed or heap-encoded, in what order it keeps its members, or where its stream nodes end, and
//! each can be translated for Redis without the value at hand. Deltas may be joined end to end.
//! [`op`] has the stored format.

mod op;
pub mod redo;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::op::{DeltaOp, DeltaOps};
use super::varint;

/// Records the operations on a value since its delta began. While it is off, it is a null pointer.
#[derive(Default)]
pub struct DeltaRecorder(Option<Box<Recording>>);

pub struct Recording {
    ops: Vec<u8>,
    /// Where the names of the chosen group and consumer lie in `ops`.
    group: Option<Range<usize>>,
    consumer: Option<Range<usize>>,
}

impl DeltaRecorder {
    pub fn begin(&mut self, buffer: Vec<u8>) {
        self.0 = Some(Box::new(Recording { ops: buffer, group: None, consumer: None }));
    }

    pub fn end(&mut self) -> Option<Vec<u8>> {
        self.0.take().map(|recording| recording.ops)
    }

    #[inline(always)]
    pub fn record<'a>(&mut self, op: impl FnOnce() -> DeltaOp<'a>) {
        if let Some(recording) = self.recording() {
            recording.add(op());
        }
    }

    #[inline(always)]
    pub fn recording(&mut self) -> Option<&mut Recording> {
        self.0.as_deref_mut()
    }
}

/// A copy of a value starts without a delta.
impl Clone for DeltaRecorder {
    fn clone(&self) -> Self {
        Self(None)
    }
}

impl Recording {
    #[inline(never)]
    pub fn add(&mut self, op: DeltaOp) {
        op.write(&mut self.ops);
    }

    /// The strings that follow [`DeltaOp::AddEntry`].
    pub fn add_strings<'s>(&mut self, strings: impl Iterator<Item = &'s [u8]>) {
        strings.for_each(|string| varint::put_string(&mut self.ops, string));
    }

    /// A name is written only when it changes, or a long one would be multiplied by a command's IDs.
    pub fn choose_group(&mut self, name: &[u8]) {
        choose(&mut self.ops, &mut self.group, name, DeltaOp::ChooseGroup(name));
    }

    pub fn choose_consumer(&mut self, name: &[u8]) -> &mut Self {
        choose(&mut self.ops, &mut self.consumer, name, DeltaOp::ChooseConsumer(name));
        self
    }

    /// Takes back the choice of a group, if no operation has followed it.
    pub fn drop_unused_choice(&mut self) {
        if let Some(name) = self.group.take_if(|name| name.end == self.ops.len()) {
            self.ops.truncate(name.start - varint::width(name.len() as u64) - 1);
        }
    }
}

fn choose(ops: &mut Vec<u8>, chosen: &mut Option<Range<usize>>, name: &[u8], op: DeltaOp) {
    if chosen.clone().is_none_or(|chosen| ops[chosen] != *name) {
        op.write(ops);
        *chosen = Some(ops.len() - name.len()..ops.len());
    }
}

/// The part of `Stored` that is about deltas, for a struct with a `delta` and a `changed` flag.
macro_rules! records_deltas {
    () => {
        fn begin_delta(&mut self, buffer: Vec<u8>) {
            self.delta.begin(buffer);
        }

        fn take_delta(&mut self) -> Option<Vec<u8>> {
            self.delta.end()
        }

        fn redo(&mut self, ops: &[u8]) -> Option<()> {
            self.changed = true;
            $crate::types::delta::redo::all(self, ops)
        }
    };
}
pub(super) use records_deltas;
