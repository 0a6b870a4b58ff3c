//! Redis's glob patterns, quirks included.
//!
//! Matching takes no memory and at worst `pattern.len() * text.len()` steps.

/// Redis gives up on a pattern with more runs of `*` than this before its end.
const MAX_STARS: usize = 1000;

/// Whether `text` matches `pattern`, as a key does for KEYS and SCAN.
pub fn matches(pattern: &[u8], text: &[u8]) -> bool {
    matches_folded(pattern, text, |byte| byte)
}

/// Like [`matches`], but blind to ASCII case, as CONFIG GET is.
pub fn matches_ignore_case(pattern: &[u8], text: &[u8]) -> bool {
    matches_folded(pattern, text, |byte| byte.to_ascii_lowercase())
}

fn matches_folded(mut pattern: &[u8], mut text: &[u8], fold: impl Fn(u8) -> u8 + Copy) -> bool {
    if text.is_empty() {
        // Not even `**` matches the empty key.
        return matches!(pattern, b"" | b"*");
    }
    // Only the latest star ever needs to swallow more: what an earlier one could, it can too.
    let mut retry = None;
    let mut stars = 0;
    while let [byte, rest @ ..] = text {
        if pattern.starts_with(b"*") {
            pattern = skip_stars(pattern);
            stars += 1;
            if pattern.is_empty() || stars > MAX_STARS {
                return pattern.is_empty();
            }
            retry = Some((pattern, rest));
        } else if let Some(remaining) = match_byte(pattern, *byte, fold) {
            (pattern, text) = (remaining, rest);
        } else if let Some((after_star, untried)) = retry {
            (pattern, text) = (after_star, untried);
            retry = untried.get(1..).map(|later| (after_star, later));
        } else {
            return false;
        }
    }
    skip_stars(pattern).is_empty()
}

fn skip_stars(pattern: &[u8]) -> &[u8] {
    &pattern[pattern.iter().take_while(|&&byte| byte == b'*').count()..]
}

/// The rest of `pattern`, if its first element matches `byte`.
fn match_byte(pattern: &[u8], byte: u8, fold: impl Fn(u8) -> u8) -> Option<&[u8]> {
    let (matched, rest) = match pattern {
        [] => return None,
        [b'?', rest @ ..] => (true, rest),
        [b'[', b'^', class @ ..] => {
            let (found, rest) = search_class(class, byte, fold);
            (!found, rest)
        }
        [b'[', class @ ..] => search_class(class, byte, fold),
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (fold(*literal) == fold(byte), rest),
    };
    matched.then_some(rest)
}

/// Whether the class holds `byte`, and what follows it. The pattern's end closes a class too.
fn search_class(mut class: &[u8], byte: u8, fold: impl Fn(u8) -> u8) -> (bool, &[u8]) {
    let mut found = false;
    loop {
        let (holds, rest) = match class {
            [] => return (found, class),
            [b']', rest @ ..] => return (found, rest),
            [b'\\', escaped, rest @ ..] => (*escaped == byte, rest),
            [from, b'-', to, rest @ ..] => {
                // Redis on x86-64 orders bytes as signed chars, and does so before it folds them.
                let mut ends = [*from, *to];
                ends.sort_by_key(|end| end.cast_signed());
                let [low, high] = ends.map(|end| fold(end).cast_signed());
                ((low..=high).contains(&fold(byte).cast_signed()), rest)
            }
            [member, rest @ ..] => (fold(*member) == fold(byte), rest),
        };
        found |= holds;
        class = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_keys_in_redis() {
        let cases: &[(&[u8], &[u8], bool)] = &[
            (b"h?l*o", b"hello", true),
            (b"*ab", b"aab", true),
            (b"a*", b"a", true),
            (b"*?", b"", false),
            (b"", b"", true),
            (b"*", b"", true),
            (b"**", b"", false),
            (b"[c-a]", b"b", true),
            (b"[^a]", b"a", false),
            (b"[!a]", b"b", false),
            (b"[]", b"]", false),
            (b"[^]", b"x", true),
            (b"[", b"[", false),
            (b"[^", b"x", true),
            (b"[ab", b"b", true),
            (b"[a-]", b"^", true),
            (b"[a-]", b"-", false),
            (b"[a-", b"-", true),
            (br"[\]]", b"]", true),
            (br"[\", br"\", true),
            (br"\*", b"a", false),
            (br"a\", br"a\", true),
            (b"[a-\xff]", b"z", false),
            (b"[a-\xff]", b"0", true),
        ];
        for &(pattern, text, expected) in cases {
            assert_eq!(matches(pattern, text), expected, "{}", pattern.escape_ascii());
        }
    }

    #[test]
    fn case_is_ignored_except_for_an_escape_in_a_class() {
        assert!(matches_ignore_case(br"\MAX[L-N][E]*", b"maxmemory"));
        assert!(!matches_ignore_case(br"[\M]*", b"maxmemory"));
        assert!(!matches(b"MAX*", b"maxmemory"));
    }

    #[test]
    fn many_stars_do_not_explode() {
        let text = [b'a'; 5000];
        assert!(!matches(&[&b"a*".repeat(500)[..], b"b"].concat(), &text));
        assert!(matches(&b"*a".repeat(MAX_STARS), &text));
        assert!(!matches(&b"*a".repeat(MAX_STARS + 1), &text));
    }

    /// Tries every length for every star.
    fn naive(pattern: &[u8], text: &[u8], fold: fn(u8) -> u8) -> bool {
        match (pattern, text) {
            ([b'*', rest @ ..], _) => (0..=text.len()).any(|n| naive(rest, &text[n..], fold)),
            (_, []) => pattern.is_empty(),
            (_, [byte, text @ ..]) => {
                match_byte(pattern, *byte, fold).is_some_and(|rest| naive(rest, text, fold))
            }
        }
    }

    #[test]
    fn agrees_with_a_naive_matcher() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut draw = |bytes: &[u8], lengths| -> Vec<u8> {
            (0..rng.usize(lengths)).map(|_| bytes[rng.usize(..bytes.len())]).collect()
        };
        let mut hits = 0;
        for _ in 0..200_000 {
            let (pattern, text) = (draw(br"aabB***?[]^-\", 0..9), draw(br"aaabbB]-\", 1..8));
            let expected = [|byte| byte, |byte: u8| byte.to_ascii_lowercase()]
                .map(|fold| naive(&pattern, &text, fold));
            let actual = [matches(&pattern, &text), matches_ignore_case(&pattern, &text)];
            assert_eq!(actual, expected, "{} on {}", pattern.escape_ascii(), text.escape_ascii());
            hits += usize::from(actual[0]);
        }
        assert!(hits > 10_000);
    }
}
