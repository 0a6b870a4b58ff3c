//! The expressions of VSIM's FILTER, which judge an element by its attributes.

mod fields;
mod operator;
mod parse;
#[cfg(test)]
mod tests;
mod value;

use std::collections::BTreeMap;

use gyre_hnsw::Stopped;
use smallvec::SmallVec;

use self::operator::Operator;
use self::value::Value;
use crate::wire::protocol::Error;

/// With attributes of this many bytes, one operation may take longer than reading the clock.
const LONG: usize = 1024;

#[derive(Default)]
pub struct Filter {
    /// That of its text.
    pub len: usize,
    /// In postfix order, so that no expression is too deep to run or to drop.
    steps: Vec<Step>,
    /// The fields that it names, each with its number.
    fields: BTreeMap<String, usize>,
}

enum Step {
    Constant(Value<'static>),
    List(Vec<Value<'static>>),
    Field(usize),
    Not,
    Apply(Operator),
}

impl Filter {
    pub fn parse(text: &[u8]) -> Result<Self, Error> {
        parse::parse(text)
    }

    /// The most that it takes: an item of a list may have two bytes of text.
    pub fn memory(&self) -> usize {
        self.len * size_of::<Step>()
    }

    /// False too if a field that it names is missing or holds an object.
    pub fn matches(
        &self,
        attributes: &[u8],
        must_stop: &dyn Fn() -> bool,
    ) -> Result<bool, Stopped> {
        let Some(fields) = fields::read(attributes, &self.fields) else { return Ok(false) };
        let mut stack: SmallVec<[Value; 8]> = SmallVec::new();
        for step in &self.steps {
            let mut pop = || stack.pop().expect("the parser has put its operands first");
            let value = match step {
                Step::Constant(value) => value.borrowed(),
                Step::List(items) => Value::List(items),
                Step::Field(number) => fields[*number].borrowed(),
                Step::Not => Value::from(!pop().is_true()),
                Step::Apply(_) if attributes.len() >= LONG && must_stop() => return Err(Stopped),
                Step::Apply(operator) => {
                    let (right, left) = (pop(), pop());
                    operator.apply(&left, &right)
                }
            };
            stack.push(value);
        }
        Ok(stack.iter().all(Value::is_true))
    }
}
