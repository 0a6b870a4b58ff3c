//! The value of an expression for one row.

use std::borrow::Cow;
use std::cmp::Ordering;

use smallvec::SmallVec;

use super::functions::{Body, Function};
use super::{Node, Operator};
use crate::error::{Error, Result};
use crate::value::Value;

/// The most bytes that operators, functions and reducers may read and make for one row.
pub const MAX_BYTES: usize = 16 << 20;

/// What is left of [`MAX_BYTES`].
pub struct Budget(usize);

impl Default for Budget {
    fn default() -> Self {
        Self(MAX_BYTES)
    }
}

impl Budget {
    #[inline]
    pub fn spend(&mut self, value: &Value) -> Result {
        self.0 = self.0.checked_sub(size_of::<Value>() + value.memory()).ok_or_else(too_much)?;
        Ok(())
    }

    pub fn spent(&self) -> usize {
        MAX_BYTES - self.0
    }
}

pub fn too_much() -> Error {
    Error::limit(format_args!(
        "Expressions and reducers may handle {} MiB for one row",
        MAX_BYTES >> 20
    ))
}

pub enum Fault {
    /// The row lacks the property with this place among the names.
    Missing(usize),
    Error(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

type Outcome<'a> = std::result::Result<Cow<'a, Value>, Fault>;

pub struct Evaluation<'a, 'b> {
    pub values: &'a [Value],
    pub positions: &'a [usize],
    pub budget: &'b mut Budget,
    /// A condition on a missing value is false, and no error.
    pub is_lenient: bool,
}

impl<'a> Evaluation<'a, '_> {
    pub(super) fn value(&mut self, node: &'a Node) -> Outcome<'a> {
        match node {
            Node::Literal(value) => Ok(Cow::Borrowed(value)),
            Node::Property(nth) => {
                let value = self.values.get(self.positions[*nth]);
                value.filter(|v| !v.is_missing()).map(Cow::Borrowed).ok_or(Fault::Missing(*nth))
            }
            Node::Not(inner) => Ok(truth(!is_true(&*self.operand(inner)?))),
            Node::Chain(first, rest) => {
                let first = self.operand(first);
                rest.iter()
                    .fold(first, |left, (operator, right)| self.apply(left, *operator, right))
            }
            Node::Call(function, arguments) => self.call(function, arguments),
        }
    }

    /// A value that is about to be read.
    fn operand(&mut self, node: &'a Node) -> Outcome<'a> {
        let value = self.value(node)?;
        self.budget.spend(&value)?;
        Ok(if let Value::Json(_) = *value { Cow::Owned(value.first().into_owned()) } else { value })
    }

    fn apply(&mut self, left: Outcome<'a>, operator: Operator, right: &'a Node) -> Outcome<'a> {
        let is_lenient = self.is_lenient;
        let lenient = |outcome: Outcome<'a>| match outcome {
            Err(Fault::Missing(_)) if is_lenient => Ok(truth(false)),
            other => other,
        };
        let test = match operator {
            Operator::Or | Operator::And => {
                let left = is_true(&*lenient(left)?);
                let is_decided = left == (operator == Operator::Or);
                let result =
                    if is_decided { left } else { is_true(&*lenient(self.operand(right))?) };
                return Ok(truth(result));
            }
            Operator::Equal => Ordering::is_eq,
            Operator::NotEqual => Ordering::is_ne,
            Operator::Less => Ordering::is_lt,
            Operator::LessOrEqual => Ordering::is_le,
            Operator::Greater => Ordering::is_gt,
            Operator::GreaterOrEqual => Ordering::is_ge,
            _ => return Ok(Cow::Owned(compute(&*left?, operator, &*self.operand(right)?)?)),
        };
        lenient(left.and_then(|left| match compare(&left, &*self.operand(right)?) {
            Some(order) => Ok(truth(test(order))),
            None if operator == Operator::Equal => Ok(truth(false)),
            None if operator == Operator::NotEqual => Ok(truth(true)),
            None => Err(Error::coded("NUMERIC_VALUE_INVALID", "Error converting string").into()),
        }))
    }

    fn call(&mut self, function: &Function, arguments: &'a [Node]) -> Outcome<'a> {
        let result = match function.body {
            Body::Exists => match self.value(&arguments[0]) {
                Err(Fault::Missing(_)) => return Ok(truth(false)),
                other => return other.map(|_| truth(true)),
            },
            Body::Case => {
                let is_met = is_true(&*self.operand(&arguments[0])?);
                return self.value(&arguments[if is_met { 1 } else { 2 }]);
            }
            Body::Math(function) => {
                Value::Number(self.operand(&arguments[0])?.as_number().map_or(f64::NAN, function))
            }
            Body::Date(part) => super::dates::part(&*self.operand(&arguments[0])?, part),
            Body::General(function) => {
                let mut values = SmallVec::<[Value; 4]>::new();
                for argument in arguments {
                    values.push(self.operand(argument)?.into_owned());
                }
                function(&values)?
            }
        };
        self.budget.spend(&result)?;
        Ok(Cow::Owned(result))
    }
}

fn truth<'a>(is_true: bool) -> Cow<'a, Value> {
    Cow::Owned(Value::Number(is_true.into()))
}

pub fn is_true(value: &Value) -> bool {
    match &*value.first() {
        Value::Number(number) => *number != 0.0,
        Value::Text(text) => !text.is_empty(),
        Value::List(items) => !items.is_empty(),
        _ => false,
    }
}

/// A text is compared with a number as the number that it spells, and not at all if it spells none.
fn compare(left: &Value, right: &Value) -> Option<Ordering> {
    match (left, right) {
        (Value::Number(_), Value::Text(_)) | (Value::Text(_), Value::Number(_)) => {
            Some(Value::Number(left.as_number()?).order(&Value::Number(right.as_number()?)))
        }
        _ => Some(left.order(right)),
    }
}

fn compute(left: &Value, operator: Operator, right: &Value) -> Result<Value> {
    let (Some(left), Some(right)) = (left.as_number(), right.as_number()) else {
        return Err(Error::coded("NUMERIC_VALUE_INVALID", "Invalid numeric value"));
    };
    Ok(Value::Number(match operator {
        Operator::Add => left + right,
        Operator::Subtract => left - right,
        Operator::Multiply => left * right,
        Operator::Divide => left / right,
        Operator::Remainder => left % right,
        _ => left.powf(right),
    }))
}
