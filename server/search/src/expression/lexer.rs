//! From the text of an expression to its tokens.

use std::ops::Range;

use super::{MAX_TOKENS, Operator};
use crate::args::{name, parse};
use crate::error::{Error, Result, shown};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Text(Vec<u8>),
    Property(String),
    Symbol,
    Operator(Operator),
    Not,
    Open,
    Close,
    Comma,
}

/// The longer spellings come first.
const PUNCTUATION: [(&str, Token); 18] = [
    ("||", Token::Operator(Operator::Or)),
    ("&&", Token::Operator(Operator::And)),
    ("==", Token::Operator(Operator::Equal)),
    ("!=", Token::Operator(Operator::NotEqual)),
    ("<=", Token::Operator(Operator::LessOrEqual)),
    (">=", Token::Operator(Operator::GreaterOrEqual)),
    ("<", Token::Operator(Operator::Less)),
    (">", Token::Operator(Operator::Greater)),
    ("+", Token::Operator(Operator::Add)),
    ("-", Token::Operator(Operator::Subtract)),
    ("*", Token::Operator(Operator::Multiply)),
    ("/", Token::Operator(Operator::Divide)),
    ("%", Token::Operator(Operator::Remainder)),
    ("^", Token::Operator(Operator::Power)),
    ("!", Token::Not),
    ("(", Token::Open),
    (")", Token::Close),
    (",", Token::Comma),
];

pub fn syntax_error(text: &[u8], span: Range<usize>) -> Error {
    let (offset, near) = (span.start, shown(&text[span]));
    Error::coded("EXPR", format_args!("Syntax error at offset {offset} near '{near}'"))
}

pub fn tokens(text: &[u8]) -> Result<Vec<(Token, Range<usize>)>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_ascii_start());
    while !rest.is_empty() {
        if tokens.len() == MAX_TOKENS {
            return Err(Error::limit(format_args!(
                "An expression is limited to {MAX_TOKENS} tokens"
            )));
        }
        let start = text.len() - rest.len();
        let (token, length) = token(rest).ok_or_else(|| syntax_error(text, start..text.len()))?;
        tokens.push((token, start..start + length));
        rest = rest[length..].trim_ascii_start();
    }
    Ok(tokens)
}

/// The first token of a text that is not empty, and its length.
fn token(text: &[u8]) -> Option<(Token, usize)> {
    match text[0] {
        b'0'..=b'9' => number(text),
        quote @ (b'"' | b'\'') => {
            let (content, length) = unescape(&text[1..], |byte| byte != quote);
            (length + 1 < text.len()).then_some((Token::Text(content), length + 2))
        }
        b'@' => {
            let (content, length) = unescape(&text[1..], |byte| is_word(byte) || !byte.is_ascii());
            let property = name(&content).ok().filter(|name| !name.is_empty())?;
            Some((Token::Property(property.into()), length + 1))
        }
        byte if byte.is_ascii_alphabetic() => {
            Some((Token::Symbol, text.iter().take_while(|&&byte| is_word(byte)).count()))
        }
        _ => PUNCTUATION
            .iter()
            .find(|(spelling, _)| text.starts_with(spelling.as_bytes()))
            .map(|(spelling, token)| (token.clone(), spelling.len())),
    }
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn number(text: &[u8]) -> Option<(Token, usize)> {
    let is_part = |&at: &usize| match text[at] {
        b'0'..=b'9' | b'.' | b'e' | b'E' => true,
        b'+' | b'-' => matches!(text[at - 1], b'e' | b'E'),
        _ => false,
    };
    let length = (0..text.len()).take_while(is_part).count();
    Some((Token::Number(parse(&text[..length])?), length))
}

/// The bytes up to the first that is neither wanted nor escaped, and how many they were as written.
fn unescape(text: &[u8], is_wanted: impl Fn(u8) -> bool) -> (Vec<u8>, usize) {
    let (mut content, mut at) = (Vec::new(), 0);
    loop {
        match text[at..] {
            [b'\\', next, ..] if next.is_ascii_punctuation() || next.is_ascii_whitespace() => {
                content.push(next);
                at += 2;
            }
            [byte, ..] if is_wanted(byte) => {
                content.push(byte);
                at += 1;
            }
            _ => return (content, at),
        }
    }
}
