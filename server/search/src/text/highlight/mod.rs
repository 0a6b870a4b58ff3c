//! HIGHLIGHT and SUMMARIZE. An index keeps no byte offsets, so the text is tokenized again.

use std::cmp::Reverse;
use std::ops::Range;

use hashbrown::HashMap;

use super::tokens::is_ascii_separator;
use super::{Language, Synonyms, phonetic, tokenize};
use crate::query::{Kind, Query, Term};
use crate::schema::{self, Schema};

/// Matches that are at most this many terms apart are in one fragment.
const MAX_GAP: usize = 8;
/// LEN is in words, which RediSearch takes to be this long.
const WORD_BYTES: usize = 6;
/// Beyond these, the rest of a text is left as it is.
const MAX_MATCHES: usize = 1 << 18;
const MAX_PATTERN_TESTS: usize = 1 << 20;
const MAX_ADDED_BYTES: usize = 16 << 20;

type Tags<'a> = (&'a [u8], &'a [u8]);

pub struct Highlighter<'a> {
    schema: &'a Schema,
    synonyms: &'a Synonyms,
    language: Language,
    /// Each with the attributes that it may be in.
    terms: Vec<(&'a Term, Option<&'a [usize]>)>,
}

struct Match {
    bytes: Range<usize>,
    /// Among the terms of the text, and among those of the query.
    position: usize,
    term: usize,
}

impl<'a> Highlighter<'a> {
    pub fn new(query: &'a Query, schema: &'a Schema, synonyms: &'a Synonyms) -> Self {
        let mut terms = Vec::new();
        query.root.visit(&mut |node| {
            if let Kind::Term { term, attributes } = &node.kind {
                terms.push((term, attributes.as_deref()));
            }
            !matches!(node.kind, Kind::Not(_))
        });
        Self { schema, synonyms, language: query.language, terms }
    }

    /// The whole text, with the tags around each match.
    pub fn highlight(&self, attribute: usize, text: &[u8], tags: Tags) -> Vec<u8> {
        let mut output = Output::new(text, tags);
        output.part(0..text.len(), &self.matches(attribute, text), Vec::extend_from_slice);
        output.bytes
    }

    /// The fragments with the most terms of the query, in their order, each with about so many words
    /// around its matches. A text without matches gives its start, or all of it if there are tags.
    pub fn summarize(
        &self,
        attribute: usize,
        text: &[u8],
        fragments: usize,
        words: usize,
        separator: &[u8],
        tags: Option<Tags>,
    ) -> Vec<u8> {
        let matches = self.matches(attribute, text);
        if matches.is_empty() {
            return if tags.is_some() {
                text.to_vec()
            } else {
                start_of(text, fragments.saturating_mul(words))
            };
        }
        let mut chosen: Vec<_> =
            matches.chunk_by(|a, b| b.position - a.position <= MAX_GAP).collect();
        chosen.sort_by_cached_key(|fragment| Reverse(distinct_terms(fragment)));
        chosen.truncate(fragments);
        chosen.sort_by_key(|fragment| fragment[0].position);
        let mut output = Output::new(text, tags.unwrap_or_default());
        for (nth, fragment) in chosen.iter().enumerate() {
            let from = chosen[..nth].last().map_or(0, |last| span(last).end);
            let to = chosen.get(nth + 1).map_or(text.len(), |next| span(next).start + 1);
            output.part(
                self.with_context(text, fragment, words, from..to),
                fragment,
                extend_with_single_spaces,
            );
            if !output.spend(separator.len()) {
                break;
            }
            output.bytes.extend_from_slice(separator);
        }
        output.bytes
    }

    /// As in RediSearch, the outermost word on each side is taken to be cut, even at an end of the text.
    fn with_context(
        &self,
        text: &[u8],
        fragment: &[Match],
        words: usize,
        limits: Range<usize>,
    ) -> Range<usize> {
        let Range { start, end } = span(fragment);
        let inner_words =
            fragment[fragment.len() - 1].position - fragment[0].position + 1 - fragment.len();
        if words <= inner_words {
            return start..end;
        }
        let reach = ((words - inner_words) / 2).min(text.len()) * WORD_BYTES;
        let before = &text[start.saturating_sub(reach).max(limits.start)..start];
        let after = &text[end..(end + reach + 1).min(limits.end)];
        if self.language == Language::Chinese {
            let cut = before.iter().take_while(|&&byte| is_continuation(byte)).count();
            return start - before.len() + cut
                ..character_start(text, end + after.len().min(reach)).max(end);
        }
        let kept_after =
            whole_words(after.iter().rev()).max(after.first().is_some_and(u8::is_ascii).into());
        start - whole_words(before.iter())..end + kept_after
    }

