//! Splitting a text into words or tags.

use std::borrow::Cow;
use std::ops::Range;

use super::{Language, StopWords, first_character};

#[derive(Clone, Copy, PartialEq)]
enum Class {
    /// It is in a term as it is in the text.
    Plain,
    Separator,
    /// A capital, a backslash, or a byte outside ASCII.
    Other,
}

const CLASSES: [Class; 256] = {
    let mut classes = [Class::Other; 256];
    let mut byte = 0_u8;
    while byte < 128 {
        classes[byte as usize] = match byte {
            b'a'..=b'z' | b'0'..=b'9' | b'_' => Class::Plain,
            b'A'..=b'Z' | b'\\' => Class::Other,
            _ => Class::Separator,
        };
        byte += 1;
    }
    classes
};

/// Gives each term in lower case and without escapes, and where it stands in the text.
pub fn tokenize(
    text: &[u8],
    language: Language,
    stop_words: &StopWords,
    scratch: &mut Vec<u8>,
    mut each: impl FnMut(&[u8], Range<usize>),
) {
    tokenize_all(text, language, scratch, |term, range| {
        if !stop_words.contains(term) {
            each(term, range);
        }
    });
}

/// The same, with the stop words.
pub(crate) fn tokenize_all(
    text: &[u8],
    language: Language,
    scratch: &mut Vec<u8>,
    mut each: impl FnMut(&[u8], Range<usize>),
) {
    let class =
        |at: usize| text.get(at).map_or(Class::Separator, |&byte| CLASSES[usize::from(byte)]);
    let mut at = 0;
    while at < text.len() {
        let start = at;
        while class(at) == Class::Plain {
            at += 1;
        }
        let (term, end) = if class(at) == Class::Separator {
            at += 1;
            (&text[start..at - 1], at - 1)
        } else {
            scratch.clear();
            scratch.extend_from_slice(&text[start..at]);
            let separator = finish_term(text, &mut at, language, scratch);
            let end = at;
            at += separator;
            (&scratch[..], end)
        };
        if !term.is_empty() {
            each(term, start..end);
        }
    }
}

/// Reads to the end of a term, and returns the length of the separator there.
fn finish_term(text: &[u8], at: &mut usize, language: Language, term: &mut Vec<u8>) -> usize {
    while let Some(&byte) = text.get(*at) {
        if is_ascii_separator(byte) {
            return 1;
        } else if byte == b'\\' {
            *at += 1;
            if *at < text.len() {
                *at += push_lower(&text[*at..], term);
            }
        } else if byte.is_ascii() {
            term.push(byte.to_ascii_lowercase());
            *at += 1;
        } else {
            match first_character(&text[*at..]) {
                (Some(character), length) if is_separator(character) => return length,
                (Some(character), _)
                    if language == Language::Chinese && is_ideograph(character) =>
                {
                    if term.is_empty() {
                        *at += push_lower(&text[*at..], term);
                    }
                    return 0;
                }
                _ => *at += push_lower(&text[*at..], term),
            }
        }
    }
    0
}

pub(super) fn is_ascii_separator(byte: u8) -> bool {
    CLASSES[usize::from(byte)] == Class::Separator
}

/// White space and the common punctuation outside ASCII.
fn is_separator(character: char) -> bool {
    character.is_whitespace()
        || matches!(character,
            '¡' | '«' | '»' | '¿' | '،' | '؛' | '؟' | '।' | '\u{feff}'
            | '\u{2010}'..='\u{2027}' | '\u{2030}'..='\u{205e}'
            | '\u{3001}'..='\u{3003}' | '\u{3008}'..='\u{3011}' | '\u{3014}'..='\u{301f}'
            | '\u{ff01}'..='\u{ff0f}' | '\u{ff1a}'..='\u{ff20}' | '\u{ff5b}'..='\u{ff65}')
}

