//! The arithmetic of INCRBYFLOAT and its kin: C's `long double` on x86-64, the same on every machine.

use std::f64::consts::LOG10_2;
use std::fmt;

use num_bigint::BigUint;
use rustc_apfloat::ieee::{Double, X87DoubleExtended};
use rustc_apfloat::{Float, FloatConvert, Round};

/// Redis parses from a buffer of 5 KiB that ends in a NUL.
const MAX_TEXT: usize = 5 * 1024 - 1;
/// Past this, no digits that fit the text bring a number back into range.
const MAX_EXPONENT: i32 = 50_000;
/// The type spans about 10^-4951 to 10^4932.
const MAX_DECIMAL_MAGNITUDE: i32 = 5000;
/// Redis prints 17 decimals.
const DECIMALS: usize = 17;
const SCALE: u128 = 10_u128.pow(DECIMALS as u32);

/// An 80-bit float that is not NaN.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct LongDouble(X87DoubleExtended);

impl LongDouble {
    /// What a missing key counts as.
    pub const ZERO: Self = Self(X87DoubleExtended::ZERO);

    /// Reads what `strtold` does, but for what Redis refuses: spaces, NaN, a number too large
    /// or too small for the type, and over-long text.
    pub fn parse(text: &[u8]) -> Option<Self> {
        if text.len() > MAX_TEXT {
            return None;
        }
        let text = str::from_utf8(text).ok()?.to_ascii_lowercase();
        let magnitude = match text.strip_prefix(['+', '-']).unwrap_or(&text) {
            "inf" | "infinity" => X87DoubleExtended::INFINITY,
            number => parse_magnitude(number)?,
        };
        Some(Self(if text.starts_with('-') { -magnitude } else { magnitude }))
    }

    /// The sum, unless it is NaN or infinite.
    pub fn checked_add(self, other: Self) -> Option<Self> {
        let sum = (self.0 + other.0).value;
        sum.is_finite().then_some(Self(sum))
    }

    /// The same number, unless it is NaN.
    pub fn of(number: f64) -> Option<Self> {
        let double = Double::from_bits(number.to_bits().into());
        (!number.is_nan()).then(|| Self(double.convert(&mut false).value))
    }

    pub fn largest() -> Self {
        Self(X87DoubleExtended::largest())
    }

    pub fn is_finite(self) -> bool {
        self.0.is_finite()
    }

    /// The sum, unless it is NaN.
    pub fn plus(self, other: Self) -> Option<Self> {
        let sum = (self.0 + other.0).value;
        (!sum.is_nan()).then_some(Self(sum))
    }

    /// Without its fraction, if it lies within the range.
    pub fn truncated(self) -> Option<i64> {
        let fits = (Self::from(i64::MIN)..=Self::from(i64::MAX)).contains(&self);
        fits.then(|| self.0.to_i128_r(64, Round::TowardZero, &mut false).value as i64)
    }

    /// `%.17Lg`.
    pub fn brief(self) -> String {
        let sign = if self.0.is_negative() { "-" } else { "" };
        if !self.0.is_finite_non_zero() {
            return format!("{sign}{}", if self.0.is_zero() { "0" } else { "inf" });
        }
        let (digits, power) = self.significant_digits();
        let (digits, point) = match power {
            -4..0 => ("0".repeat(power.unsigned_abs() as usize) + &digits, 1),
            0..17 => (digits, power as usize + 1),
            _ => (digits, 1),
        };
        let (whole, fraction) = digits.split_at(point);
        let fraction = format!(".{fraction}");
        let fraction = fraction.trim_end_matches(['0', '.']);
        match power {
            -4..17 => format!("{sign}{whole}{fraction}"),
            _ => format!("{sign}{whole}{fraction}e{power:+03}"),
        }
    }

