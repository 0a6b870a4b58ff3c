//! The query language. A parsed query has its parameters filled in, and its attributes by position.

mod attributes;
mod blob;
mod cursor;
mod explain;
mod filters;
mod lexer;
mod parameters;
mod parser;
mod terms;
#[cfg(test)]
pub(crate) mod tests;
mod vector;

use std::ops::Bound;

pub use parameters::read_parameters;
pub use parser::parse;

use crate::geometry::Shape;
use crate::schema::{self, Attribute, Schema};
use crate::text::Language;

/// What a request says about the meaning of its query.
#[derive(Clone, Debug)]
pub struct Options<'a> {
    pub schema: &'a Schema,
    /// 3 and 4 are parsed as 2.
    pub dialect: u8,
    pub parameters: &'a [(Vec<u8>, Vec<u8>)],
    pub language: Language,
    pub is_verbatim: bool,
    pub keeps_stop_words: bool,
    /// INFIELDS.
    pub attributes: Option<Vec<usize>>,
    pub slop: Option<u32>,
    pub is_in_order: bool,
}

impl<'a> Options<'a> {
    /// Those of a request that gives none.
    pub fn new(schema: &'a Schema, dialect: u8) -> Self {
        Self {
            schema,
            dialect,
            parameters: &[],
            language: schema.language,
            is_verbatim: false,
            keeps_stop_words: false,
            attributes: None,
            slop: None,
            is_in_order: false,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Query {
    pub root: Node,
    /// It picks among the root's matches.
    pub nearest: Option<Nearest>,
    pub language: Language,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    /// It multiplies the node's score.
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub enum Kind {
    All,
    /// As is left of a query of stop words.
    Nothing,
    /// `attributes` are the TEXT attributes that it may be in, and `None` stands for all.
    Term {
        term: Term,
        attributes: Option<Vec<usize>>,
    },
    /// An exact phrase has a slop of 0 and is in order. To be in order without a slop allows any gaps.
    And {
        children: Vec<Node>,
        slop: Option<u32>,
        is_in_order: bool,
    },
    Or(Vec<Node>),
    Not(Box<Node>),
    /// It matches all, and adds to the score of those that its child matches.
    Optional(Box<Node>),
    /// Any of these. They are in lower case unless the attribute is case sensitive.
    Tags {
        attribute: usize,
        tags: Vec<Term>,
    },
    Range {
        attribute: usize,
        min: Bound<f64>,
        max: Bound<f64>,
    },
    Circle {
        attribute: usize,
        longitude: f64,
        latitude: f64,
        meters: f64,
    },
    Shape {
        attribute: usize,
        relation: Relation,
        shape: Shape,
    },
    VectorRange {
        query: VectorQuery,
        radius: f64,
        epsilon: Option<f64>,
    },
    Missing {
        attribute: usize,
    },
}

/// A word of a text is in lower case, without escapes. The empty one asks for an empty value.
#[derive(Clone, Debug)]
pub enum Term {
    /// An expanded word also finds the words with its stem, and its synonyms. A phonetic one finds the
    /// words that sound like it, in the attributes that are PHONETIC.
    Word {
        text: Vec<u8>,
        is_expanded: bool,
        is_phonetic: bool,
    },
    Pattern(Pattern),
}

/// It stands for many words or tags.
#[derive(Clone, Debug)]
pub enum Pattern {
    Prefix(Vec<u8>),
    Suffix(Vec<u8>),
    Infix(Vec<u8>),
    Wildcard(Vec<u8>),
    Fuzzy { text: Vec<u8>, distance: u8 },
}

/// That of a document's shape to the query's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Within,
    Contains,
    Intersects,
    Disjoint,
}

#[derive(Clone, Debug, Default)]
pub struct VectorQuery {
    pub attribute: usize,
    /// As many as the attribute has dimensions, all finite.
    pub components: Vec<f32>,
    /// The name under which rows have the distance.
    pub yields: Option<String>,
    /// The name of the vector's parameter, and the options as they were given, for FT.EXPLAIN.
    pub parameter: String,
    pub given: Vec<(String, String)>,
}

#[derive(Clone, Debug)]
pub struct Nearest {
    pub query: VectorQuery,
    pub count: usize,
    pub ef: Option<usize>,
    /// HYBRID_POLICY ADHOC_BF: every match is compared.
    pub is_exhaustive: bool,
}

impl Query {
    /// The words to look for in texts, in the order of the query and each once.
    pub fn words(&self) -> Vec<&[u8]> {
        let (mut words, mut seen) = (Vec::new(), hashbrown::HashSet::new());
        self.root.visit(&mut |node| {
            if let Kind::Term { term: Term::Word { text, .. }, .. } = &node.kind
                && !text.is_empty()
                && seen.insert(text)
            {
                words.push(&text[..]);
            }
            true
        });
        words
    }
}

impl Node {
    pub fn children(&self) -> &[Self] {
        match &self.kind {
            Kind::And { children, .. } | Kind::Or(children) => children,
            Kind::Not(child) | Kind::Optional(child) => std::slice::from_ref(child),
            _ => &[],
        }
    }

    /// Shows this node to `enters`, and then its children if that says so.
    pub fn visit<'a>(&'a self, enters: &mut impl FnMut(&'a Self) -> bool) {
        if enters(self) {
            self.children().iter().for_each(|child| child.visit(enters));
        }
    }
}

impl From<Kind> for Node {
    fn from(kind: Kind) -> Self {
        Self { kind, weight: 1.0 }
    }
}

impl Schema {
    /// The attributes that a term may be in.
    fn text_attributes<'a>(
        &'a self,
        only: Option<&'a [usize]>,
    ) -> impl Iterator<Item = &'a Attribute> {
        let all = if only.is_none() { &self.attributes[..] } else { &[] };
        let listed =
            only.into_iter().flatten().filter_map(|&position| self.attributes.get(position));
        listed.chain(all).filter(|attribute| matches!(attribute.kind, schema::Kind::Text { .. }))
    }
}

fn number(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok().filter(|number: &f64| !number.is_nan())
}

fn integer(text: &[u8]) -> Option<i64> {
    str::from_utf8(text).ok()?.parse().ok()
}
