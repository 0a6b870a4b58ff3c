//! Floating-point numbers, spelled as Redis spells them.

use std::io::Write;

use rustc_apfloat::ieee::Double;
use rustc_apfloat::{Float, Round, Status};

use super::parse_integer;

/// A number or an infinity, with nothing around it. One too large or too small to hold is refused.
#[inline]
pub fn parse_double(text: &[u8]) -> Option<f64> {
    parse_integer(text).map(|whole| whole as f64).or_else(|| parse_fraction(text))
}

fn parse_fraction(text: &[u8]) -> Option<f64> {
    let Some(number) = parse_decimal(text) else {
        return parse_hexadecimal(text).filter(|&(_, is_lost)| !is_lost).map(|(number, _)| number);
    };
    let mantissa = || text.iter().take_while(|byte| !matches!(byte, b'e' | b'E'));
    let lost = || mantissa().any(|byte| matches!(byte, b'1'..=b'9'));
    let at_an_end = number == 0.0 || number.is_infinite();
    (!(at_an_end && lost())).then_some(number)
}

/// A bound of a range, or a weight in SORT. It may follow spaces and ends at a NUL, no text is zero,
/// and a number too large or too small to hold is rounded.
#[inline]
pub fn parse_loose_double(text: &[u8]) -> Option<f64> {
    parse_integer(text).map(|whole| whole as f64).or_else(|| {
        match text.split(|&byte| byte == 0).next()? {
            [] => Some(0.0),
            text => {
                let text = text.trim_ascii_start();
                parse_decimal(text).or_else(|| Some(parse_hexadecimal(text)?.0))
            }
        }
    })
}

fn parse_decimal(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok().filter(|number: &f64| !number.is_nan())
}

/// Tells too whether it is too large or too small to hold.
#[cold]
fn parse_hexadecimal(text: &[u8]) -> Option<(f64, bool)> {
    const LONGEST: usize = 1024;
    let text = str::from_utf8(text).ok().filter(|text| text.len() <= LONGEST)?;
    let text = text.to_ascii_lowercase();
    let (mantissa, exponent) = text.split_once('p').unwrap_or((&text, "0"));
    let digits = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa).strip_prefix("0x")?;
    if !digits.bytes().all(|digit| digit.is_ascii_hexdigit() || digit == b'.') {
        return None;
    }
    let spelled = format!("{mantissa}p{}", exponent.parse::<i16>().ok()?);
    let read = Double::from_str_r(&spelled, Round::NearestTiesToEven).ok()?;
    let lost = read.value.is_infinite() || read.value.is_zero() && read.status != Status::OK;
    Some((f64::from_bits(read.value.to_bits() as u64), lost))
}

/// Room for the longest spelling.
#[derive(Default)]
pub struct DoubleBuffer {
    whole: itoa::Buffer,
    other: [u8; 32],
}

impl DoubleBuffer {
    /// The fewest digits that read back as the same number.
    #[inline]
    pub fn format(&mut self, number: f64) -> &[u8] {
        const WHOLE_UP_TO: u64 = 1 << 62;
        let whole = number as i64;
        // The bits tell -0 from 0.
        if (whole as f64).to_bits() == number.to_bits() && whole.unsigned_abs() <= WHOLE_UP_TO {
            return self.whole.format(whole).as_bytes();
        }
        self.format_as_float(number)
    }

    /// The same, but a round integer may get an exponent too.
    #[inline]
    pub fn format_as_float(&mut self, number: f64) -> &[u8] {
        let mut rest = &mut self.other[..];
        write_double(&mut rest, number).expect("the longest spelling fits");
        let unused = rest.len();
        &self.other[..self.other.len() - unused]
    }
}

