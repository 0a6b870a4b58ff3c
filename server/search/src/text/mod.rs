//! From text to terms.

mod distance;
pub mod highlight;
mod language;
mod pattern;
mod phonetic;
mod stop_words;
mod synonyms;
mod tokens;

pub use distance::edit_distance;
pub use highlight::Highlighter;
pub use language::Language;
pub use phonetic::phonetic;
pub use stop_words::StopWords;
pub use synonyms::Synonyms;
pub(crate) use tokens::tokenize_all;
pub use tokens::{lower, split_tags, tokenize};

/// The first character of a text that is not empty, and its length. A byte that is not UTF-8 gives
/// `None` and 1.
pub fn first_character(text: &[u8]) -> (Option<char>, usize) {
    let length = match text[0] {
        byte @ ..0x80 => return (Some(char::from(byte)), 1),
        0xc2..0xe0 => 2,
        0xe0..0xf0 => 3,
        _ => 4,
    };
    match text.get(..length).map(str::from_utf8) {
        Some(Ok(character)) => (character.chars().next(), length),
        _ => (None, 1),
    }
}

/// A number for each character. Bytes that are not UTF-8 get numbers that no character has.
pub fn code_points(mut text: &[u8]) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let first = *text.first()?;
        let (character, length) = first_character(text);
        text = &text[length..];
        Some(character.map_or(0x11_0000 + u32::from(first), u32::from))
    })
}