    /// The first 17 of a finite number other than zero, rounded, and the first one's power of ten.
    fn significant_digits(self) -> (String, i32) {
        let (significand, exponent) = self.parts();
        let significand = BigUint::from(significand);
        let exact = match exponent {
            0.. => significand << exponent,
            _ => significand * BigUint::from(5_u8).pow(exponent.unsigned_abs()),
        };
        let exact = exact.to_string();
        let power = exact.len() as i32 - 1 + exponent.min(0);
        let padded = format!("{exact:0<18}");
        let (head, tail) = padded.split_at(DECIMALS);
        let head: u64 = head.parse().expect("17 digits fit");
        let rounds_up = match tail.trim_end_matches('0') {
            "5" => head % 2 == 1,
            tail => tail > "5",
        };
        let digits = (head + u64::from(rounds_up)).to_string();
        (digits[..DECIMALS].to_owned(), power + (digits.len() - DECIMALS) as i32)
    }

    /// Seconds as milliseconds. A number too far below zero gives the least there is.
    pub fn thousandths_rounded_up(self) -> Option<i64> {
        let product = (self.0 * X87DoubleExtended::from_u128(1000).value).value;
        let whole = product.to_i128_r(128, Round::TowardPositive, &mut false).value;
        i64::try_from(whole.max(i64::MIN.into())).ok()
    }

    /// The magnitude of a finite number, as `significand * 2^exponent`.
    fn parts(self) -> (u64, i32) {
        let bits = self.0.to_bits();
        let biased = (bits >> 64) as i32 & 0x7fff;
        (bits as u64, biased.max(1) - 16383 - 63)
    }
}

impl std::ops::Neg for LongDouble {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl From<i64> for LongDouble {
    fn from(number: i64) -> Self {
        Self(X87DoubleExtended::from_i128(number.into()).value)
    }
}

fn parse_magnitude(text: &str) -> Option<X87DoubleExtended> {
    let (text, radix, marker) = match text.strip_prefix("0x") {
        Some(hex) => (hex, 16, 'p'),
        None => (text, 10, 'e'),
    };
    let (digits, exponent) = text.split_once(marker).unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let (exponent, places) = (parse_exponent(exponent)?, fraction.len() as i32);
    let digits = [whole, fraction].concat();
    if !digits.chars().all(|c| c.is_digit(radix)) {
        return None;
    }
    let integer = BigUint::parse_bytes(digits.as_bytes(), radix)?;
    if integer == BigUint::ZERO {
        return Some(X87DoubleExtended::ZERO);
    }
    let (integer, exponent) = match radix {
        16 => (integer, exponent - 4 * places),
        _ => to_binary(integer, exponent - places)?,
    };
    let hex = format!("0x{integer:x}p{exponent}");
    let rounded = X87DoubleExtended::from_str_r(&hex, Round::NearestTiesToEven).ok()?.value;
    rounded.is_finite_non_zero().then_some(rounded)
}

/// Turns `integer * 10^exponent` into an `integer * 2^exponent` that rounds to the same float.
///
/// `rustc_apfloat` reads decimals too, but takes tens of milliseconds over a long one.
fn to_binary(integer: BigUint, exponent: i32) -> Option<(BigUint, i32)> {
    let leading_digit = exponent + (integer.bits() as f64 * LOG10_2) as i32;
    if leading_digit.abs() > MAX_DECIMAL_MAGNITUDE {
        return None;
    }
    let fives = BigUint::from(5_u8).pow(exponent.unsigned_abs());
    if exponent >= 0 {
        return Some((integer * fives, exponent));
    }
    // The quotient gets bits to spare, and the last one records that there was a remainder.
    let shift = (fives.bits() + 72).saturating_sub(integer.bits());
    let dividend = integer << shift;
    let quotient = &dividend / &fives;
    let inexact = &quotient * fives != dividend;
    Some((quotient | BigUint::from(inexact), exponent - shift as i32))
}

fn parse_exponent(text: &str) -> Option<i32> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let magnitude = digits.parse().unwrap_or(i32::MAX).min(MAX_EXPONENT);
    Some(if text.starts_with('-') { -magnitude } else { magnitude })
}

