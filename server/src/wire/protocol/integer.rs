//! Integers as Redis reads them.

/// Takes only the one way to write each number: no plus sign, spaces, leading zeroes or `-0`.
#[inline]
pub fn parse_integer(text: &[u8]) -> Option<i64> {
    let (sign, digits) = match text {
        [b'0'] => return Some(0),
        [b'-', digits @ ..] => (-1, digits),
        digits => (1, digits),
    };
    if !matches!(digits.first(), Some(b'1'..=b'9')) {
        return None;
    }
    digits.iter().try_fold(0i64, |number, digit| {
        let digit = digit.is_ascii_digit().then(|| i64::from(digit - b'0'))?;
        number.checked_mul(10)?.checked_add(sign * digit)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_canonical_numbers_only() {
        for number in [0, 7, -7, 10, i64::MAX, i64::MIN] {
            assert_eq!(parse_integer(number.to_string().as_bytes()), Some(number));
        }
        let overflows = ["9223372036854775808", "-9223372036854775809"];
        for text in ["", "-", "-0", "+1", "01", " 1", "1 ", "1.0", "1e3"].iter().chain(&overflows) {
            assert_eq!(parse_integer(text.as_bytes()), None, "{text}");
        }
    }
}
