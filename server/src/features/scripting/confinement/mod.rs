//! Proving that a script is *confined*: that every key which it can touch is an element of `KEYS`.
//!
//! There is no rollback, so this must be known before the script runs. Its bytecode is interpreted over
//! abstract [values](Value) until nothing changes. The sandbox's globals are read-only and no value outlives
//! a run, so commands can be run only through `redis` and `server`, and keys changed only through `KEYS`.
//! The proof fails, with `None`, as soon as one of those goes where it cannot be followed.

mod bytecode;
mod frame;
mod value;

use std::collections::{BTreeMap, BTreeSet};

use self::bytecode::{FIRST_CONSTANT, Instruction, Op, Prototype};
use self::frame::Frame;
use self::value::Value;

/// These keep the analysis to a few milliseconds and megabytes.
const LONGEST_DUMP: usize = 256 << 10;
const MOST_STEPS: usize = 500_000;

pub fn is_confined(dump: &[u8]) -> bool {
    let main = (dump.len() <= LONGEST_DUMP).then(|| bytecode::read(dump)).flatten();
    main.is_some_and(|main| prove(&main, &[], &mut { MOST_STEPS }).is_some())
}

/// Nothing is known of a function's parameters, so one proof holds for all its callers.
fn prove(function: &Prototype, upvalues: &[Value], steps: &mut usize) -> Option<()> {
    let mut proof =
        Proof { function, upvalues, steps, entries: BTreeMap::new(), unsettled: BTreeSet::new() };
    proof.branch(0, &Frame::new(function.registers))?;
    while let Some(mut at) = proof.unsettled.pop_first() {
        let mut frame = proof.entries.get(&at)?.clone();
        while let Some(next) = proof.step(at, &mut frame)? {
            at = next;
        }
    }
    Some(())
}

struct Proof<'a> {
    function: &'a Prototype<'a>,
    upvalues: &'a [Value],
    /// How many are left.
    steps: &'a mut usize,
    /// What is known where a branch arrives.
    entries: BTreeMap<usize, Frame>,
    /// Those that have changed since they were last followed.
    unsettled: BTreeSet<usize>,
}