/// `%.17Lf` without trailing zeros, and without the sign of a zero.
impl fmt::Display for LongDouble {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let sign = if self.0.is_negative() { "-" } else { "" };
        if self.0.is_infinite() {
            return write!(f, "{sign}inf");
        }
        let (significand, exponent) = self.parts();
        if exponent >= 0 {
            return write!(f, "{sign}{}", BigUint::from(significand) << exponent);
        }
        // 64 bits of significand and 57 of scale fit.
        let scaled = shift_rounding(u128::from(significand) * SCALE, exponent.unsigned_abs());
        match (scaled / SCALE, scaled % SCALE) {
            (0, 0) => f.write_str("0"),
            (whole, 0) => write!(f, "{sign}{whole}"),
            (whole, fraction) => {
                let fraction = format!("{fraction:0DECIMALS$}");
                write!(f, "{sign}{whole}.{}", fraction.trim_end_matches('0'))
            }
        }
    }
}

/// `value / 2^shift` to the nearest, ties to even, for `value < 2^127` and `shift > 0`.
fn shift_rounding(value: u128, shift: u32) -> u128 {
    let Some(quotient) = value.checked_shr(shift) else { return 0 };
    let (remainder, half) = (value - (quotient << shift), 1 << (shift - 1));
    quotient + u128::from(remainder > half || (remainder == half && quotient % 2 == 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Option<LongDouble> {
        LongDouble::parse(text.as_bytes())
    }

    fn sum(a: &str, b: &str) -> Option<String> {
        parse(a).unwrap().checked_add(parse(b).unwrap()).map(|sum| sum.to_string())
    }

    #[test]
    fn sums_are_those_of_redis() {
        for (a, b, expected) in [
            ("10.50", "0.1", "10.6"),
            ("0.1", "0.2", "0.3"),
            ("5.0e3", "2.0E+2", "5200"),
            ("1000", "0.1", "1000.09999999999999998"),
            ("+.5", "-5.", "-4.5"),
            ("0X1.8P1", "0x.8", "3.5"),
            ("0x1e", "0", "30"),
            ("-0", "-0", "0"),
            ("-1e-18", "0", "0"),
            ("0x1p-18", "0", "0.00000381469726562"),
            ("0x3p-18", "0", "0.00001144409179688"),
            ("18446744073709551615", "2", "18446744073709551616"),
            ("18446744073709551616", "3", "18446744073709551620"),
            ("18446744073709551617.0", "0", "18446744073709551616"),
            ("18446744073709551617.000000000000000000000000000001", "0", "18446744073709551618"),
            ("1e30", "0", "1000000000000000000024696061952"),
            ("0e99999999999999999999", "2e-4951", "0"),
        ] {
            assert_eq!(sum(a, b).as_deref(), Some(expected), "{a} + {b}");
        }
    }

    #[test]
    fn refuses_what_redis_refuses() {
        let malformed = ["", " 1", "1 ", "1\0", ".", "-", "+-1", "1e", "e1", "1e+", "1.2.3", "1,5"];
        let words = ["nan", "-NaN", "infinit", "0x", "0x.p1", "0x1p", "1p1", "0b1", "１"];
        let out_of_range = ["1.2e4932", "1e-4951", "0x1p16384", "0x1p-16446", "1e99999999999"];
        for text in [&malformed[..], &words, &out_of_range].concat() {
            assert!(parse(text).is_none(), "{text}");
        }
        assert!(parse(&"0".repeat(MAX_TEXT)).is_some());
        assert!(parse(&"0".repeat(MAX_TEXT + 1)).is_none());
    }

    #[test]
    fn a_sum_must_be_finite() {
        for (a, b) in [("inf", "1"), ("-Infinity", "INF"), ("1e4932", "1e4932")] {
            assert_eq!(sum(a, b), None);
        }
    }

    #[test]
    fn the_largest_number_reads_back() {
        let text = sum("-0xffffffffffffffffp16320", "0").unwrap();
        assert!(text.len() == 4934 && text.starts_with("-118973149535723176502"));
        assert_eq!(sum(&text, "0"), Some(text));
    }
}