fn is_ideograph(character: char) -> bool {
    matches!(character,
        '\u{3007}' | '\u{3400}'..='\u{4dbf}' | '\u{4e00}'..='\u{9fff}' | '\u{f900}'..='\u{faff}'
        | '\u{20000}'..='\u{3ffff}')
}

/// Appends the first character of a text in lower case, and returns its length in the text.
fn push_lower(text: &[u8], output: &mut Vec<u8>) -> usize {
    let (character, length) = first_character(text);
    match character {
        Some(character) if length > 1 => {
            for small in character.to_lowercase() {
                output.extend_from_slice(small.encode_utf8(&mut [0; 4]).as_bytes());
            }
        }
        _ => output.push(text[0].to_ascii_lowercase()),
    }
    length
}

/// Bytes that are not UTF-8 stay as they are.
pub fn lower(text: &[u8]) -> Cow<'_, [u8]> {
    if text.iter().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(text);
    }
    let mut output = Vec::with_capacity(text.len());
    extend_lower(text, &mut output);
    Cow::Owned(output)
}

fn extend_lower(mut text: &[u8], output: &mut Vec<u8>) {
    while !text.is_empty() {
        text = &text[push_lower(text, output)..];
    }
}

/// Gives each tag without the spaces around it. Without a separator, the text is one tag as it stands.
pub fn split_tags(
    text: &[u8],
    separator: Option<u8>,
    is_case_sensitive: bool,
    keeps_empty: bool,
    mut each: impl FnMut(&[u8]),
) {
    let (mut short, mut long) = ([0; 64], Vec::new());
    for tag in text.split(|&byte| Some(byte) == separator) {
        let tag = if separator.is_some() { tag.trim_ascii() } else { tag };
        if tag.is_empty() && !keeps_empty {
            continue;
        }
        if is_case_sensitive {
            each(tag);
        } else if let Some(copy) = short.get_mut(..tag.len()).filter(|_| tag.is_ascii()) {
            copy.copy_from_slice(tag);
            copy.make_ascii_lowercase();
            each(copy);
        } else {
            long.clear();
            extend_lower(tag, &mut long);
            each(&long);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn terms(text: &[u8], language: Language) -> String {
        let mut terms = Vec::new();
        tokenize(text, language, &StopWords::default(), &mut Vec::new(), |term, range| {
            terms.push(format!("{}@{range:?}", String::from_utf8_lossy(term)));
        });
        terms.join(" ")
    }

    #[test]
    fn a_text_is_split_into_terms() {
        for (text, expected) in [
            ("", ""),
            ("Hello, the wORLD_1!", "hello@0..5 world_1@11..18"),
            ("one\ntwo", "one@0..3 two@4..7"),
            (r"a\-B c\\ d\", r"a-b@0..4 c\@5..8 d@9..11"),
            ("«Été»\u{a0}ÜBER", "été@2..7 über@11..16"),
            ("你好 世界", "你好@0..6 世界@7..13"),
        ] {
            assert_eq!(terms(text.as_bytes(), Language::English), expected);
        }
        assert_eq!(terms(b"X\xff\xe2 y", Language::English), "x\u{fffd}\u{fffd}@0..3 y@4..5");
        assert_eq!(
            terms("Go你好，ok".as_bytes(), Language::Chinese),
            "go@0..2 你@2..5 好@5..8 ok@11..13"
        );
    }

    #[test]
    fn a_text_is_split_into_tags() {
        for (text, separator, is_case_sensitive, keeps_empty, expected) in [
            (" A b ,,É,", Some(b','), false, false, &["a b", "é"][..]),
            ("A; ;", Some(b';'), true, true, &["A", "", ""]),
            (" A,b", None, false, false, &[" a,b"]),
            ("", None, false, true, &[""]),
            ("", Some(b','), false, false, &[]),
        ] {
            let mut tags = Vec::new();
            split_tags(text.as_bytes(), separator, is_case_sensitive, keeps_empty, |tag| {
                tags.push(String::from_utf8(tag.to_vec()).unwrap());
            });
            assert_eq!(tags, expected);
        }
    }
}
