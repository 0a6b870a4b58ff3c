//! The structure of a query: intersections, unions, negations and fields.
//!
//! A part that has only stop words is `None`, and is left out of what holds it.

use super::cursor::{Limit, Parser, error_at};
use super::lexer::{Kind as Token, unescape};
use super::{Kind, Node, Options, Query, vector};
use crate::error::Result;
use crate::schema;

/// What an expression is the right side of. That decides how far it reaches.
#[derive(Clone, Copy, PartialEq)]
enum After {
    Nothing,
    And,
    Or,
    Not,
    Optional,
    Field,
}

pub fn parse(text: &[u8], options: &Options) -> Result<Query> {
    let mut parser = Parser::new(text, options)?;
    let (root, nearest) = if parser.token.kind == Token::End {
        (Kind::Nothing.into(), None)
    } else {
        let root = if parser.star()? {
            Some(Kind::All.into())
        } else {
            parser.expression(After::Nothing)?
        };
        let nearest =
            parser.nearest(root.as_ref().is_some_and(|root| !matches!(root.kind, Kind::All)))?;
        // A filter of stop words is no filter.
        (
            root.unwrap_or_else(|| {
                if nearest.is_some() { Kind::All } else { Kind::Nothing }.into()
            }),
            nearest,
        )
    };
    parser.expect(Token::End)?;
    let query = Query { root, nearest, language: options.language };
    vector::check_names(&query, options.schema)?;
    Ok(query)
}