impl Proof<'_> {
    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps.checked_sub(steps).map(|left| *self.steps = left)
    }

    fn branch(&mut self, to: usize, frame: &Frame) -> Option<()> {
        self.spend(self.function.registers + 8)?;
        let has_changed = match self.entries.get_mut(&to) {
            Some(known) => known.join(frame),
            None => self.entries.insert(to, frame.clone()).is_none(),
        };
        self.unsettled.extend(has_changed.then_some(to));
        Some(())
    }

    fn constant(&self, nth: usize) -> Option<Value> {
        self.function.constants.get(nth).copied().map(Value::of_constant)
    }

    fn operand(&self, frame: &Frame, operand: usize) -> Option<Value> {
        operand
            .checked_sub(FIRST_CONSTANT)
            .map_or_else(|| frame.get(operand), |nth| self.constant(nth))
    }

    /// Returns the instruction to go on with, unless the path has ended or branched.
    fn step(&mut self, at: usize, frame: &mut Frame) -> Option<Option<usize>> {
        let instruction = *self.function.code.get(at)?;
        let (op, [a, b, c], mut next) = (instruction.op()?, instruction.operands(), at + 1);
        let is_wide = matches!(op, Op::Call | Op::Vararg | Op::LoadNil | Op::Close | Op::Concat);
        self.spend(if is_wide { self.function.registers } else { 1 })?;
        let mut fork = None;
        match op {
            Op::Move => frame.set(a, frame.get(b)?)?,
            Op::LoadConstant => frame.set(a, self.constant(instruction.bx())?)?,
            Op::LoadBool => {
                frame.set(a, Value::Plain)?;
                next += usize::from(c != 0);
            }
            Op::LoadNil => (a..=b).try_for_each(|nth| frame.set(nth, Value::Plain))?,
            Op::GetUpvalue => frame.set(a, *self.upvalues.get(b)?)?,
            Op::GetGlobal => {
                self.spend(16)?;
                frame
                    .set(a, Value::of_global((*self.function.constants.get(instruction.bx())?)?)?)?
            }
            Op::GetTable => frame.set(a, frame.get(b)?.index(self.operand(frame, c)?)?)?,
            Op::SetGlobal => return None,
            // Others rely on what is known of an upvalue, so nothing must be.
            Op::SetUpvalue => {
                frame.get(a)?.escape().filter(|()| self.upvalues.get(b) == Some(&Value::Plain))?
            }
            Op::SetTable => {
                [a, b, c].iter().try_for_each(|&it| self.operand(frame, it)?.escape())?
            }
            Op::NewTable => frame.set(a, Value::Plain)?,
            Op::Method | Op::Arithmetic | Op::Compare => {
                [b, c].iter().try_for_each(|&it| self.operand(frame, it)?.escape())?;
                match op {
                    Op::Compare => fork = Some(next + 1),
                    Op::Method => (a..=a + 1).try_for_each(|nth| frame.set(nth, Value::Plain))?,
                    _ => frame.set(a, Value::Plain)?,
                }
            }
            Op::Length if frame.get(b)? == Value::Keys => frame.set(a, Value::Plain)?,
            Op::Unary | Op::Length => {
                frame.get(b)?.escape().and_then(|()| frame.set(a, Value::Plain))?
            }
            Op::Concat => {
                frame.list(b, Some((c + 1).checked_sub(b)?))?.escape()?;
                (b..=c).chain([a]).try_for_each(|nth| frame.set(nth, Value::Plain))?;
            }
            Op::Jump => return self.branch(instruction.target(next)?, frame).map(|()| None),
            Op::Test => fork = Some(next + 1),
            Op::TestSet => {
                self.branch(next + 1, frame)?;
                frame.set(a, frame.get(b)?)?;
            }
            Op::Call | Op::TailCall => {
                let results = frame.list(a, (b > 0).then_some(b))?.call()?;
                frame.receive(a, results, if op == Op::Call { c.checked_sub(1) } else { None })?;
            }
            Op::Return => return frame.list(a, b.checked_sub(1))?.escape().map(|()| None),
            Op::ForLoop | Op::ForPrepare => {
                frame.list(a, Some(3))?.escape()?;
                (a..a + 4).try_for_each(|nth| frame.set(nth, Value::Plain))?;
                self.branch(instruction.target(next)?, frame)?;
                if op == Op::ForPrepare {
                    return Some(None);
                }
            }
            Op::IteratorLoop => {
                self.spend(self.function.registers)?;
                frame.iterate(a, c)?;
                fork = Some(next + 1);
            }
            Op::SetList => {
                frame.list(a, (b > 0).then_some(b + 1))?.escape()?;
                // A large offset takes the place of the next instruction.
                next += usize::from(c == 0);
            }
            Op::Close => frame.close(a),
            Op::Closure => next += self.closure(instruction, next, frame)?,
            Op::Vararg => frame.receive_plain(a, b.checked_sub(1))?,
        }
        match fork {
            Some(other) => self.branch(other, frame).map(|()| Some(next)),
            None => Some(Some(next)),
        }
    }

    /// Proves the new function. Returns the count of the instructions from `next` on that name its upvalues.
    fn closure(
        &mut self,
        instruction: Instruction,
        next: usize,
        frame: &mut Frame,
    ) -> Option<usize> {
        let child = self.function.children.get(instruction.bx())?;
        frame.set(instruction.operands()[0], Value::Plain)?;
        let capture = |source: &Instruction| match (source.op()?, source.operands()) {
            (Op::Move, [_, register, _]) => frame.capture(register),
            (Op::GetUpvalue, [_, nth, _]) => self.upvalues.get(nth).copied(),
            _ => None,
        };
        let sources = self.function.code.get(next..next + child.upvalues)?;
        let upvalues: Vec<_> = sources.iter().map(capture).collect::<Option<_>>()?;
        self.spend(upvalues.len())?;
        prove(child, &upvalues, self.steps).map(|()| upvalues.len())
    }
}
