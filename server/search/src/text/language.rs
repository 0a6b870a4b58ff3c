//! The languages of documents and queries, and their stemmers.

use std::borrow::Cow;

use frostem::{Algorithm, Stemmer};

/// A longer word is its own stem, since stemming takes quadratic time at worst.
const MAX_STEMMED_BYTES: usize = 96;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Language {
    Arabic,
    Armenian,
    Basque,
    Catalan,
    Chinese,
    Danish,
    Dutch,
    #[default]
    English,
    Finnish,
    French,
    German,
    Greek,
    Hindi,
    Hungarian,
    Indonesian,
    Irish,
    Italian,
    Lithuanian,
    Nepali,
    Norwegian,
    Portuguese,
    Romanian,
    Russian,
    Serbian,
    Spanish,
    Swedish,
    Tagalog,
    Tamil,
    Turkish,
    Yiddish,
}

/// In the order of the enum.
const LANGUAGES: [(Language, &str, Option<Algorithm>); 30] = [
    (Language::Arabic, "arabic", Some(Algorithm::Arabic)),
    (Language::Armenian, "armenian", Some(Algorithm::Armenian)),
    (Language::Basque, "basque", Some(Algorithm::Basque)),
    (Language::Catalan, "catalan", Some(Algorithm::Catalan)),
    (Language::Chinese, "chinese", None),
    (Language::Danish, "danish", Some(Algorithm::Danish)),
    (Language::Dutch, "dutch", Some(Algorithm::DutchPorter)),
    (Language::English, "english", Some(Algorithm::English)),
    (Language::Finnish, "finnish", Some(Algorithm::Finnish)),
    (Language::French, "french", Some(Algorithm::French)),
    (Language::German, "german", Some(Algorithm::German)),
    (Language::Greek, "greek", Some(Algorithm::Greek)),
    (Language::Hindi, "hindi", Some(Algorithm::Hindi)),
    (Language::Hungarian, "hungarian", Some(Algorithm::Hungarian)),
    (Language::Indonesian, "indonesian", Some(Algorithm::Indonesian)),
    (Language::Irish, "irish", Some(Algorithm::Irish)),
    (Language::Italian, "italian", Some(Algorithm::Italian)),
    (Language::Lithuanian, "lithuanian", Some(Algorithm::Lithuanian)),
    (Language::Nepali, "nepali", Some(Algorithm::Nepali)),
    (Language::Norwegian, "norwegian", Some(Algorithm::Norwegian)),
    (Language::Portuguese, "portuguese", Some(Algorithm::Portuguese)),
    (Language::Romanian, "romanian", Some(Algorithm::Romanian)),
    (Language::Russian, "russian", Some(Algorithm::Russian)),
    (Language::Serbian, "serbian", Some(Algorithm::Serbian)),
    (Language::Spanish, "spanish", Some(Algorithm::Spanish)),
    (Language::Swedish, "swedish", Some(Algorithm::Swedish)),
    (Language::Tagalog, "tagalog", None),
    (Language::Tamil, "tamil", Some(Algorithm::Tamil)),
    (Language::Turkish, "turkish", Some(Algorithm::Turkish)),
    (Language::Yiddish, "yiddish", Some(Algorithm::Yiddish)),
];

impl Language {
    pub fn parse(name: &[u8]) -> Option<Self> {
        LANGUAGES.iter().find(|row| row.1.as_bytes().eq_ignore_ascii_case(name)).map(|row| row.0)
    }

    pub fn name(self) -> &'static str {
        LANGUAGES[self as usize].1
    }

    /// The word must be in lower case.
    pub fn stem(self, word: &[u8]) -> Cow<'_, [u8]> {
        let algorithm = LANGUAGES[self as usize].2.filter(|_| word.len() <= MAX_STEMMED_BYTES);
        let (Some(algorithm), Ok(text)) = (algorithm, str::from_utf8(word)) else {
            return Cow::Borrowed(word);
        };
        match Stemmer::new(algorithm).stem(text) {
            stem if stem.is_empty() => Cow::Borrowed(word),
            Cow::Borrowed(stem) => Cow::Borrowed(stem.as_bytes()),
            Cow::Owned(stem) => Cow::Owned(stem.into_bytes()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_language_back() {
        for (language, ..) in LANGUAGES {
            assert_eq!(Language::parse(language.name().to_uppercase().as_bytes()), Some(language));
        }
        assert_eq!(Language::parse(b"klingon"), None);
    }

    #[test]
    fn words_are_stemmed_in_their_language() {
        for (language, word, stem) in [
            (Language::English, "running", "run"),
            (Language::Italian, "arance", "aranc"),
            (Language::Russian, "книги", "книг"),
            (Language::Greek, "βιβλία", "βιβλ"),
            (Language::Indonesian, "membaca", "baca"),
            (Language::Tagalog, "kumain", "kumain"),
        ] {
            assert_eq!(language.stem(word.as_bytes()), stem.as_bytes());
        }
        assert_eq!(*Language::English.stem(b"\xffcats"), *b"\xffcats");
    }

    /// A panic would end the server.
    #[test]
    fn no_word_makes_a_stemmer_panic() {
        let mut random = fastrand::Rng::with_seed(1);
        let alphabets = [
            'a'..='z',
            'à'..='ž',
            'ά'..='ώ',
            'а'..='џ',
            'ա'..='ֆ',
            'א'..='ײ',
            'ء'..='ي',
            'अ'..='्',
            'அ'..='்',
        ];
        for (language, ..) in LANGUAGES {
            language.stem("υκαθετε".as_bytes());
            for alphabet in alphabets.iter().cycle().take(20_000) {
                let letters = (0..random.usize(..12)).map(|nth| match nth % 5 {
                    4 => random.lowercase(),
                    _ => random.char(alphabet.clone()),
                });
                language.stem(letters.collect::<String>().as_bytes());
            }
        }
    }
}
