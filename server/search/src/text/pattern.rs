//! Which terms a pattern stands for.

use memchr::memmem;

use super::{edit_distance, first_character};
use crate::query::Pattern;

impl Pattern {
    pub fn matches(&self, term: &[u8]) -> bool {
        match self {
            Self::Prefix(text) => term.starts_with(text),
            Self::Suffix(text) => term.ends_with(text),
            Self::Infix(text) => memmem::find(term, text).is_some(),
            Self::Wildcard(pattern) => wildcard_matches(pattern, term),
            Self::Fuzzy { text, distance } => edit_distance(text, term, *distance).is_some(),
        }
    }

    /// What all matches begin with.
    pub fn prefix(&self) -> &[u8] {
        match self {
            Self::Prefix(text) => text,
            Self::Wildcard(pattern) => {
                pattern.split(|byte| b"*?\\".contains(byte)).next().unwrap_or_default()
            }
            Self::Suffix(_) | Self::Infix(_) | Self::Fuzzy { .. } => &[],
        }
    }
}

/// `*` is any characters, `?` is one, and a backslash makes the next byte literal. Only the last star
/// is ever tried again, so the time is at most the product of the lengths.
fn wildcard_matches(mut pattern: &[u8], mut term: &[u8]) -> bool {
    let mut last_star: Option<(&[u8], &[u8])> = None;
    while let [first, others @ ..] = term {
        (pattern, term) = match pattern {
            [b'*'] => return true,
            [b'*', rest @ ..] => *last_star.insert((rest, term)),
            [b'?', rest @ ..] => (rest, &term[first_character(term).1..]),
            [b'\\', byte, rest @ ..] if byte == first => (rest, others),
            [byte, rest @ ..] if byte == first && (*byte != b'\\' || rest.is_empty()) => {
                (rest, others)
            }
            _ => match last_star {
                Some((rest, from)) => *last_star.insert((rest, &from[first_character(from).1..])),
                None => return false,
            },
        };
    }
    pattern.iter().all(|&byte| byte == b'*')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_its_terms() {
        let wildcard = |text: &str| Pattern::Wildcard(text.into());
        for (pattern, prefix, matched, other) in [
            (Pattern::Prefix("he".into()), "he", "hello", "the"),
            (Pattern::Suffix("lo".into()), "", "hello", "low"),
            (Pattern::Infix("ll".into()), "", "hello", "helo"),
            (Pattern::Fuzzy { text: "helo".into(), distance: 1 }, "", "hello", "yellow"),
            (wildcard("h?l*o"), "h", "héllo", "hlo"),
            (wildcard("*ab*ab"), "", "aabxabab", "aab"),
            (wildcard(r"a\*?"), "a", "a*b", "axb"),
            (wildcard(&"*a".repeat(40)), "", &"a".repeat(40), &("a".repeat(99) + "b")),
        ] {
            assert_eq!(pattern.prefix(), prefix.as_bytes());
            assert!(
                pattern.matches(matched.as_bytes()) && !pattern.matches(other.as_bytes()),
                "{pattern:?}"
            );
        }
    }
}
