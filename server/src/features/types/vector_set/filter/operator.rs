//! The operators. None fails: operands are converted, as in Redis.

use super::fields::has_item;
use super::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    In,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

impl Operator {
    pub fn apply(self, left: &Value, right: &Value) -> Value<'static> {
        let (a, b) = (|| left.number(), || right.number());
        match self {
            Self::Or => (left.is_true() || right.is_true()).into(),
            Self::And => (left.is_true() && right.is_true()).into(),
            Self::Equal => left.equals(right).into(),
            Self::NotEqual => (!left.equals(right)).into(),
            Self::Less => (a() < b()).into(),
            Self::AtMost => (a() <= b()).into(),
            Self::Greater => (a() > b()).into(),
            Self::AtLeast => (a() >= b()).into(),
            Self::In => is_in(left, right).into(),
            Self::Add => Value::Number(a() + b()),
            Self::Subtract => Value::Number(a() - b()),
            Self::Multiply => Value::Number(a() * b()),
            Self::Divide => Value::Number(a() / b()),
            Self::Remainder => Value::Number(a() % b()),
            Self::Power => Value::Number(a().powf(b())),
        }
    }
}

fn is_in(part: &Value, whole: &Value) -> bool {
    match (part, whole) {
        (_, Value::List(items)) => items.iter().any(|item| part.equals(item)),
        (_, Value::Array(array)) => has_item(array, &|item| part.equals(item)),
        (Value::Text(part), Value::Text(whole)) => memchr::memmem::find(whole, part).is_some(),
        _ => false,
    }
}
