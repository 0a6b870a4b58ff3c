//! From tokens to a tree, by precedence climbing.

use std::ops::Range;

use super::lexer::{self, Token};
use super::{Expression, Node, Operator, functions};
use crate::error::{Error, Result, shown};
use crate::value::Value;

const MAX_LENGTH: usize = 256 << 10;
const MAX_DEPTH: usize = 128;

/// `!` applies to a whole comparison.
const COMPARISON: u8 = 3;
const POWER: u8 = 6;

fn precedence(operator: Operator) -> u8 {
    match operator {
        Operator::Or => 1,
        Operator::And => 2,
        Operator::Add | Operator::Subtract => 4,
        Operator::Multiply | Operator::Divide | Operator::Remainder => 5,
        Operator::Power => POWER,
        _ => COMPARISON,
    }
}

pub fn parse(text: &[u8]) -> Result<Expression> {
    if text.len() > MAX_LENGTH {
        return Err(Error::limit(format_args!("An expression is limited to {MAX_LENGTH} bytes")));
    }
    let tokens = lexer::tokens(text)?;
    let mut parser = Parser { text, tokens: &tokens, at: 0, depth: 0, names: Vec::new() };
    let root = parser.expression(0)?;
    if parser.peek().is_some() {
        return Err(parser.unexpected());
    }
    let names = parser.names;
    Ok(Expression { root, positions: (0..names.len()).collect(), names, tokens: tokens.len() })
}

struct Parser<'a> {
    text: &'a [u8],
    tokens: &'a [(Token, Range<usize>)],
    at: usize,
    depth: usize,
    names: Vec<String>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Option<&'a Token> {
        self.tokens.get(self.at).map(|(token, _)| token)
    }

    fn accept(&mut self, token: Token) -> bool {
        let is_next = self.peek() == Some(&token);
        self.at += usize::from(is_next);
        is_next
    }

    fn close(&mut self) -> Result {
        if self.accept(Token::Close) { Ok(()) } else { Err(self.unexpected()) }
    }

    /// At the end of the text it points to the last token.
    fn unexpected(&self) -> Error {
        let token = self.tokens.get(self.at).or(self.tokens.last());
        lexer::syntax_error(self.text, token.map_or(0..0, |(_, span)| span.clone()))
    }

    /// As far as its operators have at least this precedence.
    fn expression(&mut self, least: u8) -> Result<Node> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Error::limit(format_args!("An expression may nest {MAX_DEPTH} deep")));
        }
        let (first, mut rest) = (self.operand()?, Vec::<(Operator, Node)>::new());
        while let Some(&Token::Operator(operator)) = self.peek()
            && let level = precedence(operator)
            && level >= least
        {
            if level == COMPARISON && rest.last().is_some_and(|last| precedence(last.0) == level) {
                return Err(self.unexpected());
            }
            self.at += 1;
            rest.push((operator, self.expression((level + 1).min(POWER))?));
        }
        self.depth -= 1;
        Ok(if rest.is_empty() { first } else { Node::Chain(first.into(), rest) })
    }

    fn operand(&mut self) -> Result<Node> {
        let Some((token, span)) = self.tokens.get(self.at) else { return Err(self.unexpected()) };
        self.at += 1;
        match token {
            Token::Number(number) => Ok(Node::Literal(Value::Number(*number))),
            Token::Text(text) => Ok(Node::Literal(Value::text(text))),
            Token::Property(name) => {
                let known = self.names.iter().position(|known| known == name);
                Ok(Node::Property(known.unwrap_or_else(|| {
                    self.names.push(name.clone());
                    self.names.len() - 1
                })))
            }
            Token::Symbol => self.symbol(&self.text[span.clone()]),
            Token::Not => Ok(Node::Not(self.expression(COMPARISON)?.into())),
            Token::Open => self.expression(0).and_then(|inner| self.close().map(|()| inner)),
            // A sign binds more tightly than a power, as it is part of a number in Redis.
            &Token::Operator(sign @ (Operator::Add | Operator::Subtract)) => {
                let factor = if sign == Operator::Add { 1.0 } else { -1.0 };
                let literal = |number| Node::Literal(Value::Number(number));
                Ok(match self.expression(POWER + 1)? {
                    Node::Literal(Value::Number(number)) => literal(factor * number),
                    other => Node::Chain(literal(factor).into(), vec![(Operator::Multiply, other)]),
                })
            }
            _ => {
                self.at -= 1;
                Err(self.unexpected())
            }
        }
    }

    fn symbol(&mut self, name: &[u8]) -> Result<Node> {
        if !self.accept(Token::Open) {
            return match name {
                b"NULL" => Ok(Node::Literal(Value::Null)),
                b"inf" => Ok(Node::Literal(Value::Number(f64::INFINITY))),
                _ => Err(Error::coded("EXPR", format_args!("Unknown symbol '{}'", shown(name)))),
            };
        }
        let mut arguments = Vec::new();
        if !self.accept(Token::Close) {
            arguments.push(self.expression(0)?);
            while self.accept(Token::Comma) {
                arguments.push(self.expression(0)?);
            }
            self.close()?;
        }
        Ok(Node::Call(functions::find(name, arguments.len())?, arguments))
    }
}
