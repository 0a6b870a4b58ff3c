//! Inline commands: one line of words, with quotes and escapes as in redis-cli.

use std::ops::Range;

use super::Malformed;

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

/// Appends each word of `line` to `out`, unescaped, and reports where it is.
pub fn split(
    line: &[u8],
    out: &mut Vec<u8>,
    mut word: impl FnMut(Range<usize>),
) -> Result<(), Malformed> {
    let mut rest = line;
    while let Some(start) = rest.iter().position(|&byte| !is_space(byte)) {
        let from = out.len();
        rest = take_word(&rest[start..], out).ok_or(Malformed::UnbalancedQuotes)?;
        word(from..out.len());
    }
    Ok(())
}

fn take_word<'a>(mut rest: &'a [u8], out: &mut Vec<u8>) -> Option<&'a [u8]> {
    loop {
        match rest {
            [] | [b' ' | b'\t' | b'\r', ..] => return Some(rest),
            [quote @ (b'"' | b'\''), after @ ..] => {
                let after = take_quoted(*quote, after, out)?;
                return after.first().is_none_or(|&next| is_space(next)).then_some(after);
            }
            [byte, after @ ..] => {
                out.push(*byte);
                rest = after;
            }
        }
    }
}

fn take_quoted<'a>(quote: u8, mut rest: &'a [u8], out: &mut Vec<u8>) -> Option<&'a [u8]> {
    let hex = |digit: &u8| char::from(*digit).to_digit(16).map(|value| value as u8);
    loop {
        let byte;
        (byte, rest) = match (quote, rest) {
            (b'"', [b'\\', b'x', high, low, after @ ..])
                if let (Some(high), Some(low)) = (hex(high), hex(low)) =>
            {
                (high << 4 | low, after)
            }
            (b'"', [b'\\', escaped, after @ ..]) => (unescape(*escaped), after),
            (b'\'', [b'\\', b'\'', after @ ..]) => (b'\'', after),
            (_, [closing, after @ ..]) if *closing == quote => return Some(after),
            (_, [byte, after @ ..]) => (*byte, after),
            (_, []) => return None,
        };
        out.push(byte);
    }
}

fn unescape(letter: u8) -> u8 {
    match letter {
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'b' => 0x08,
        b'a' => 0x07,
        other => other,
    }
}
