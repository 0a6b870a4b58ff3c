//! Testing a value against the condition of a filter.

use std::cmp::Ordering;

use super::compare::{Numbers, are_equal, order};
use super::regex::Dialect;
use super::select::{Search, each};
use super::{Condition, Operator, Query, Term};
use crate::features::types::json::value::{Number, Value};
use crate::wire::protocol::Result;

type Test<'a> = &'a mut dyn FnMut(Value) -> Result<bool>;

impl<'v> Search<'_, 'v> {
    pub(super) fn holds(&self, condition: &Condition, current: Value<'v>) -> Result<bool> {
        self.budget.spend(1)?;
        match condition {
            Condition::All(parts) => each(parts, |part| self.holds(part, current)),
            Condition::Any(parts) => Ok(!each(parts, |part| Ok(!self.holds(part, current)?))?),
            Condition::Not(inner) => Ok(!self.holds(inner, current)?),
            Condition::Exists(term) => self.any(term, current, &mut |_| Ok(true)),
            Condition::Compare(left, operator, right) => {
                self.compare(left, *operator, right, current)
            }
            Condition::Matches { text, pattern, is_whole } => {
                let dialect = if *is_whole { Dialect::Match } else { Dialect::Search };
                self.any_pair(text, pattern, current, |text, pattern| {
                    self.is_match(dialect, text, pattern)
                })
            }
        }
    }

    /// As in Redis, a path may have several values, of which any will do, and one with none equals nothing.
    fn compare(
        &self,
        left: &Term,
        operator: Operator,
        right: &Term,
        current: Value<'v>,
    ) -> Result<bool> {
        let is_ordered = |is_wanted: fn(Ordering) -> bool| {
            self.any_pair(left, right, current, |left, right| {
                Ok(order(left, right, self.budget)?.is_some_and(is_wanted))
            })
        };
        // The RFC has it otherwise, and Redis has no functions.
        let are_both_absent = || -> Result<bool> {
            let is_absent = |term| self.any(term, current, &mut |_| Ok(true)).map(|exists| !exists);
            Ok((left.is_function() || right.is_function()) && is_absent(left)? && is_absent(right)?)
        };
        match operator {
            Operator::Equal | Operator::Unequal => {
                let equal = |left: Value, right: Value| {
                    are_equal(left, right, Numbers::ByValue, self.budget)
                };
                Ok((self.any_pair(left, right, current, equal)? || are_both_absent()?)
                    == (operator == Operator::Equal))
            }
            Operator::Less => is_ordered(Ordering::is_lt),
            Operator::Greater => is_ordered(Ordering::is_gt),
            Operator::AtMost => Ok(is_ordered(Ordering::is_le)? || are_both_absent()?),
            Operator::AtLeast => Ok(is_ordered(Ordering::is_ge)? || are_both_absent()?),
            Operator::Regex if matches!(left, Term::String(_)) => Ok(false),
            Operator::Regex => self.any_pair(left, right, current, |text, pattern| {
                self.is_match(Dialect::Redis, text, pattern)
            }),
        }
    }

    fn is_match(&self, dialect: Dialect, text: Value, pattern: Value) -> Result<bool> {
        let Some((text, pattern)) = text.as_string().zip(pattern.as_string()) else {
            return Ok(false);
        };
        self.regexes.borrow_mut().is_match(dialect, pattern, text, self.budget)
    }

    fn any_pair(
        &self,
        left: &Term,
        right: &Term,
        current: Value<'v>,
        test: impl Fn(Value, Value) -> Result<bool>,
    ) -> Result<bool> {
        self.any(left, current, &mut |first| {
            self.any(right, current, &mut |second| test(first, second))
        })
    }

    /// Whether a term has a value that passes the test.
    fn any(&self, term: &Term, current: Value<'v>, test: Test) -> Result<bool> {
        let integer = |count: usize| Value::Number(Number::Integer(count as i64));
        match term {
            Term::Null => test(Value::Null),
            Term::Bool(yes) => test(Value::Bool(*yes)),
            Term::Number(number) => test(Value::Number(*number)),
            Term::String(text) => test(Value::String(text)),
            Term::Query(query) => Ok(!self.query(query, current, |value| Ok(!test(value)?))?),
            Term::Length(inner) => self.any(inner, current, &mut |value| match value {
                Value::String(text) => {
                    self.budget.spend_on(text)?;
                    test(integer(text.iter().filter(|&byte| byte & 0xC0 != 0x80).count()))
                }
                _ => value.items().map_or(Ok(false), |items| test(integer(items.len()))),
            }),
            Term::Count(query) => {
                let mut count = 0;
                self.query(query, current, |_| {
                    count += 1;
                    Ok(true)
                })?;
                test(integer(count))
            }
            Term::Value(query) => {
                let mut only = None;
                let is_alone =
                    self.query(query, current, |value| Ok(only.replace(value).is_none()))?;
                only.filter(|_| is_alone).map_or(Ok(false), test)
            }
        }
    }

    /// Tells whether `goes_on` has been true of all its values.
    fn query(
        &self,
        query: &Query,
        current: Value<'v>,
        mut goes_on: impl FnMut(Value<'v>) -> Result<bool>,
    ) -> Result<bool> {
        let start = if query.from_root { self.root } else { current };
        self.run(&query.segments, start, None, &mut |value, _| goes_on(value))
    }
}
