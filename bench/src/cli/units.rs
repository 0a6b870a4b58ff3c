//! Numbers with units, as flags take them.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::output::grouped;
use crate::reply::MAX_BULK;
use crate::workload::ValueSize;

type Parsed<T> = Result<T, String>;
type Units = [(&'static str, f64)];

const COUNTS: &Units = &[("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9)];
const KIB: f64 = 1024.0;
/// The units of Redis, and the IEC ones.
const BYTES: &Units = &[
    ("", 1.0),
    ("b", 1.0),
    ("k", 1e3),
    ("m", 1e6),
    ("g", 1e9),
    ("kb", KIB),
    ("mb", KIB * KIB),
    ("gb", KIB * KIB * KIB),
    ("kib", KIB),
    ("mib", KIB * KIB),
    ("gib", KIB * KIB * KIB),
];
const SECONDS: &Units = &[("", 1.0), ("ms", 1e-3), ("s", 1.0), ("m", 60.0), ("h", 3600.0)];
const MAX_SECONDS: f64 = 30.0 * 24.0 * 3600.0;

fn scaled(text: &str, units: &Units) -> Option<f64> {
    let text = text.trim().replace('_', "");
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let (_, factor) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    Some(number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0)? * factor)
}

fn whole(text: &str, units: &Units, range: RangeInclusive<u64>) -> Option<u64> {
    let number = scaled(text, units)?;
    let is_whole = (number - number.round()).abs() < 1e-6;
    Some(number.round() as u64).filter(|number| is_whole && range.contains(number))
}

/// A parser of counts from 1 to `max`.
pub fn count<T: TryFrom<u64>>(max: u64) -> impl Fn(&str) -> Parsed<T> + Clone {
    move |text| {
        let count = whole(text, COUNTS, 1..=max).and_then(|count| count.try_into().ok());
        count.ok_or_else(|| {
            format!("expected a whole number from 1 to {}; k, M and G multiply it", grouped(max))
        })
    }
}

pub fn memory(text: &str) -> Parsed<u64> {
    whole(text, BYTES, 1..=1 << 50).ok_or_else(|| "expected a size such as 64mb or 1GiB".into())
}

pub fn value_size(text: &str) -> Parsed<ValueSize> {
    let (min, max) = text.split_once('-').unwrap_or((text, text));
    let len = |text| whole(text, BYTES, 0..=MAX_BULK as u64).map(|len| len as usize);
    match len(min).zip(len(max)) {
        Some((min, max)) if min <= max => Ok(ValueSize { min, max }),
        Some(_) => Err("the smaller size must come first".into()),
        None => Err("expected a size up to 512mb, such as 64 or 4kb, or a range: 16-1kb".into()),
    }
}

pub fn duration(text: &str) -> Parsed<Duration> {
    let seconds = scaled(text, SECONDS).filter(|seconds| *seconds <= MAX_SECONDS);
    let seconds = seconds.ok_or("expected a time such as 500ms, 10s or 2m, up to 30 days")?;
    Ok(Duration::from_secs_f64(seconds))
}

pub fn positive_duration(text: &str) -> Parsed<Duration> {
    let time = Some(duration(text)?).filter(|time| *time >= Duration::from_millis(1));
    time.ok_or_else(|| "expected at least 1ms".into())
}

pub fn whole_seconds(text: &str) -> Parsed<Duration> {
    let seconds = whole(text, SECONDS, 1..=MAX_SECONDS as u64);
    seconds.map(Duration::from_secs).ok_or_else(|| "expected whole seconds, up to 30 days".into())
}

pub fn factor(text: &str) -> Parsed<f64> {
    let factor = text.parse().ok().filter(|factor: &f64| *factor > 0.0 && factor.is_finite());
    factor.ok_or_else(|| "expected a factor above 0, such as 4 or 0.25".into())
}

pub fn share(text: &str) -> Parsed<f64> {
    let share = match text.strip_suffix('%') {
        Some(percent) => percent.parse().map(|percent: f64| percent / 100.0),
        None => text.parse(),
    };
    let share = share.ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| "expected a share from 0 to 1, or from 0% to 100%".into())
}

pub fn exponent(text: &str) -> Parsed<f64> {
    let exponent = text.parse().ok().filter(|exponent| *exponent > 0.0 && *exponent <= 10.0);
    exponent.ok_or_else(|| "expected an exponent above 0 and up to 10, such as 0.99".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_scale_in_any_letter_case() {
        let counts = ["7", "4k", "2M", "1.1m", "1_000"].map(count::<u32>(u32::MAX.into()));
        assert_eq!(counts, [7, 4000, 2_000_000, 1_100_000, 1000].map(Ok));
        assert_eq!(["64MB", "1GiB", "1g"].map(memory), [64 << 20, 1 << 30, 1_000_000_000].map(Ok));
        assert_eq!(value_size("0-4kb"), Ok(ValueSize { min: 0, max: 4096 }));
        let millis = [2000, 500, 250, 60_000].map(Duration::from_millis);
        assert_eq!(["2", "0.5s", "250ms", "1m"].map(duration), millis.map(Ok));
        assert_eq!(["10%", "0.1", "1"].map(share), [0.1, 0.1, 1.0].map(Ok));
    }

    #[test]
    fn what_is_not_a_number_in_range_is_refused() {
        for text in ["", "k", "-1", "nan", "inf", "1e99", "1x", "1.5.2", "é"] {
            assert!(count::<u64>(100)(text).is_err() && memory(text).is_err(), "{text}");
            assert!(value_size(text).is_err() && duration(text).is_err(), "{text}");
            assert!(share(text).is_err() && exponent(text).is_err(), "{text}");
        }
        assert!(["0", "1.5", "101"].map(count::<u64>(100)).iter().all(Result::is_err));
    }
}
