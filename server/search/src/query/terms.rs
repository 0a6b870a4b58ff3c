//! The words, phrases, patterns and tags of a query.

use super::cursor::{Limit, Parser, over_limit, syntax_error};
use super::lexer::{self, Kind as Token, unescape};
use super::{Kind, Node, Pattern, Term, number};
use crate::error::{Error, Result};
use crate::schema::{self, Attribute};
use crate::text::{lower, tokenize_all};

/// Matching takes the product of this and a term's length at worst.
const MAX_WILDCARD_BYTES: usize = 256;

impl<'a> Parser<'a> {
    pub(super) fn text(&mut self) -> Result<Option<Node>> {
        match self.token.kind {
            Token::Word | Token::Number(_) if self.is_first_dialect() => self.run_of_words(),
            Token::Symbol(b'"') if self.is_first_dialect() => self.first_dialect_phrase(),
            Token::Symbol(b'%') => self.fuzzy().map(Some),
            Token::Wildcard => {
                let pattern = Pattern::Wildcard(lower(self.wildcard()?).into());
                self.term(Term::Pattern(pattern)).map(Some)
            }
            Token::Affix { is_parameter, is_open_before, is_open_after } => {
                let text = self.affix_text(is_parameter)?;
                let words = self.split(&escaped(text), true)?;
                let last = words.len().saturating_sub(1);
                let terms = (words.into_iter().enumerate()).map(|(nth, word)| {
                    affix(word, is_open_before && nth == 0, is_open_after && nth == last)
                });
                self.phrase(terms).map(|node| node.or(Some(Kind::Nothing.into())))
            }
            _ => self.word(),
        }
    }

    fn word(&mut self) -> Result<Option<Node>> {
        let (kind, text) = (self.token.kind, self.value()?);
        if text.is_empty() {
            if self.attributes.is_some()
                && !self.has_text_attribute(|attribute| attribute.indexes_empty)
            {
                return Err(no_empty_values());
            }
            return self.term(exact(Vec::new())).map(Some);
        }
        let mut words = match kind {
            Token::Word | Token::Quoted => self.split(text, false)?,
            _ => self.split(&escaped(text), true)?,
        };
        let is_exact = self.options.is_verbatim
            || kind == Token::Quoted
            || kind != Token::Word && !self.is_first_dialect() && number(text).is_some();
        match words.pop_if(|_| !is_exact) {
            Some(text) if words.is_empty() => {
                let is_phonetic = self.has_text_attribute(is_phonetic);
                self.term(Term::Word { text, is_expanded: true, is_phonetic }).map(Some)
            }
            last => self.phrase(words.into_iter().chain(last).map(exact)),
        }
    }

    /// In dialect 1, words in a row bind more tightly than any operator. A stop word ends the row.
    fn run_of_words(&mut self) -> Result<Option<Node>> {
        let Some(first) = self.word()? else { return Ok(None) };
        let mut children = vec![first];
        while self.token.kind == Token::Word
            || matches!(self.token.kind, Token::Number(_)) && children.len() == 1
        {
            if !self.options.keeps_stop_words
                && self.options.schema.stop_words.contains(&lower(self.token.text))
            {
                break;
            }
            children.extend(self.word()?);
        }
        Ok(if children.len() == 1 { children.pop() } else { Some(self.intersection(children)) })
    }

    fn first_dialect_phrase(&mut self) -> Result<Option<Node>> {
        self.take();
        let mut words = Vec::new();
        loop {
            let text = self.value()?;
            words.extend(self.split(&escaped(text), false)?);
            if self.accept(b'"') {
                return self.phrase(words.into_iter().map(exact));
            }
        }
    }

    fn fuzzy(&mut self) -> Result<Node> {
        let mut distance = 0;
        while distance < 3 && self.accept(b'%') {
            distance += 1;
        }
        let text = lower(&unescape(self.value()?)).into();
        (0..distance).try_for_each(|_| self.expect_symbol(b'%'))?;
        self.term(Term::Pattern(Pattern::Fuzzy { text, distance }))
    }