    fn matches(&self, attribute: usize, text: &[u8]) -> Vec<Match> {
        let definition = self.schema.attributes.get(attribute).filter(|it| !it.no_index);
        let Some(&schema::Kind::Text { no_stem, is_phonetic: has_sounds, .. }) =
            definition.map(|it| &it.kind)
        else {
            return Vec::new();
        };
        let (mut words, mut groups) = (HashMap::new(), HashMap::new());
        let (mut stems, mut sounds, mut patterns) = (HashMap::new(), HashMap::new(), Vec::new());
        for (nth, (term, attributes)) in self.terms.iter().enumerate() {
            match term {
                _ if attributes.is_some_and(|attributes| !attributes.contains(&attribute)) => {}
                Term::Pattern(pattern) => patterns.push((pattern, nth)),
                Term::Word { text, is_expanded, is_phonetic } => {
                    words.insert(&text[..], nth);
                    if *is_expanded {
                        groups
                            .extend(self.synonyms.groups_of(text).iter().map(|group| (group, nth)));
                        stems.extend((!no_stem).then(|| (self.language.stem(text), nth)));
                    }
                    if *is_phonetic && has_sounds {
                        sounds.extend(phonetic(text).map(|code| (code, nth)));
                    }
                }
            }
        }
        let mut tests_left = MAX_PATTERN_TESTS;
        let mut term_of = |word: &[u8]| {
            (words.get(word))
                .or_else(|| (!stems.is_empty()).then(|| stems.get(&*self.language.stem(word)))?)
                .or_else(|| {
                    self.synonyms.groups_of(word).iter().find_map(|group| groups.get(group))
                })
                .or_else(|| (!sounds.is_empty()).then(|| sounds.get(&phonetic(word)?))?)
                .or_else(|| {
                    tests_left = tests_left.checked_sub(patterns.len())?;
                    patterns.iter().find(|(pattern, _)| pattern.matches(word)).map(|(_, nth)| nth)
                })
                .copied()
        };
        let (mut matches, mut position) = (Vec::new(), 0);
        tokenize(text, self.language, &self.schema.stop_words, &mut Vec::new(), |word, bytes| {
            if matches.len() < MAX_MATCHES {
                matches.extend(term_of(word).map(|term| Match { bytes, position, term }));
            }
            position += 1;
        });
        matches
    }
}

struct Output<'a> {
    text: &'a [u8],
    tags: Tags<'a>,
    bytes: Vec<u8>,
    /// What tags and separators may still add.
    budget: usize,
}

impl<'a> Output<'a> {
    fn new(text: &'a [u8], tags: Tags<'a>) -> Self {
        Self {
            text,
            tags,
            bytes: Vec::new(),
            budget: (16 * text.len() + 1024).min(MAX_ADDED_BYTES),
        }
    }

    fn spend(&mut self, bytes: usize) -> bool {
        self.budget.checked_sub(bytes).map(|left| self.budget = left).is_some()
    }

    fn part(&mut self, mut range: Range<usize>, matches: &[Match], copy: fn(&mut Vec<u8>, &[u8])) {
        let (text, (open, close)) = (self.text, self.tags);
        for Match { bytes, .. } in matches {
            if !self.spend(open.len() + close.len()) {
                break;
            }
            copy(&mut self.bytes, &text[range.start..bytes.start]);
            self.bytes.extend([open, &text[bytes.clone()], close].into_iter().flatten());
            range.start = bytes.end;
        }
        copy(&mut self.bytes, &text[range]);
    }
}

fn span(fragment: &[Match]) -> Range<usize> {
    fragment[0].bytes.start..fragment[fragment.len() - 1].bytes.end
}

fn distinct_terms(fragment: &[Match]) -> usize {
    fragment.iter().map(|found| found.term).collect::<hashbrown::HashSet<_>>().len()
}

/// The number of bytes that are left without the first word and the separators after it.
fn whole_words<'a>(bytes: impl Iterator<Item = &'a u8>) -> usize {
    bytes
        .skip_while(|&&byte| !is_ascii_separator(byte))
        .skip_while(|&&byte| is_ascii_separator(byte))
        .count()
}

fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

fn character_start(text: &[u8], at: usize) -> usize {
    (0..=at).rfind(|&at| !text.get(at).is_some_and(|&byte| is_continuation(byte))).unwrap_or(0)
}

fn extend_with_single_spaces(output: &mut Vec<u8>, text: &[u8]) {
    let runs = text.chunk_by(|a, b| a.is_ascii_whitespace() && b.is_ascii_whitespace());
    output.extend(runs.map(|run| if run[0].is_ascii_whitespace() { b' ' } else { run[0] }));
}

/// About so many words, up to the last separator among them.
fn start_of(text: &[u8], words: usize) -> Vec<u8> {
    let start =
        &text[..character_start(text, ((words.min(text.len()) + 1) * WORD_BYTES).min(text.len()))];
    let length = start
        .iter()
        .rposition(|&byte| is_ascii_separator(byte))
        .map_or(start.len(), |last| last + 1);
    let mut output = Vec::new();
    extend_with_single_spaces(&mut output, start[..length].trim_ascii_end());
    output
}

#[cfg(test)]
mod tests;
