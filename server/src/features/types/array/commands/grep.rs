//! ARGREP.

use memchr::memmem::Finder;

use super::read::with_array;
use super::regex::Regex;
use super::{limit, parse_index, reply_element, reply_index};
use crate::base::glob;
use crate::execution::Call;
use crate::features::types::array::value::LAST_INDEX;
use crate::wire::protocol::{Error, Result};

const MOST_PREDICATES: usize = 250;
const LONGEST_REGEX: usize = 2048;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Exact,
    Match,
    Glob,
    Regex,
}

#[derive(Default)]
struct Query<'a> {
    predicates: Vec<(Kind, &'a [u8])>,
    needs_all: bool,
    limit: Option<usize>,
    with_values: bool,
    ignores_case: bool,
}

impl<'a> Query<'a> {
    fn parse(call: &mut Call<'a>) -> Result<Self> {
        let mut query = Self::default();
        while let Some(word) = call.keyword() {
            match word.get() {
                b"exact" => query.add(Kind::Exact, call.bytes()?)?,
                b"match" => query.add(Kind::Match, call.bytes()?)?,
                b"glob" => query.add(Kind::Glob, call.bytes()?)?,
                b"re" => query.add(Kind::Regex, call.bytes()?)?,
                b"and" => query.needs_all = true,
                b"or" => query.needs_all = false,
                b"limit" => query.limit = Some(limit(call)?),
                b"withvalues" => query.with_values = true,
                b"nocase" => query.ignores_case = true,
                _ => return Err(Error::SYNTAX),
            }
        }
        if query.predicates.is_empty() { Err(Error::SYNTAX) } else { Ok(query) }
    }

    fn add(&mut self, kind: Kind, operand: &'a [u8]) -> Result {
        if self.predicates.len() == MOST_PREDICATES {
            return Err(Error::new(format_args!(
                "too many predicates, maximum is {MOST_PREDICATES}"
            )));
        } else if kind == Kind::Regex && operand.len() > LONGEST_REGEX {
            return Err(Error::new(format_args!(
                "regular expression is too long, maximum is {LONGEST_REGEX} bytes"
            )));
        }
        self.predicates.push((kind, operand));
        Ok(())
    }

    fn compile(&self) -> Result<Matcher<'a>> {
        let regexes = self.predicates.iter().filter(|(kind, _)| *kind == Kind::Regex).count();
        let compile = |&(kind, operand): &(Kind, &'a [u8])| {
            Ok(match kind {
                Kind::Exact => Predicate::Exact(operand),
                Kind::Match if self.ignores_case => {
                    Predicate::Match(Finder::new(&operand.to_ascii_lowercase()).into_owned().into())
                }
                Kind::Match => Predicate::Match(Finder::new(operand).into()),
                Kind::Glob => Predicate::Glob(operand),
                Kind::Regex => {
                    Predicate::Regex(Regex::new(operand, self.ignores_case, regexes)?.into())
                }
            })
        };
        let predicates = self.predicates.iter().map(compile).collect::<Result<_>>()?;
        Ok(Matcher { predicates, needs_all: self.needs_all, ignores_case: self.ignores_case })
    }
}

enum Predicate<'a> {
    Exact(&'a [u8]),
    Match(Box<Finder<'a>>),
    Glob(&'a [u8]),
    Regex(Box<Regex>),
}

struct Matcher<'a> {
    predicates: Vec<Predicate<'a>>,
    needs_all: bool,
    ignores_case: bool,
}

impl Matcher<'_> {
    fn matches(&mut self, value: &[u8]) -> Result<bool> {
        let mut lower = None;
        for predicate in &mut self.predicates {
            let holds = match (predicate, self.ignores_case) {
                (Predicate::Exact(text), false) => *text == value,
                (Predicate::Exact(text), true) => text.eq_ignore_ascii_case(value),
                (Predicate::Match(part), false) => part.find(value).is_some(),
                (Predicate::Match(part), true) => {
                    part.find(lower.get_or_insert_with(|| value.to_ascii_lowercase())).is_some()
                }
                // Not even `*` fits an empty element, though it does an empty key.
                (Predicate::Glob(pattern), _) if value.is_empty() => pattern.is_empty(),
                (Predicate::Glob(pattern), false) => glob::matches(pattern, value),
                (Predicate::Glob(pattern), true) => glob::matches_ignore_case(pattern, value),
                (Predicate::Regex(regex), _) => regex.is_match(value)?,
            };
            if holds != self.needs_all {
                return Ok(holds);
            }
        }
        Ok(self.needs_all)
    }
}

/// `None` stands for the last index in use.
fn bound(call: &mut Call) -> Result<Option<u64>> {
    match call.bytes()? {
        b"-" => Ok(Some(0)),
        b"+" => Ok(None),
        text => parse_index(text).map(Some),
    }
}

pub fn argrep(call: &mut Call) -> Result {
    let (key, bounds, query) = (call.key()?, [bound(call)?, bound(call)?], Query::parse(call)?);
    let mut matcher = query.compile()?;
    with_array(call, key, |call, array| {
        let last = array.end().checked_sub(1).unwrap_or(LAST_INDEX);
        let ([from, to], mut found) = (bounds.map(|bound| bound.unwrap_or(last)), Vec::new());
        for element in array.between(from, to) {
            if matcher.matches(element.1)? {
                call.reply.check_room(size_of_val(&found[..]))?;
                found.push(element);
            }
            if query.limit == Some(found.len()) {
                break;
            }
        }
        call.reply.array(found.len())?;
        found.into_iter().try_for_each(|element| match query.with_values {
            true => reply_element(&mut call.reply, element),
            false => reply_index(&mut call.reply, element.0),
        })
    })
}
