//! Parsing the condition of a filter.

use super::tokens::Parser;
use super::{Condition, Operator, Query, Segment, Selector, Term, is_singular};
use crate::wire::protocol::Result;

/// A mark comes before those that it begins with.
const OPERATORS: [(&str, Operator); 7] = [
    ("==", Operator::Equal),
    ("!=", Operator::Unequal),
    ("<=", Operator::AtMost),
    (">=", Operator::AtLeast),
    ("<", Operator::Less),
    (">", Operator::Greater),
    ("=~", Operator::Regex),
];

impl<'a> Parser<'a> {
    pub(super) fn condition(&mut self) -> Result<Condition<'a>> {
        self.joined("||", Condition::Any, |parser| {
            parser.joined("&&", Condition::All, Self::operand)
        })
    }

    fn joined(
        &mut self,
        mark: &str,
        join: fn(Vec<Condition<'a>>) -> Condition<'a>,
        part: fn(&mut Self) -> Result<Condition<'a>>,
    ) -> Result<Condition<'a>> {
        let mut parts = vec![part(self)?];
        while self.takes(mark) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn operand(&mut self) -> Result<Condition<'a>> {
        let is_negated = self.takes("!");
        let condition = if self.takes("(") {
            self.in_parentheses(Self::condition)?
        } else if self.takes("match(") {
            self.in_parentheses(|parser| parser.pattern_arguments(true))?
        } else if self.takes("search(") {
            self.in_parentheses(|parser| parser.pattern_arguments(false))?
        } else {
            self.test_or_comparison(!is_negated)?
        };
        Ok(if is_negated { Condition::Not(Box::new(condition)) } else { condition })
    }

    /// After the opening one.
    fn in_parentheses<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let inner = self.nested(parse)?;
        self.expect(")").map(|()| inner)
    }

    fn pattern_arguments(&mut self, is_whole: bool) -> Result<Condition<'a>> {
        let text = self.single_value()?;
        self.expect(",")?;
        Ok(Condition::Matches { text, pattern: self.single_value()?, is_whole })
    }

    fn test_or_comparison(&mut self, may_compare: bool) -> Result<Condition<'a>> {
        let left = self.term()?;
        match OPERATORS.into_iter().find(|(mark, _)| may_compare && self.takes(mark)) {
            Some((_, operator)) => match self.term()? {
                right if left.is_comparable() && right.is_comparable() => {
                    Ok(Condition::Compare(left, operator, right))
                }
                _ => Err(self.fault("a path with selectors of several kinds cannot be compared")),
            },
            None if left.is_function() => Err(self.fault("expected a comparison")),
            None => Ok(Condition::Exists(left)),
        }
    }

    fn term(&mut self) -> Result<Term<'a>> {
        self.count_part()?;
        if let Some(text) = self.string()? {
            return Ok(Term::String(text));
        }
        Ok(match self.peek() {
            Some(b'@' | b'$') => Term::Query(self.query()?),
            Some(b'-' | b'0'..=b'9') => Term::Number(self.number()?),
            _ if self.takes("null") => Term::Null,
            _ if self.takes("true") => Term::Bool(true),
            _ if self.takes("false") => Term::Bool(false),
            _ if self.takes("length(") => {
                Term::Length(Box::new(self.in_parentheses(Self::single_value)?))
            }
            _ if self.takes("count(") => Term::Count(self.in_parentheses(Self::query)?),
            _ if self.takes("value(") => Term::Value(self.in_parentheses(Self::query)?),
            _ => return Err(self.fault("expected '@', '$', a value or a function")),
        })
    }

    fn single_value(&mut self) -> Result<Term<'a>> {
        match self.term()? {
            Term::Query(query) if !is_singular(&query.segments) => {
                Err(self.fault("expected a path of names and indices alone"))
            }
            term => Ok(term),
        }
    }

    /// In Redis its first name needs no dot.
    fn query(&mut self) -> Result<Query<'a>> {
        let from_root = self.takes("$");
        if !from_root {
            self.expect("@")?;
        }
        let first = self.bare_selector().map(|selector| Segment { descends: false, selector });
        let mut segments = Vec::from_iter(first);
        while let Some(segment) = self.segment()? {
            segments.push(segment);
        }
        Ok(Query { from_root, segments })
    }
}

impl Term<'_> {
    /// The RFC compares no path that may have several values, and Redis any that it can parse.
    fn is_comparable(&self) -> bool {
        let Self::Query(query) = self else { return true };
        query.segments.iter().all(|segment| match &segment.selector {
            Selector::Union(all) => {
                all.iter().all(|it| matches!(it, Selector::Name(_)))
                    || all.iter().all(|it| matches!(it, Selector::Index(_)))
            }
            _ => true,
        })
    }

    pub(super) fn is_function(&self) -> bool {
        matches!(self, Self::Length(_) | Self::Count(_) | Self::Value(_))
    }
}