impl Parser<'_> {
    /// Takes a star that is the whole query. From dialect 2 it may be in parentheses.
    fn star(&mut self) -> Result<bool> {
        let depth = self
            .ahead()
            .take_while(|&kind| kind == Token::Symbol(b'(') && !self.is_first_dialect())
            .count();
        if self.ahead().nth(depth) != Some(Token::Symbol(b'*')) {
            return Ok(false);
        }
        for _ in 0..=depth {
            self.take();
        }
        (0..depth).try_for_each(|_| self.expect_symbol(b')')).map(|()| true)
    }

    fn expression(&mut self, after: After) -> Result<Option<Node>> {
        // The group that a field applies to takes no more children.
        let mut can_grow = self.token.kind != Token::Field;
        let mut is_joined = false;
        let mut left = self.operand()?;
        loop {
            if self.token.kind == Token::Arrow {
                if self.ahead().nth(1) == Some(Token::Symbol(b'[')) {
                    // A filter of several clauses needs parentheses before KNN.
                    if is_joined && !self.is_nested() {
                        self.take();
                        return Err(self.unexpected());
                    }
                    return Ok(left);
                }
                self.query_attributes(left.as_mut())?;
                continue;
            }
            let is_union = self.token.kind == Token::Symbol(b'|');
            if !self.goes_on(after) {
                return Ok(left);
            } else if is_union {
                self.take();
            }
            let right = self.expression(if is_union { After::Or } else { After::And })?;
            left = match (left, right) {
                (Some(left), Some(right)) => {
                    Some(self.join(left, right, is_union, std::mem::replace(&mut can_grow, true)))
                }
                (left, right) => left.or(right),
            };
            is_joined = true;
        }
    }

    /// Whether the next token belongs to this expression. This is all of the dialects' precedence.
    fn goes_on(&self, after: After) -> bool {
        let next = self.token.kind;
        match next {
            Token::End => false,
            Token::Symbol(b'|') if self.is_first_dialect() => after != After::Or,
            Token::Symbol(b'|') => after == After::Nothing,
            Token::Symbol(symbol) if !b"(\"-~%".contains(&symbol) => false,
            _ => match (after, self.is_first_dialect()) {
                (After::Nothing, _) | (After::Or, false) => true,
                (After::Not, true) => !matches!(next, Token::Symbol(b'-' | b'~' | b'"')),
                (After::Optional, true) => next != Token::Symbol(b'~'),
                // As in RediSearch, both terms of `@name:john sm*` are in the field.
                (After::Field, false) => matches!(
                    next,
                    Token::Number(_)
                        | Token::Parameter
                        | Token::Affix { .. }
                        | Token::Wildcard
                        | Token::Symbol(b'%')
                ),
                _ => false,
            },
        }
    }

    fn join(&self, mut left: Node, right: Node, is_union: bool, can_grow: bool) -> Node {
        let can_grow = can_grow && left.weight == 1.0;
        match &mut left.kind {
            Kind::Or(children) if is_union && can_grow => children.push(right),
            Kind::And { children, slop, is_in_order }
                if !is_union
                    && can_grow
                    && (*slop, *is_in_order) == (self.options.slop, self.options.is_in_order) =>
            {
                children.push(right);
            }
            _ if is_union => return Kind::Or(vec![left, right]).into(),
            _ => return self.intersection(vec![left, right]),
        }
        left
    }

    pub(super) fn intersection(&self, children: Vec<Node>) -> Node {
        Kind::And { children, slop: self.options.slop, is_in_order: self.options.is_in_order }
            .into()
    }

    fn operand(&mut self) -> Result<Option<Node>> {
        let has_fields = self.is_first_dialect() || !self.is_in_field;
        match self.token.kind {
            Token::Symbol(symbol @ (b'(' | b'-' | b'~')) => {
                self.take();
                self.nested(|parser| parser.unary(symbol))
            }
            Token::Field if has_fields => self.field_clause(),
            Token::Comparison(operator) if has_fields => self.comparison(operator),
            Token::Word if has_fields && self.has_missing() => self.missing(),
            _ => self.text(),
        }
    }

    fn unary(&mut self, symbol: u8) -> Result<Option<Node>> {
        if symbol == b'(' {
            let node = self.expression(After::Nothing)?;
            return self.expect_symbol(b')').map(|()| node);
        }
        self.count(Limit::Nodes, 1)?;
        let child = self.expression(if symbol == b'-' { After::Not } else { After::Optional })?;
        Ok(child.map(|child| match child.kind {
            Kind::Not(inner) if symbol == b'-' => *inner,
            _ if symbol == b'-' => Kind::Not(Box::new(child)).into(),
            _ => Kind::Optional(Box::new(child)).into(),
        }))
    }

    /// `@name:…`, or `@name|other:…`.
    fn field_clause(&mut self) -> Result<Option<Node>> {
        let mut name = self.take();
        if !self.is_first_dialect() && self.options.schema.position(&unescape(name.text)).is_none()
        {
            return Err(error_at("Unknown field", name));
        }
        let mut attributes = Vec::new();
        let is_text =
            |attribute: &schema::Attribute| matches!(attribute.kind, schema::Kind::Text { .. });
        let is_alone = self.token.kind != Token::Symbol(b'|');
        while self.accept(b'|') {
            attributes.extend(self.field(name, "TEXT", is_text)?);
            name = self
                .expect_if(|kind| matches!(kind, Token::Word | Token::Number(_)))
                .ok_or_else(|| self.unexpected())?;
        }
        self.expect_symbol(b':')?;
        if is_alone && self.accept(b'{') {
            return self.tags(name);
        } else if is_alone && self.accept(b'[') {
            return self.filter(name);
        }
        // As in Redis, an error in the clause comes before one about the field's type.
        let last = self.field(name, "TEXT", is_text);
        attributes.extend(last.iter().flatten());
        attributes.retain(|attribute| {
            self.attributes.as_ref().is_none_or(|outer| outer.contains(attribute))
        });
        attributes.sort_unstable();
        attributes.dedup();
        let outer =
            (self.attributes.replace(attributes), std::mem::replace(&mut self.is_in_field, true));
        let node = self.nested(|parser| parser.expression(After::Field));
        (self.attributes, self.is_in_field) = outer;
        node.and_then(|node| last.map(|_| node))
    }
}