    fn wildcard(&mut self) -> Result<&'a [u8]> {
        let text = self.take().text;
        let text = text.strip_prefix(b"$").map_or(Ok(text), |name| self.parameter(name))?;
        if text.len() > MAX_WILDCARD_BYTES {
            return Err(over_limit(MAX_WILDCARD_BYTES, "bytes in a wildcard pattern"));
        }
        Ok(text)
    }

    fn affix_text(&mut self, is_parameter: bool) -> Result<&'a [u8]> {
        let text = self.take().text;
        if is_parameter { self.parameter(text) } else { Ok(text) }
    }

    /// The terms that a document with this text has. One word of a query may be several, as in Chinese.
    fn split(&mut self, text: &[u8], keeps_stop_words: bool) -> Result<Vec<Vec<u8>>> {
        let (options, mut words, mut counted) = (self.options, Vec::new(), Ok(()));
        let keeps_stop_words = keeps_stop_words || options.keeps_stop_words;
        tokenize_all(text, options.language, &mut Vec::new(), |word, _| {
            if counted.is_ok() && (keeps_stop_words || !options.schema.stop_words.contains(word)) {
                counted = self.count(Limit::Nodes, 1);
                words.push(word.to_vec());
            }
        });
        counted.map(|()| words)
    }

    fn phrase(&mut self, terms: impl Iterator<Item = Term>) -> Result<Option<Node>> {
        let mut children = terms.map(|term| self.term(term)).collect::<Result<Vec<_>>>()?;
        Ok(match children.len() {
            0 | 1 => children.pop(),
            _ => Some(Kind::And { children, slop: Some(0), is_in_order: true }.into()),
        })
    }

    fn term(&mut self, term: Term) -> Result<Node> {
        // The other words were counted as they were split.
        self.count(
            Limit::Nodes,
            matches!(&term, Term::Word { text, .. } if text.is_empty()).into(),
        )?;
        self.count(Limit::Patterns, matches!(term, Term::Pattern(_)).into())?;
        self.count(Limit::Bytes, self.attributes.as_deref().map_or(0, size_of_val))?;
        Ok(Kind::Term { term, attributes: self.attributes.clone() }.into())
    }

    fn has_text_attribute(&self, is_wanted: impl Fn(&Attribute) -> bool) -> bool {
        self.options.schema.text_attributes(self.attributes.as_deref()).any(is_wanted)
    }

    /// What follows `@name:{`.
    pub(super) fn tags(&mut self, name: lexer::Token) -> Result<Option<Node>> {
        let attribute = self
            .field(name, "TAG", |attribute| matches!(attribute.kind, schema::Kind::Tag { .. }))?;
        let definition = attribute.map(|attribute| &self.options.schema.attributes[attribute]);
        let is_case_sensitive = definition
            .is_some_and(|it| matches!(it.kind, schema::Kind::Tag { is_case_sensitive: true, .. }));
        let mut tags = Vec::new();
        while tags.is_empty() || self.accept(b'|') {
            // As in Redis, a parameter may be empty, since it often holds a user's input.
            let is_literal = self.token.kind != Token::Parameter;
            let tag = self.tag(is_case_sensitive)?;
            match &tag {
                Term::Pattern(_) => self.count(Limit::Patterns, 1)?,
                Term::Word { text, .. }
                    if is_literal
                        && text.is_empty()
                        && definition.is_some_and(|it| !it.indexes_empty) =>
                {
                    return Err(no_empty_values());
                }
                Term::Word { .. } => self.count(Limit::Bytes, 2 * size_of::<Term>())?,
            }
            tags.push(tag);
        }
        if self.is_first_dialect() {
            while self.accept(b'}') {}
        } else {
            self.expect_symbol(b'}')?;
        }
        Ok(self.clause(name, attribute.map(|attribute| Kind::Tags { attribute, tags })))
    }

    fn tag(&mut self, is_case_sensitive: bool) -> Result<Term> {
        let cased =
            |text: &[u8]| if is_case_sensitive { text.to_vec() } else { lower(text).into() };
        Ok(match self.token.kind {
            Token::Wildcard => Term::Pattern(Pattern::Wildcard(cased(self.wildcard()?))),
            Token::Affix { is_parameter, is_open_before, is_open_after } => affix(
                cased(&unescape(self.affix_text(is_parameter)?)),
                is_open_before,
                is_open_after,
            ),
            _ => {
                let mut text = unescape(self.value()?);
                while self.has_value() {
                    text.push(b' ');
                    text.extend(unescape(self.value()?));
                }
                exact(cased(&text))
            }
        })
    }
}

pub(super) fn is_phonetic(attribute: &Attribute) -> bool {
    matches!(attribute.kind, schema::Kind::Text { is_phonetic: true, .. })
}

fn exact(text: Vec<u8>) -> Term {
    Term::Word { text, is_expanded: false, is_phonetic: false }
}

fn affix(text: Vec<u8>, is_open_before: bool, is_open_after: bool) -> Term {
    match (is_open_before, is_open_after) {
        (true, true) => Term::Pattern(Pattern::Infix(text)),
        (true, false) => Term::Pattern(Pattern::Suffix(text)),
        (false, true) => Term::Pattern(Pattern::Prefix(text)),
        (false, false) => exact(text),
    }
}

/// A number or a parameter is one term, whatever ASCII punctuation it has.
fn escaped(text: &[u8]) -> Vec<u8> {
    let mut output = Vec::with_capacity(text.len());
    for byte in unescape(text) {
        if byte.is_ascii() && !byte.is_ascii_alphanumeric() {
            output.push(b'\\');
        }
        output.push(byte);
    }
    output
}

fn no_empty_values() -> Error {
    syntax_error("Use `INDEXEMPTY` in field creation in order to index and query for empty strings")
}
