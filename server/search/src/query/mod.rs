//! The query language. A parsed query has its parameters filled in, and its attributes by position.

mod blob;
mod parser;

use std::ops::Bound;

pub use parser::parse;

use crate::geometry::Shape;
use crate::schema::Schema;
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

#[derive(Clone, Debug)]
pub struct VectorQuery {
    pub attribute: usize,
    /// As many as the attribute has dimensions, all finite.
    pub components: Vec<f32>,
    /// The name under which rows have the distance.
    pub yields: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Nearest {
    pub query: VectorQuery,
    pub count: usize,
    pub ef: Option<usize>,
    /// HYBRID_POLICY ADHOC_BF: every match is compared.
    pub is_exhaustive: bool,
}
