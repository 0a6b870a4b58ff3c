//! Edit trails: what was done to a value, as steps that do the same to an equal value.
//!
//! Steps name only what a client can observe, so it does not matter whether that value is packed or
//! live, in what order it keeps its members, or where its stream nodes end, and each can be told to
//! Redis without the value at hand. Trails may be joined end to end. [`step`] has the stored format.

pub mod redo;
mod step;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::step::{Step, Steps};
use super::varint;

/// The steps that a value has taken since its trail began. Without one, it is a null pointer.
#[derive(Default)]
pub struct Trail(Option<Box<Recording>>);

pub struct Recording {
    steps: Vec<u8>,
    /// Where the names of the chosen group and consumer lie in `steps`.
    group: Option<Range<usize>>,
    consumer: Option<Range<usize>>,
}

impl Trail {
    pub fn begin(&mut self, buffer: Vec<u8>) {
        self.0 = Some(Box::new(Recording { steps: buffer, group: None, consumer: None }));
    }

    pub fn end(&mut self) -> Option<Vec<u8>> {
        self.0.take().map(|recording| recording.steps)
    }

    #[inline(always)]
    pub fn record<'a>(&mut self, step: impl FnOnce() -> Step<'a>) {
        if let Some(recording) = self.recording() {
            recording.add(step());
        }
    }

    #[inline(always)]
    pub fn recording(&mut self) -> Option<&mut Recording> {
        self.0.as_deref_mut()
    }
}

/// A copy of a value starts without a trail.
impl Clone for Trail {
    fn clone(&self) -> Self {
        Self(None)
    }
}

impl Recording {
    #[inline(never)]
    pub fn add(&mut self, step: Step) {
        step.write(&mut self.steps);
    }

    /// The strings that follow [`Step::AddEntry`].
    pub fn add_strings<'s>(&mut self, strings: impl Iterator<Item = &'s [u8]>) {
        strings.for_each(|string| varint::put_string(&mut self.steps, string));
    }

    /// A name is written only when it changes, or a long one would be multiplied by a command's IDs.
    pub fn choose_group(&mut self, name: &[u8]) {
        choose(&mut self.steps, &mut self.group, name, Step::ChooseGroup(name));
    }

    pub fn choose_consumer(&mut self, name: &[u8]) -> &mut Self {
        choose(&mut self.steps, &mut self.consumer, name, Step::ChooseConsumer(name));
        self
    }

    /// Takes back the choice of a group, if no step has followed it.
    pub fn drop_unused_choice(&mut self) {
        if let Some(name) = self.group.take_if(|name| name.end == self.steps.len()) {
            self.steps.truncate(name.start - varint::width(name.len() as u64) - 1);
        }
    }
}

fn choose(steps: &mut Vec<u8>, chosen: &mut Option<Range<usize>>, name: &[u8], step: Step) {
    if chosen.clone().is_none_or(|chosen| steps[chosen] != *name) {
        step.write(steps);
        *chosen = Some(steps.len() - name.len()..steps.len());
    }
}

/// The part of `Stored` that is about trails, for a struct with a `trail` and a `changed` flag.
macro_rules! leaves_a_trail {
    () => {
        fn begin_trail(&mut self, buffer: Vec<u8>) {
            self.trail.begin(buffer);
        }

        fn take_trail(&mut self) -> Option<Vec<u8>> {
            self.trail.end()
        }

        fn redo(&mut self, steps: &[u8]) -> Option<()> {
            self.changed = true;
            $crate::types::trail::redo::all(self, steps)
        }
    };
}
pub(super) use leaves_a_trail;
