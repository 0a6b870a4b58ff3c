//! Floating-point numbers, spelled as Redis spells them.

use std::io::Write;

/// A number or an infinity, with nothing around it. One too large or too small to hold is refused.
pub fn parse_double(text: &[u8]) -> Option<f64> {
    let number: f64 = str::from_utf8(text).ok()?.parse().ok()?;
    let mantissa = || text.iter().take_while(|byte| !matches!(byte, b'e' | b'E'));
    let lost = || mantissa().any(|byte| matches!(byte, b'1'..=b'9'));
    let at_an_end = number == 0.0 || number.is_infinite();
    (!number.is_nan() && !(at_an_end && lost())).then_some(number)
}

/// Room for the longest spelling.
#[derive(Default)]
pub struct DoubleBuffer([u8; 32]);

impl DoubleBuffer {
    /// The fewest digits that read back as the same number.
    pub fn format(&mut self, number: f64) -> &[u8] {
        let mut rest = &mut self.0[..];
        write_double(&mut rest, number).expect("the longest spelling fits");
        let unused = rest.len();
        &self.0[..self.0.len() - unused]
    }
}

fn write_double(out: &mut &mut [u8], number: f64) -> std::io::Result<()> {
    const WHOLE_UP_TO: f64 = (1u64 << 62) as f64;
    if number.is_nan() {
        return out.write_all(b"nan");
    } else if number == 0.0 || number.is_infinite() {
        return write!(out, "{number}");
    } else if number.abs() <= WHOLE_UP_TO && number as i64 as f64 == number {
        return out.write_all(itoa::Buffer::new().format(number as i64).as_bytes());
    }
    let mut scientific = [0; 32];
    write!(&mut scientific[..], "{number:e}")?;
    let text = str::from_utf8(&scientific).unwrap_or_default().trim_end_matches('\0');
    let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
    let exponent: i32 = exponent.parse().unwrap_or_default();
    // The power of ten of the last digit.
    match exponent + 1 - mantissa.bytes().filter(u8::is_ascii_digit).count() as i32 {
        -6..8 => write!(out, "{number}"),
        ..0 if exponent.abs() < 4 => write!(out, "{number}"),
        _ => write!(out, "{mantissa}e{exponent:+}"),
    }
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
}
