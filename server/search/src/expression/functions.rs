//! The table of functions.

use std::ops::RangeInclusive;

use time::UtcDateTime;

use super::{MAX_TOKENS, dates, strings};
use crate::error::{Error, Result, shown};
use crate::geometry::{meters_between, parse_place};
use crate::value::Value;
use Body::{Case, Date, Exists, General, Math};

#[derive(Debug)]
pub struct Function {
    name: &'static str,
    arity: RangeInclusive<usize>,
    pub body: Body,
}

#[derive(Clone, Copy, Debug)]
pub enum Body {
    Exists,
    Case,
    /// It gives NaN for what is no number.
    Math(fn(f64) -> f64),
    /// It gives null for what is no Unix time.
    Date(fn(UtcDateTime) -> i64),
    General(fn(&[Value]) -> Result<Value>),
}

const fn function(name: &'static str, arity: RangeInclusive<usize>, body: Body) -> Function {
    Function { name, arity, body }
}

static FUNCTIONS: &[Function] = &[
    function("exists", 1..=1, Exists),
    function("case", 3..=3, Case),
    function("abs", 1..=1, Math(f64::abs)),
    function("ceil", 1..=1, Math(f64::ceil)),
    function("exp", 1..=1, Math(f64::exp)),
    function("floor", 1..=1, Math(f64::floor)),
    function("log", 1..=1, Math(f64::ln)),
    function("log2", 1..=1, Math(f64::log2)),
    function("sqrt", 1..=1, Math(f64::sqrt)),
    function("minute", 1..=1, Date(|time| time.unix_timestamp() / 60 * 60)),
    function("hour", 1..=1, Date(|time| time.unix_timestamp() / 3600 * 3600)),
    function("day", 1..=1, Date(dates::start_of_day)),
    function("month", 1..=1, Date(dates::start_of_month)),
    function("year", 1..=1, Date(|time| time.year().into())),
    function("dayofweek", 1..=1, Date(|time| time.weekday().number_days_from_sunday().into())),
    function("dayofmonth", 1..=1, Date(|time| time.day().into())),
    function("dayofyear", 1..=1, Date(|time| i64::from(time.ordinal()) - 1)),
    function("monthofyear", 1..=1, Date(|time| time.month() as i64 - 1)),
    function("timefmt", 1..=2, General(dates::timefmt)),
    function("parsetime", 2..=2, General(dates::parsetime)),
    function("contains", 2..=2, General(strings::contains)),
    function("format", 1..=MAX_TOKENS, General(strings::format)),
    function("lower", 1..=1, General(strings::lower)),
    function("upper", 1..=1, General(strings::upper)),
    function("split", 1..=3, General(strings::split)),
    function("startswith", 2..=2, General(strings::startswith)),
    function("strlen", 1..=1, General(strings::strlen)),
    function("substr", 3..=3, General(strings::substr)),
    function("to_number", 1..=1, General(strings::to_number)),
    function("to_str", 1..=1, General(strings::to_str)),
    function("geodistance", 2..=4, General(geodistance)),
];

pub fn find(name: &[u8], given: usize) -> Result<&'static Function> {
    let is_called = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
    let why = match FUNCTIONS.iter().find(|function| is_called(function.name)) {
        Some(function) if function.arity.contains(&given) => return Ok(function),
        Some(Function { name, arity, .. }) => {
            let expected = match (arity.start(), arity.end()) {
                (least, most) if least == most => least.to_string(),
                (least, most) => format!("between {least} and {most}"),
            };
            format!("Function '{name}' expects {expected} arguments, but got {given}")
        }
        None if is_called("matched_terms") => "Function 'matched_terms' is not supported".into(),
        None => format!("Unknown function name '{}'", shown(name)),
    };
    Err(Error::coded("EXPR", why))
}

/// The meters between two places, each of which is one text or two numbers.
fn geodistance(mut values: &[Value]) -> Result<Value> {
    let mut place = || {
        let first = values.split_off_first()?;
        match (first.as_number(), first) {
            (Some(longitude), _) => Some((longitude, values.split_off_first()?.as_number()?)),
            (None, Value::Text(text)) => parse_place(text).ok(),
            _ => None,
        }
    };
    let places = place().zip(place()).filter(|_| values.is_empty());
    let meters = places.map_or(f64::NAN, |(from, to)| meters_between(from, to));
    Ok(Value::Number((meters * 100.0).round() / 100.0))
}
