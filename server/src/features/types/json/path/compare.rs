//! Comparing values.

use std::cmp::Ordering;

use super::select::each;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::value::{Number, Value};
use crate::wire::protocol::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Numbers {
    ByValue,
    /// `1` is not `1.0`.
    ByValueAndType,
}

/// That of two scalars of one type.
pub fn order(left: Value, right: Value, budget: &Budget) -> Result<Option<Ordering>> {
    budget.spend(1)?;
    Ok(match (left, right) {
        (Value::Null, Value::Null) => Some(Ordering::Equal),
        (Value::Bool(left), Value::Bool(right)) => Some(left.cmp(&right)),
        (Value::Number(left), Value::Number(right)) => Some(left.compare(right)),
        (Value::String(left), Value::String(right)) => {
            budget.spend_on(if left.len() < right.len() { left } else { right })?;
            Some(left.cmp(right))
        }
        _ => None,
    })
}

/// The order of members does not count.
pub fn are_equal(left: Value, right: Value, numbers: Numbers, budget: &Budget) -> Result<bool> {
    let is_integer = |number| matches!(number, Number::Integer(_));
    budget.spend(1)?;
    match (left, right) {
        (Value::Array(left), Value::Array(right)) if left.len() == right.len() => {
            each(left.iter().zip(right.iter()), |((_, left), (_, right))| {
                are_equal(left, right, numbers, budget)
            })
        }
        (Value::Object(left), Value::Object(right)) if left.len() == right.len() => {
            each(left.iter(), |(name, left)| {
                budget.spend(name.len() / 8 + right.longest_search() / 64)?;
                right
                    .find(name)
                    .map_or(Ok(false), |(_, right)| are_equal(left, right, numbers, budget))
            })
        }
        (Value::Number(left), Value::Number(right))
            if numbers == Numbers::ByValueAndType && is_integer(left) != is_integer(right) =>
        {
            Ok(false)
        }
        _ => Ok(order(left, right, budget)? == Some(Ordering::Equal)),
    }
}
