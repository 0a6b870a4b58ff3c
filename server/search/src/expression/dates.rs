//! The functions on Unix times, in UTC and up to the year 9999.

use time::format_description::parse_strftime_borrowed;
use time::parsing::Parsed;
use time::{Date, Month, UtcDateTime};

use super::strings::text;
use crate::error::Result;
use crate::value::Value;

const DAY: i64 = 86_400;

/// A longer one gives null, as any other that cannot be used.
const MAX_FORMAT: usize = 256;

fn time_of(seconds: f64) -> Option<UtcDateTime> {
    UtcDateTime::from_unix_timestamp(seconds as i64).ok().filter(|_| !seconds.is_nan())
}

pub fn part(value: &Value, part: fn(UtcDateTime) -> i64) -> Value {
    let time = value.as_number().filter(|&seconds| seconds >= 0.0).and_then(time_of);
    time.map_or(Value::Null, |time| Value::Number(part(time) as f64))
}

pub fn start_of_day(time: UtcDateTime) -> i64 {
    time.unix_timestamp() / DAY * DAY
}

pub fn start_of_month(time: UtcDateTime) -> i64 {
    start_of_day(time) - (i64::from(time.day()) - 1) * DAY
}

pub fn timefmt(values: &[Value]) -> Result<Value> {
    let format = if values.len() > 1 { text("timefmt", values, 1)? } else { b"%FT%TZ" };
    let formatted = || {
        let time = time_of(values[0].as_number()?)?;
        time.format(&parse_strftime_borrowed(&adapted(format, false)?).ok()?).ok()
    };
    Ok(formatted().filter(|text| !text.is_empty()).map_or(Value::Null, Value::text))
}

pub fn parsetime(values: &[Value]) -> Result<Value> {
    let seconds = parse(text("parsetime", values, 0)?, text("parsetime", values, 1)?);
    Ok(seconds.map_or(Value::Null, |seconds| Value::Number(seconds as f64)))
}

/// The format as the `time` crate must have it to act as C does. The crate knows no zone's name, and
/// parses a number without its leading zero only if it is told to.
fn adapted(format: &[u8], is_for_parsing: bool) -> Option<String> {
    let mut rest = str::from_utf8(format).ok().filter(|text| text.len() <= MAX_FORMAT)?.chars();
    let mut out = String::new();
    while let Some(next) = rest.next() {
        match (next, if next == '%' { rest.next() } else { None }) {
            (_, Some('Z')) => out.push_str("GMT"),
            (_, Some(unit @ ('d' | 'm' | 'H' | 'I' | 'M' | 'S' | 'j'))) if is_for_parsing => {
                out.extend(['%', '-', unit]);
            }
            (_, unit) => out.extend([next].into_iter().chain(unit)),
        }
    }
    Some(out)
}

/// The parts that the format leaves out are those of the start of 1900. An offset is ignored, as in Redis.
fn parse(text: &[u8], format: &[u8]) -> Option<i64> {
    let mut parsed = Parsed::new();
    parsed.parse_items(text, &parse_strftime_borrowed(&adapted(format, true)?).ok()?).ok()?;
    if let Some(nanoseconds) = parsed.unix_timestamp_nanos() {
        return (nanoseconds / 1_000_000_000).try_into().ok();
    }
    let in_century = |year: u8| i32::from(year) + if year < 69 { 2000 } else { 1900 };
    let year = parsed.year().or(parsed.year_last_two().map(in_century)).unwrap_or(1900);
    let first = Date::from_calendar_date(year, parsed.month().unwrap_or(Month::January), 1).ok()?;
    let in_year = parsed.ordinal().filter(|_| parsed.month().is_none()).map(|day| day.get());
    let day = parsed.day().map(|day| day.get().into()).or(in_year).unwrap_or(1);
    let afternoon = if parsed.hour_12_is_pm() == Some(true) { 12 } else { 0 };
    let hour = parsed.hour_24().or(parsed.hour_12().map(|hour| hour.get() % 12 + afternoon));
    let [hour, minute, second] =
        [hour, parsed.minute(), parsed.second()].map(|part| i64::from(part.unwrap_or(0)));
    let midnight = first.midnight().as_utc().unix_timestamp() + (i64::from(day) - 1) * DAY;
    Some(midnight + hour * 3600 + minute * 60 + second)
}