fn write_double(out: &mut &mut [u8], number: f64) -> std::io::Result<()> {
    const ZEROES: [u8; 8] = [b'0'; 8];
    if number.is_nan() {
        return out.write_all(b"nan");
    } else if number == 0.0 || number.is_infinite() {
        return write!(out, "{number}");
    } else if number < 0.0 {
        out.write_all(b"-")?;
    }
    let ((digits, last_power), mut buffer) = (shortest_decimal(number.abs()), itoa::Buffer::new());
    let digits = buffer.format(digits);
    let first_power = last_power + digits.len() as i32 - 1;
    let is_plain = (-6..8).contains(&last_power) || last_power < 0 && first_power.abs() < 4;
    if !is_plain {
        let (first, rest) = digits.split_at(1);
        return write!(
            out,
            "{first}{}{rest}e{first_power:+}",
            if rest.is_empty() { "" } else { "." }
        );
    }
    let digits = digits.as_bytes();
    let parts: [&[u8]; 3] = match (first_power, last_power) {
        (_, 0..) => [digits, &ZEROES[..last_power as usize], b""],
        (..0, _) => [b"0.", &ZEROES[..(-1 - first_power) as usize], digits],
        _ => [&digits[..=first_power as usize], b".", &digits[first_power as usize + 1..]],
    };
    parts.iter().try_for_each(|part| out.write_all(part))
}

/// The digits of a positive number, and the power of ten of the last one.
fn shortest_decimal(number: f64) -> (u64, i32) {
    // No two decimals of 15 digits read as one double, so one that reads back is the shortest.
    let millionths = (number * 1e6 + 0.5) as u64;
    if millionths < 10u64.pow(15) && millionths as f64 / 1e6 == number {
        let (mut digits, mut power) = (millionths, -6);
        while digits.is_multiple_of(10) {
            (digits, power) = (digits / 10, power + 1);
        }
        return (digits, power);
    }
    let mut scientific = [0; 32];
    write!(&mut scientific[..], "{number:e}").expect("the longest spelling fits");
    let text = str::from_utf8(&scientific).unwrap_or_default().trim_end_matches('\0');
    let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
    let start = (0, exponent.parse::<i32>().unwrap_or_default() + 1);
    let digits = mantissa.bytes().filter(u8::is_ascii_digit);
    digits.fold(start, |(sum, power), digit| (sum * 10 + u64::from(digit - b'0'), power - 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_spelled_as_in_redis() {
        for (number, text) in [
            (-0.0, "-0"),
            (3.0, "3"),
            (1e18, "1000000000000000000"),
            (1e19, "1e+19"),
            (0.1, "0.1"),
            (-1234.5, "-1234.5"),
            (0.1 + 0.2, "0.30000000000000004"),
            (2f64.powi(63), "9223372036854776000"),
            (5e-324, "5e-324"),
            (0.000_001, "0.000001"),
            (1e-7, "1e-7"),
            (0.001_234_567_8, "0.0012345678"),
            (12_345.678_901_234, "1.2345678901234e+4"),
            (f64::MIN, "-1.7976931348623157e+308"),
            (f64::NEG_INFINITY, "-inf"),
        ] {
            assert_eq!(DoubleBuffer::default().format(number), text.as_bytes(), "{text}");
        }
    }

    #[test]
    fn every_spelling_reads_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let short = (rng.i64(..) >> rng.u8(..64)) as f64 / 10f64.powi(rng.i32(0..9));
            for number in [short, f64::from_bits(rng.u64(..))] {
                let read = parse_double(DoubleBuffer::default().format(number));
                assert_eq!(read, Some(number).filter(|number| !number.is_nan()));
            }
        }
    }

    #[test]
    fn a_bound_is_read_more_loosely_than_a_value() {
        for (text, value, bound) in [
            ("+1.5", Some(1.5), Some(1.5)),
            ("-0x1.8p1", Some(-3.0), Some(-3.0)),
            ("0X10", Some(16.0), Some(16.0)),
            ("0x", None, None),
            ("0x1p9999", None, Some(f64::INFINITY)),
            ("", None, Some(0.0)),
            ("1\0x", None, Some(1.0)),
            ("1e400", None, Some(f64::INFINITY)),
            ("1e-400", None, Some(0.0)),
            (" 1", None, Some(1.0)),
            (" ", None, None),
            ("nan", None, None),
        ] {
            let bytes = text.as_bytes();
            assert_eq!((parse_double(bytes), parse_loose_double(bytes)), (value, bound), "{text}");
        }
    }
}
