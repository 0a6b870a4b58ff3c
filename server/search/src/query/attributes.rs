//! Query attributes, as in `=>{$weight: 2; $slop: 1}`.

use super::cursor::{Limit, Parser, syntax_error};
use super::lexer::Kind as Token;
use super::terms::is_phonetic;
use super::{Kind, Node, Term, integer, number, vector};
use crate::error::{Error, Result, shown};

impl<'a> Parser<'a> {
    /// The names and values after an arrow.
    pub(super) fn attribute_list(&mut self) -> Result<Vec<(&'a [u8], &'a [u8])>> {
        self.expect(Token::Arrow)?;
        self.expect_symbol(b'{')?;
        let mut list = Vec::new();
        while !self.accept(b'}') {
            if self.accept(b';') {
                continue;
            }
            self.count(Limit::Nodes, 1)?;
            let name = self.expect(Token::Parameter)?.text;
            self.expect_symbol(b':')?;
            list.push((name, self.value()?));
            if !matches!(self.token.kind, Token::Symbol(b';' | b'}')) {
                return Err(self.unexpected());
            }
        }
        Ok(list)
    }

    pub(super) fn query_attributes(&mut self, node: Option<&mut Node>) -> Result {
        let list = self.attribute_list()?;
        let Some(node) = node else { return Ok(()) };
        // A phrase in quotes stays exact.
        let is_exact = matches!(node.kind, Kind::And { slop: Some(0), is_in_order: true, .. })
            && !(self.options.slop == Some(0) && self.options.is_in_order);
        for (name, value) in list {
            if !self.apply(node, is_exact, name, value)? {
                let Kind::VectorRange { query, epsilon, .. } = &mut node.kind else {
                    return Err(unknown(name));
                };
                vector::apply_to_range(query, epsilon, self.options.schema, name, value)?;
            }
        }
        Ok(())
    }

    /// Returns whether it is an attribute that any clause may have.
    pub(super) fn apply(
        &self,
        node: &mut Node,
        is_exact: bool,
        name: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        let invalid =
            || syntax_error(format_args!("Invalid value ({}) for `{}`", shown(value), shown(name)));
        match &name.to_ascii_lowercase()[..] {
            _ if value.is_empty() => return Err(invalid()),
            b"weight" => {
                node.weight = number(value)
                    .filter(|weight| weight.is_finite() && *weight >= 0.0)
                    .ok_or_else(invalid)?;
            }
            b"slop" => {
                let given = integer(value).filter(|&slop| slop >= -1).ok_or_else(invalid)?;
                if let (Kind::And { slop, .. }, 0.., false) = (&mut node.kind, given, is_exact) {
                    *slop = Some(given.min(i32::MAX.into()) as u32);
                }
            }
            b"inorder" => {
                let given = boolean(value).ok_or_else(invalid)?;
                if let (Kind::And { is_in_order, .. }, false) = (&mut node.kind, is_exact) {
                    *is_in_order = given;
                }
            }
            b"phonetic" => {
                let given = boolean(value).ok_or_else(invalid)?;
                if let Kind::Term {
                    term: Term::Word { is_expanded: true, is_phonetic: sounds, .. },
                    attributes,
                } = &mut node.kind
                {
                    if !self.options.schema.text_attributes(attributes.as_deref()).any(is_phonetic)
                    {
                        return Err(Error::new(
                            "SEARCH_QUERY_BAD field does not support phonetics",
                        ));
                    }
                    *sounds = given;
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn boolean(value: &[u8]) -> Option<bool> {
    match &value.to_ascii_lowercase()[..] {
        b"true" | b"1" => Some(true),
        b"false" | b"0" => Some(false),
        _ => None,
    }
}

pub(super) fn unknown(name: &[u8]) -> Error {
    Error(format!("SEARCH_OPTION_INVALID Invalid attribute {}", shown(name)))
}
