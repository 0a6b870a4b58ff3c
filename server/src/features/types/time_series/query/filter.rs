//! The expressions that choose series by their labels.

use memchr::memmem;

use crate::features::types::time_series::value::Labels;
use crate::wire::protocol::{Error, Result};

const MOST_MATCHERS: usize = 1024;

pub struct Matcher {
    pub name: Box<[u8]>,
    /// In order. `None` stands for any value.
    pub values: Option<Vec<Box<[u8]>>>,
    /// The series must lack such a label.
    pub is_negated: bool,
}

impl Matcher {
    /// `name=value`, `name=(a,b)` or `name=`, or one of those with `!=`. As in Redis, each character of
    /// the operator ends a name or a value, and what follows the value is dropped.
    fn parse(text: &[u8]) -> Option<Self> {
        let operators = [&b"!=("[..], b"!=", b"=(", b"="];
        let operator = operators.into_iter().find(|it| memmem::find(text, it).is_some())?;
        let mut parts = text.split(|byte| operator.contains(byte)).filter(|part| !part.is_empty());
        let (name, value, has_not) = (parts.next()?.into(), parts.next(), operator[0] == b'!');
        let values = match value {
            _ if operator.ends_with(b"(") => Some(parse_list(value?)?),
            value => value.map(|value| vec![value.into()]),
        };
        Some(Self { name, is_negated: has_not == values.is_some(), values })
    }

    /// The values under which the index has every series that it passes, if there are such.
    pub fn indexed_values(&self) -> Option<&[Box<[u8]>]> {
        self.values.as_deref().filter(|_| !self.is_negated)
    }

    fn passes(&self, labels: &Labels) -> bool {
        let has_value = |value: &[u8]| {
            self.values
                .as_ref()
                .is_none_or(|all| all.binary_search_by(|it| (**it).cmp(value)).is_ok())
        };
        labels.iter().any(|(name, value)| *name == *self.name && has_value(value))
            != self.is_negated
    }
}

fn parse_list(text: &[u8]) -> Option<Vec<Box<[u8]>>> {
    const MOST_VALUES: usize = 1 << 16;
    let text = text.strip_suffix(b")")?;
    let values =
        text.split(|&byte| byte == b',').take(if text.is_empty() { 0 } else { MOST_VALUES + 1 });
    let mut values: Vec<Box<[u8]>> = values.map(Box::from).collect();
    let is_sound = values.len() <= MOST_VALUES && values.iter().all(|value| !value.is_empty());
    values.sort_unstable();
    values.dedup();
    is_sound.then_some(values)
}

/// A series must pass all of them. At least one has indexed values.
pub struct Filter(pub Vec<Matcher>);

impl Filter {
    pub fn parse<'a>(expressions: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<Self> {
        if expressions.len() > MOST_MATCHERS {
            return Err(Error::new(format_args!(
                "TSDB: more than {MOST_MATCHERS} filter expressions"
            )));
        }
        let matchers: Option<Vec<_>> = expressions.map(Matcher::parse).collect();
        let matchers = matchers.ok_or(Error::fixed("ERR TSDB: failed parsing labels"))?;
        match matchers.iter().any(|matcher| matcher.indexed_values().is_some()) {
            true => Ok(Self(matchers)),
            false => Err(Error::fixed("ERR TSDB: please provide at least one matcher")),
        }
    }

    pub fn passes(&self, labels: &Labels) -> bool {
        self.0.iter().all(|matcher| matcher.passes(labels))
    }
}
