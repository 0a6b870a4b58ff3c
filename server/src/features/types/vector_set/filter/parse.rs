//! The grammar of an expression.
//!
//! ```text
//!  expression  operand [operator operand] …
//!  operand     not operand | ( expression ) | .field | constant | [ constant , … ] | null | true | false
//!  constant    number | "text" | 'text'
//! ```

use super::operator::Operator;
use super::value::Value;
use super::{Filter, Step};
use crate::wire::protocol::{Error, Result};

const LONGEST: usize = 1 << 20;
const MOST_STEPS: usize = 4096;
const DEEPEST: usize = 128;

/// With its precedence. None comes after one that it begins with.
const OPERATORS: &[(&str, Operator, u8)] = &[
    ("or", Operator::Or, 0),
    ("||", Operator::Or, 0),
    ("and", Operator::And, 1),
    ("&&", Operator::And, 1),
    ("==", Operator::Equal, 2),
    ("!=", Operator::NotEqual, 2),
    ("<=", Operator::AtMost, 2),
    ("<", Operator::Less, 2),
    (">=", Operator::AtLeast, 2),
    (">", Operator::Greater, 2),
    ("in", Operator::In, 2),
    ("+", Operator::Add, 3),
    ("-", Operator::Subtract, 3),
    ("**", Operator::Power, 5),
    ("*", Operator::Multiply, 4),
    ("/", Operator::Divide, 4),
    ("%", Operator::Remainder, 4),
];

pub fn parse(text: &[u8]) -> Result<Filter> {
    if text.len() > LONGEST {
        return Err(Error::fixed("ERR FILTER expression is longer than 1 MB"));
    }
    let filter = Filter { len: text.len(), ..Filter::default() };
    let mut parser = Parser { text, rest: text.trim_ascii_start(), filter };
    parser.expression(0, 0)?;
    if parser.rest.is_empty() { Ok(parser.filter) } else { Err(parser.unexpected()) }
}

struct Parser<'a> {
    text: &'a [u8],
    /// It never begins with a space.
    rest: &'a [u8],
    filter: Filter,
}

impl<'a> Parser<'a> {
    /// Takes the operators of at least this precedence.
    fn expression(&mut self, least: u8, depth: usize) -> Result {
        self.operand(depth)?;
        let next = |rest: &[u8]| OPERATORS.iter().find(|row| rest.starts_with(row.0.as_bytes()));
        while let Some(&(word, operator, precedence)) = next(self.rest).filter(|row| row.2 >= least)
        {
            self.take(word.len());
            self.expression(precedence + u8::from(operator != Operator::Power), depth + 1)?;
            self.emit(Step::Apply(operator))?;
        }
        Ok(())
    }

    fn operand(&mut self, depth: usize) -> Result {
        if depth > DEEPEST {
            return Err(Error::fixed("ERR FILTER expression is nested more than 128 deep"));
        }
        let step = if self.accept("not") || self.accept("!") {
            self.operand(depth + 1).map(|()| Step::Not)?
        } else if self.accept("(") {
            self.expression(0, depth + 1)?;
            return self.expect(")");
        } else if self.accept("[") {
            Step::List(self.list()?)
        } else if self.accept("null") {
            Step::Constant(Value::Null)
        } else if self.accept("true") {
            Step::Constant(true.into())
        } else if self.accept("false") {
            Step::Constant(false.into())
        } else if self.rest.starts_with(b".") {
            self.field()?
        } else {
            Step::Constant(self.constant()?)
        };
        self.emit(step)
    }

    fn field(&mut self) -> Result<Step> {
        let len = self.span(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
        if len == 1 {
            return Err(self.unexpected());
        }
        let name = String::from_utf8_lossy(&self.take(len)[1..]).into_owned();
        let count = self.filter.fields.len();
        Ok(Step::Field(*self.filter.fields.entry(name).or_insert(count)))
    }

    fn list(&mut self) -> Result<Vec<Value<'static>>> {
        let mut items = Vec::new();
        while !self.accept("]") {
            items.push(self.constant()?);
            if !self.rest.starts_with(b"]") {
                self.expect(",")?;
            }
        }
        Ok(items)
    }

    fn constant(&mut self) -> Result<Value<'static>> {
        let constant = match *self.rest {
            [quote @ (b'"' | b'\''), ..] => self.quoted(quote),
            [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => self.number(),
            _ => None,
        };
        constant.ok_or_else(|| self.unexpected())
    }

    /// As in Redis, a backslash keeps a quote from ending the text, and stays in it.
    fn quoted(&mut self, quote: u8) -> Option<Value<'static>> {
        let mut end = 1;
        while *self.rest.get(end)? != quote {
            end += if self.rest[end] == b'\\' { 2 } else { 1 };
        }
        Some(Value::Text(self.take(end + 1)[1..end].to_vec().into()))
    }

    fn number(&mut self) -> Option<Value<'static>> {
        let is_part = |pair: &&[u8]| {
            matches!(pair, [_, b'0'..=b'9' | b'.' | b'e' | b'E'] | [b'e' | b'E', b'+' | b'-'])
        };
        let len = 1 + self.rest.windows(2).take_while(is_part).count();
        let number = str::from_utf8(&self.rest[..len]).ok()?.parse().ok()?;
        self.take(len);
        Some(Value::Number(number))
    }

    fn emit(&mut self, step: Step) -> Result {
        if self.filter.steps.len() == MOST_STEPS {
            return Err(Error::fixed(
                "ERR FILTER expression has more than 4096 operands and operators",
            ));
        }
        self.filter.steps.push(step);
        Ok(())
    }

    /// The length of the next byte and of those after it that pass.
    fn span(&self, passes: impl Fn(u8) -> bool) -> usize {
        1 + self.rest[1..].iter().take_while(|&&byte| passes(byte)).count()
    }

    fn take(&mut self, len: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest.trim_ascii_start();
        taken
    }

    fn accept(&mut self, word: &str) -> bool {
        self.rest.starts_with(word.as_bytes()) && !self.take(word.len()).is_empty()
    }

    fn expect(&mut self, word: &str) -> Result {
        if self.accept(word) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> Error {
        let offset = format!(" (at offset {})", self.text.len() - self.rest.len());
        let near = if self.rest.is_empty() { self.text } else { self.rest };
        Error::quoting(
            "syntax error in FILTER expression near: ",
            Error::excerpt(near, 128),
            &offset,
        )
    }
}
