//! What a word sounds like.

use rphonetic::{DoubleMetaphone, Encoder};

/// As in RediSearch, where short words would all sound alike.
const MIN_BYTES: usize = 3;
/// Only so many letters can affect a code of four.
const MAX_LETTERS: usize = 64;

/// Double Metaphone's primary code. A short word, or one without Latin letters, has none.
pub fn phonetic(word: &[u8]) -> Option<Vec<u8>> {
    if word.len() < MIN_BYTES {
        return None;
    }
    // The encoder slices by bytes, so it is given ASCII only.
    let ascii = word
        .iter()
        .take(MAX_LETTERS)
        .map(|&byte| if byte.is_ascii() { char::from(byte) } else { '_' });
    let code = DoubleMetaphone::default().encode(&ascii.collect::<String>());
    (!code.is_empty()).then(|| code.into_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_that_sound_alike_have_one_code() {
        for (word, code) in [
            ("jon", Some("JN")),
            ("john", Some("JN")),
            ("morphix", Some("MRFK")),
            ("jo", None),
            ("книга", None),
        ] {
            assert_eq!(phonetic(word.as_bytes()), code.map(Vec::from));
        }
    }
}
