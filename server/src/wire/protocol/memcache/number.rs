//! Numbers as memcached reads them.

/// Decimal digits, perhaps after a sign, that fit a `T`.
#[inline]
pub fn parse_number<T: TryFrom<i128>>(text: &[u8]) -> Option<T> {
    let (is_negative, digits) = match text {
        [sign @ (b'+' | b'-'), digits @ ..] => (*sign == b'-', digits),
        digits => (false, digits),
    };
    digits.first()?;
    let size = digits.iter().try_fold(0_u64, |number, digit| {
        let digit = digit.is_ascii_digit().then(|| u64::from(digit - b'0'))?;
        number.checked_mul(10)?.checked_add(digit)
    })?;
    T::try_from(if is_negative { -i128::from(size) } else { i128::from(size) }).ok()
}

/// A stored value as a counter. Only its first word matters, since memcached pads with spaces.
pub fn parse_counter(value: &[u8]) -> Option<u64> {
    parse_number(value.trim_ascii_start().split(u8::is_ascii_whitespace).next()?)
}
