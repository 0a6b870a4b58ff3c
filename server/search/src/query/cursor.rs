//! The parser's place in a query, its parameters, and its limits.

use std::fmt::Display;

use hashbrown::HashMap;

use super::lexer::{Kind, Lexer, Token, unescape};
use super::{Node, Options};
use crate::error::{Error, Result, shown};
use crate::schema::Attribute;

const MAX_TEXT_BYTES: usize = 4 << 20;

/// What a query may have only so much of.
#[derive(Clone, Copy)]
pub enum Limit {
    /// It keeps every recursion over a query shallow.
    Depth,
    Nodes,
    /// Each may scan all terms, or all shapes or vectors.
    Patterns,
    Scans,
    /// A short query may name a long parameter many times.
    Bytes,
}

const LIMITS: [(usize, &str); 5] = [
    (128, "levels of nesting"),
    (16_384, "clauses"),
    (1_024, "prefix, suffix, wildcard and fuzzy terms"),
    (64, "shapes and vectors"),
    (32 << 20, "bytes once its parameters are filled in"),
];

pub struct Parser<'a> {
    pub options: &'a Options<'a>,
    /// The next one, which is not taken yet.
    pub token: Token<'a>,
    /// The TEXT attributes that a term may be in here.
    pub attributes: Option<Vec<usize>>,
    /// It is after `@name:`.
    pub is_in_field: bool,
    lexer: Lexer<'a>,
    parameters: HashMap<&'a [u8], &'a [u8]>,
    used: [usize; LIMITS.len()],
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a [u8], options: &'a Options<'a>) -> Result<Self> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(over_limit(MAX_TEXT_BYTES, "bytes"));
        }
        let mut lexer = Lexer::new(text, options.dialect < 2);
        Ok(Self {
            options,
            token: lexer.next(),
            attributes: options.attributes.clone(),
            is_in_field: false,
            lexer,
            parameters: options
                .parameters
                .iter()
                .map(|(name, value)| (&name[..], &value[..]))
                .collect(),
            used: [0; LIMITS.len()],
        })
    }

    pub fn is_first_dialect(&self) -> bool {
        self.options.dialect < 2
    }

    pub fn take(&mut self) -> Token<'a> {
        std::mem::replace(&mut self.token, self.lexer.next())
    }

    /// The kinds of the tokens from the next one on.
    pub fn ahead(&self) -> impl Iterator<Item = Kind> + use<'a> {
        let mut lexer = self.lexer.clone();
        std::iter::once(self.token.kind).chain(std::iter::repeat_with(move || lexer.next().kind))
    }

    pub fn accept(&mut self, symbol: u8) -> bool {
        self.expect_if(|kind| kind == Kind::Symbol(symbol)).is_some()
    }

    pub fn expect_if(&mut self, is_wanted: impl Fn(Kind) -> bool) -> Option<Token<'a>> {
        is_wanted(self.token.kind).then(|| self.take())
    }

    pub fn expect(&mut self, kind: Kind) -> Result<Token<'a>> {
        self.expect_if(|next| next == kind).ok_or_else(|| self.unexpected())
    }

    pub fn expect_symbol(&mut self, symbol: u8) -> Result {
        self.expect(Kind::Symbol(symbol)).map(drop)
    }

    pub fn unexpected(&self) -> Error {
        error_at("Syntax error", self.token)
    }

    pub fn has_value(&self) -> bool {
        match self.token.kind {
            Kind::Word | Kind::Number(_) | Kind::Quoted => true,
            Kind::Parameter => !self.is_first_dialect(),
            _ => false,
        }
    }

    /// The text of a word, number or quoted string, or the value of a parameter.
    pub fn value(&mut self) -> Result<&'a [u8]> {
        if !self.has_value() {
            return Err(self.unexpected());
        }
        let token = self.take();
        if token.kind == Kind::Parameter { self.parameter(token.text) } else { Ok(token.text) }
    }

    pub fn parameter(&mut self, name: &[u8]) -> Result<&'a [u8]> {
        let missing =
            || Error(format!("SEARCH_PARAM_NOT_FOUND Parameter not found `{}`", shown(name)));
        let value = *self.parameters.get(name).ok_or_else(missing)?;
        self.count(Limit::Bytes, value.len())?;
        Ok(value)
    }

    /// The position of a field of the wanted kind. Dialect 1 gives `None` for any other.
    pub fn field(
        &mut self,
        name: Token,
        kind: &str,
        is_kind: impl Fn(&Attribute) -> bool,
    ) -> Result<Option<usize>> {
        self.count(Limit::Nodes, 1)?;
        let schema = self.options.schema;
        match schema.position(&unescape(name.text)) {
            Some(position) if is_kind(&schema.attributes[position]) => Ok(Some(position)),
            _ if self.is_first_dialect() => Ok(None),
            Some(_) => Err(error_at(format_args!("Expected a {kind} field"), name)),
            None => Err(error_at("Unknown field", name)),
        }
    }

    pub fn count(&mut self, limit: Limit, amount: usize) -> Result {
        let (most, unit) = LIMITS[limit as usize];
        self.used[limit as usize] += amount;
        if self.used[limit as usize] > most { Err(over_limit(most, unit)) } else { Ok(()) }
    }

    pub fn nested(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Result<Option<Node>>,
    ) -> Result<Option<Node>> {
        self.count(Limit::Depth, 1)?;
        let node = parse(self);
        self.used[Limit::Depth as usize] -= 1;
        node
    }

    pub fn is_nested(&self) -> bool {
        self.used[Limit::Depth as usize] > 0
    }
}

pub fn syntax_error(text: impl Display) -> Error {
    Error(format!("SEARCH_SYNTAX {text}"))
}

pub fn error_at(text: impl Display, token: Token) -> Error {
    syntax_error(format_args!("{text} at offset {} near {}", token.offset, shown(token.text)))
}

pub fn over_limit(most: usize, unit: &str) -> Error {
    Error(format!("SEARCH_LIMIT_OVER A query may have at most {most} {unit}"))
}
