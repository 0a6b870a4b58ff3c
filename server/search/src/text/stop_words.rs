//! The words that are too common to index.

use std::sync::Arc;

use super::lower;

/// RediSearch's default list, unless the index has its own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StopWords {
    /// Sorted, and in lower case.
    custom: Option<Arc<[Box<[u8]>]>>,
}

impl StopWords {
    pub fn of<W: AsRef<[u8]>>(words: impl IntoIterator<Item = W>) -> Self {
        let mut words: Vec<Box<[u8]>> =
            words.into_iter().map(|word| lower(word.as_ref()).into()).collect();
        words.sort_unstable();
        words.dedup();
        Self { custom: Some(words.into()) }
    }

    /// The word must be in lower case.
    #[inline]
    pub fn contains(&self, word: &[u8]) -> bool {
        match &self.custom {
            None => is_default(word),
            Some(words) => words.binary_search_by(|other| (**other).cmp(word)).is_ok(),
        }
    }

    pub fn custom(&self) -> Option<impl Iterator<Item = &[u8]>> {
        self.custom.as_ref().map(|words| words.iter().map(|word| &**word))
    }
}

#[rustfmt::skip]
fn is_default(word: &[u8]) -> bool {
    matches!(
        word,
        b"a" | b"an" | b"and" | b"are" | b"as" | b"at" | b"be" | b"but" | b"by" | b"for" | b"if" | b"in"
            | b"into" | b"is" | b"it" | b"no" | b"not" | b"of" | b"on" | b"or" | b"such" | b"that" | b"the"
            | b"their" | b"then" | b"there" | b"these" | b"they" | b"this" | b"to" | b"was" | b"will" | b"with"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_custom_list_replaces_the_default_one() {
        let (default, custom) = (StopWords::default(), StopWords::of(["Foo", "bar", "foo"]));
        assert!(
            default.contains(b"the") && !default.contains(b"foo") && default.custom().is_none()
        );
        assert!(custom.contains(b"foo") && !custom.contains(b"the"));
        assert!(custom.custom().unwrap().eq([b"bar", b"foo"]));
    }
}
