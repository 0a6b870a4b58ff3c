//! The changes to a dictionary. docs/suggestions.md has their layout, which is a stored format.

use gyre_storage::types::Module;

use super::dictionary::Dictionary;
use super::entry::Add;
use crate::wire::types::CommandWriter;
use crate::wire::types::delta::{ops, put_string, take, take_string};

const SET: u8 = 1;
const INCREMENT: u8 = 2;
const REMOVE: u8 = 3;

pub enum DeltaOp<'a> {
    Add(Add<'a>),
    Remove(&'a [u8]),
}

impl<'a> DeltaOp<'a> {
    /// Changes a dictionary, and records that in its delta. The operation must have an effect.
    pub fn make(self, dictionary: &mut Module<Dictionary>) {
        let fits = self.apply(dictionary.change(|delta| self.encode(delta)));
        debug_assert!(fits.is_some());
    }

    fn apply(&self, dictionary: &mut Dictionary) -> Option<()> {
        match self {
            Self::Add(add) => dictionary.add(add),
            Self::Remove(text) => dictionary.remove(text)?,
        }
        Some(())
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Add(Add { text, score, is_increment, payload }) => {
                out.push(if is_increment { INCREMENT } else { SET });
                put_string(text, out);
                out.extend(score.to_le_bytes());
                put_string(payload, out);
            }
            Self::Remove(text) => {
                out.push(REMOVE);
                put_string(text, out);
            }
        }
    }

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        match (*rest.split_off_first()?, take_string(rest)?) {
            (code @ (SET | INCREMENT), text) => {
                let (score, payload) = (f32::from_le_bytes(take(rest)?), take_string(rest)?);
                let add = Add { text, score, is_increment: code == INCREMENT, payload };
                (score.is_finite() && add.has_effect()).then_some(Self::Add(add))
            }
            (REMOVE, text) => Some(Self::Remove(text)),
            _ => None,
        }
    }
}

pub fn apply(dictionary: &mut Dictionary, delta: &[u8]) -> Option<()> {
    ops(delta, DeltaOp::take).try_for_each(|op| op?.apply(dictionary))
}

pub fn growth(delta: &[u8]) -> Option<usize> {
    let growth = |op| if let DeltaOp::Add(add) = op { add.growth() } else { 0 };
    ops(delta, DeltaOp::take).map(|op| op.map(growth)).sum()
}

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    for op in ops(delta, DeltaOp::take).map_while(|op| op) {
        match op {
            DeltaOp::Add(Add { text, score, is_increment, payload }) => {
                let score = format!("{:e}", f64::from(score));
                let mut arguments = vec![text, score.as_bytes()];
                arguments.extend(is_increment.then_some(&b"INCR"[..]));
                if !payload.is_empty() {
                    arguments.extend([b"PAYLOAD", payload]);
                }
                out.command("FT.SUGADD", arguments.len());
                arguments.iter().for_each(|argument| out.argument(argument));
            }
            DeltaOp::Remove(text) => {
                out.command("FT.SUGDEL", 1);
                out.argument(text);
            }
        }
    }
}
