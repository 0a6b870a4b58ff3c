//! The clauses about numbers, places, shapes and missing values.

use std::ops::Bound::{self, Excluded, Included};

use super::cursor::{Limit, Parser, error_at, syntax_error};
use super::lexer::{self, Kind as Token, unescape};
use super::{Kind, Node, Relation, number};
use crate::error::{Error, Result, shown};
use crate::geometry::{Shape, meters_in};
use crate::schema::{self, Attribute};

/// A number, and whether it has a `(` before it.
type End = (f64, bool);

impl Parser<'_> {
    /// What follows `@name:[`.
    pub(super) fn filter(&mut self, name: lexer::Token) -> Result<Option<Node>> {
        let kind = if self.token.kind != Token::Word || self.is_first_dialect() {
            self.range_or_circle(name)?
        } else if self.token.text.eq_ignore_ascii_case(b"VECTOR_RANGE") {
            self.vector_range(name)?
        } else {
            self.shape(name)?
        };
        self.expect_symbol(b']')?;
        Ok(self.clause(name, kind))
    }

    /// Dialect 1 leaves out a clause about an unknown field, and finds nothing in a field of another kind.
    pub(super) fn clause(&self, name: lexer::Token, kind: Option<Kind>) -> Option<Node> {
        kind.or_else(|| self.options.schema.position(&unescape(name.text)).map(|_| Kind::Nothing))
            .map(Node::from)
    }

    fn range_or_circle(&mut self, name: lexer::Token) -> Result<Option<Kind>> {
        let first = self.end()?;
        let is_single =
            self.token.kind == Token::Symbol(b']') && !first.1 && !self.is_first_dialect();
        let second = if is_single { first } else { self.end()? };
        if self.token.kind == Token::Symbol(b']') || first.1 || second.1 {
            return self.range(name, first, second);
        }
        let (longitude, latitude, radius) = (first.0, second.0, self.number()?);
        let unit =
            meters_in(self.value()?).ok_or_else(|| syntax_error("Invalid GeoFilter unit"))?;
        let attribute = self.field(name, "GEO", |attribute| attribute.kind == schema::Kind::Geo)?;
        if longitude.abs() > 180.0 || latitude.abs() > 90.0 {
            return Err(syntax_error("Invalid GeoFilter lat/lon"));
        } else if radius <= 0.0 {
            return Err(syntax_error("Invalid GeoFilter radius"));
        }
        Ok(attribute.map(|attribute| Kind::Circle {
            attribute,
            longitude,
            latitude,
            meters: radius * unit,
        }))
    }

    fn range(&mut self, name: lexer::Token, min: End, max: End) -> Result<Option<Kind>> {
        let attribute =
            self.field(name, "NUMERIC", |attribute| attribute.kind == schema::Kind::Numeric)?;
        // RediSearch looks for this mistake only in an index that has such an attribute.
        let is_checked = |it: &Attribute| {
            matches!(it.kind, schema::Kind::Text { .. } | schema::Kind::Tag { .. })
                && !it.indexes_empty
        };
        if min.0 > max.0
            && attribute.is_some()
            && self.options.schema.attributes.iter().any(is_checked)
        {
            let range = format!("@{}:[{:.6} {:.6}]", shown(name.text), min.0, max.0);
            return Err(syntax_error(format_args!("Invalid numeric range (min > max): {range}")));
        }
        let is_empty = min.0 > max.0 || min.0 == max.0 && (min.1 || max.1);
        Ok(attribute.filter(|_| !is_empty).map(|attribute| Kind::Range {
            attribute,
            min: bound(min),
            max: bound(max),
        }))
    }

    pub(super) fn comparison(&mut self, operator: &str) -> Result<Option<Node>> {
        let (name, value) = (self.take(), self.number()?);
        let end = (value, operator.len() == 1);
        let kind = match &operator[..1] {
            "<" => self.range(name, (f64::NEG_INFINITY, false), end)?,
            ">" => self.range(name, end, (f64::INFINITY, false))?,
            _ => self.range(name, end, end)?,
        };
        let node = self.clause(name, kind);
        Ok(node.map(|node| if operator == "!=" { Kind::Not(Box::new(node)).into() } else { node }))
    }

    fn end(&mut self) -> Result<End> {
        let is_excluded = self.accept(b'(');
        self.signed(!is_excluded).map(|(value, is_marked)| (value, is_excluded || is_marked))
    }

    pub(super) fn number(&mut self) -> Result<f64> {
        self.signed(false).map(|(value, _)| value)
    }

    /// The value of a parameter may bring its own `(`.
    fn signed(&mut self, may_be_excluded: bool) -> Result<End> {
        let mut sign = 1.0;
        while self.accept(b'-') {
            sign = -sign;
        }
        let token = self.token;
        if !matches!(token.kind, Token::Number(_) | Token::Parameter) {
            return Err(self.unexpected());
        }
        let text = self.value()?;
        let rest = text.strip_prefix(b"(").filter(|_| may_be_excluded);
        let value = number(rest.unwrap_or(text)).ok_or_else(|| not_numeric(text, token.text))?;
        Ok((sign * value, rest.is_some()))
    }

    fn shape(&mut self, name: lexer::Token) -> Result<Option<Kind>> {
        let (predicate, parameter) = (self.take(), self.expect(Token::Parameter)?);
        let relation = match &predicate.text.to_ascii_lowercase()[..] {
            b"within" => Relation::Within,
            b"contains" => Relation::Contains,
            b"intersects" => Relation::Intersects,
            b"disjoint" => Relation::Disjoint,
            _ => return Err(error_at("Syntax error: Expecting a geoshape predicate", predicate)),
        };
        let is_shape =
            |attribute: &Attribute| matches!(attribute.kind, schema::Kind::GeoShape { .. });
        let Some(attribute) = self.field(name, "GEOSHAPE", is_shape)? else { return Ok(None) };
        let is_flat = self.options.schema.attributes[attribute].kind
            == schema::Kind::GeoShape { is_flat: true };
        self.count(Limit::Scans, 1)?;
        let shape = Shape::parse(self.parameter(parameter.text)?, is_flat).map_err(|error| {
            Error(format!("SEARCH_VALUE_BAD Error querying geoshape index: {error}"))
        })?;
        Ok(Some(Kind::Shape { attribute, relation, shape }))
    }

    pub(super) fn has_missing(&self) -> bool {
        !self.is_first_dialect()
            && self.token.text.eq_ignore_ascii_case(b"ismissing")
            && self.ahead().nth(1) == Some(Token::Symbol(b'('))
    }

    pub(super) fn missing(&mut self) -> Result<Option<Node>> {
        self.take();
        self.expect_symbol(b'(')?;
        let name = self.expect(Token::Field)?;
        self.expect_symbol(b')')?;
        let attribute = self.field(name, "", |_| true)?;
        match attribute
            .filter(|&attribute| self.options.schema.attributes[attribute].indexes_missing)
        {
            Some(attribute) => Ok(Some(Kind::Missing { attribute }.into())),
            None => {
                Err(error_at("'ismissing' requires defining the field with 'INDEXMISSING'", name))
            }
        }
    }
}

fn bound((value, is_excluded): End) -> Bound<f64> {
    if is_excluded { Excluded(value) } else { Included(value) }
}

pub(super) fn not_numeric(value: &[u8], parameter: &[u8]) -> Error {
    let (value, parameter) = (shown(value), shown(parameter));
    Error(format!(
        "SEARCH_NUMERIC_VALUE_INVALID Invalid numeric value ({value}) for parameter `{parameter}`"
    ))
}
