//! The stems of recent words. Each segment meets most words of the one before anew, and stemming one
//! takes as long as indexing twenty.

use std::borrow::Cow;

use xxhash_rust::xxh3::xxh3_64;

use crate::text::Language;

const LONGEST_WORD: usize = 12;
const MOST_ENTRIES: usize = 128 << 10;
/// It has an entry for each so many words that it has stemmed, so that a small index has none.
const WORDS_OF_ENTRY: usize = 2;
const LEAST_ENTRIES: usize = 16 << 10;

#[derive(Clone, Copy, Default)]
struct Entry {
    /// The word, zeros, and its language plus one.
    key: [u8; LONGEST_WORD + 1],
    /// The stem is this much of the word, and then these bytes unless they are zero.
    kept: u8,
    ending: [u8; 2],
}

#[derive(Default)]
pub struct Stems {
    entries: Vec<Entry>,
    stemmed: usize,
}

impl Stems {
    pub fn of<'a>(&mut self, language: Language, word: &'a [u8]) -> Cow<'a, [u8]> {
        if word.len() > LONGEST_WORD || word.contains(&0) {
            return language.stem(word);
        }
        let mut key = [0; LONGEST_WORD + 1];
        key[..word.len()].copy_from_slice(word);
        key[LONGEST_WORD] = language as u8 + 1;
        let at = xxh3_64(&key) as usize & self.entries.len().wrapping_sub(1);
        if let Some(&Entry { kept, ending, .. }) = self.entries.get(at).filter(|it| it.key == key) {
            let (start, more) =
                (&word[..kept.into()], ending.iter().take_while(|&&it| it != 0).count());
            return if more == 0 { start.into() } else { [start, &ending[..more]].concat().into() };
        }
        let stem = language.stem(word);
        let kept = word.iter().zip(&*stem).take_while(|(a, b)| a == b).count();
        if let Some(entry) = self.entries.get_mut(at).filter(|_| stem.len() <= kept + 2) {
            *entry = Entry { key, kept: kept as u8, ending: [0; 2] };
            entry.ending[..stem.len() - kept].copy_from_slice(&stem[kept..]);
        }
        self.stemmed += 1;
        let wanted = self.stemmed / WORDS_OF_ENTRY;
        if wanted.is_power_of_two() && (LEAST_ENTRIES..=MOST_ENTRIES).contains(&wanted) {
            // Of an entry's two copies, one is in its place.
            self.entries = self.entries.repeat(wanted / self.entries.len().max(1));
            self.entries.resize(wanted, Entry::default());
        }
        stem
    }

    pub fn memory(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_what_the_stemmer_gives() {
        let (mut stems, mut rng) = (Stems::default(), fastrand::Rng::with_seed(1));
        for _ in 0..150_000 {
            let start: String =
                (0..3).map(|_| char::from(*rng.choice(b"abdeilostuy").unwrap())).collect();
            let end =
                rng.choice(["", "ies", "ying", "ational", "ed", "ily", "änge", "ación"]).unwrap();
            let language = rng.choice(["english", "german", "spanish", "french"]).unwrap();
            let (language, word) = (Language::parse(language.as_bytes()).unwrap(), start + end);
            assert_eq!(
                stems.of(language, word.as_bytes()),
                language.stem(word.as_bytes()),
                "{word}"
            );
        }
        assert!(stems.memory() > 0);
    }
}
