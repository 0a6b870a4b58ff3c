//! The expressions of APPLY and FILTER.

mod dates;
mod evaluate;
mod functions;
mod lexer;
mod parser;
mod strings;
#[cfg(test)]
mod tests;

pub use evaluate::{Budget, is_true};

use crate::error::{Error, Result};
use crate::value::Value;
use evaluate::{Evaluation, Fault};
use functions::Function;

/// The most operands and operators, in an expression and in all those of a request.
pub const MAX_TOKENS: usize = 4096;

#[derive(Clone, Debug)]
pub struct Expression {
    root: Node,
    names: Vec<String>,
    /// Where a row has the value of each name.
    positions: Vec<usize>,
    tokens: usize,
}

#[derive(Clone, Debug)]
enum Node {
    Literal(Value),
    /// By its place among the names.
    Property(usize),
    Not(Box<Node>),
    /// Operators that apply from left to right. As a list, a long chain needs no deep stack.
    Chain(Box<Node>, Vec<(Operator, Node)>),
    Call(&'static Function, Vec<Node>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

impl Expression {
    pub fn parse(text: &[u8]) -> Result<Self> {
        parser::parse(text)
    }

    /// The properties that it reads, without their `@`.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn tokens(&self) -> usize {
        self.tokens
    }

    /// Has it find its properties at these positions of a row, and not in the order of their names.
    pub fn bind(&mut self, position: impl FnMut(&str) -> Result<usize>) -> Result {
        self.positions =
            self.names.iter().map(String::as_str).map(position).collect::<Result<_>>()?;
        Ok(())
    }

    /// Whether an index's FILTER admits a document. A comparison with a missing value is false, and
    /// so is the whole on an error.
    pub fn passes(&self, values: &[Value]) -> bool {
        let (positions, budget) = (&self.positions[..], &mut Budget::default());
        let mut evaluation = Evaluation { values, positions, budget, is_lenient: true };
        evaluation.value(&self.root).is_ok_and(|value| is_true(&value))
    }

    /// Its value for a row of a pipeline, where only `exists` may read a missing value.
    pub fn evaluate(&self, values: &[Value], budget: &mut Budget) -> Result<Value> {
        let positions = &self.positions[..];
        match (Evaluation { values, positions, budget, is_lenient: false }).value(&self.root) {
            Ok(value) => Ok(value.into_owned()),
            Err(Fault::Error(error)) => Err(error),
            Err(Fault::Missing(nth)) => Err(Error::coded(
                "VALUE_NOT_FOUND",
                format_args!(
                    "Could not find the value for a parameter name, consider using EXISTS if \
                     applicable for {}",
                    self.names[nth]
                ),
            )),
        }
    }
}
