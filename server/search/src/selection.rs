//! What a request wants of an index, and the rows that it gets.

use crate::query::Query;
use crate::reply::Reply;
use crate::value::Value;

/// The documents that match a query, as rows.
#[derive(Clone, Debug)]
pub struct Selection {
    pub query: Query,
    /// Only these keys may match.
    pub keys: Option<Vec<Vec<u8>>>,
    /// Without one, every score is 0.
    pub scorer: Option<Scorer>,
    pub explains_scores: bool,
    pub columns: Vec<Column>,
    pub order: Order,
    /// Only the first rows in that order are wanted. All matches are still counted.
    pub limit: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Scorer {
    TfIdf,
    TfIdfDocNorm,
    Bm25,
    Bm25Std,
    Bm25StdNorm,
    Bm25StdTanh { factor: f64 },
    DisMax,
    DocScore,
    Hamming { payload: Vec<u8> },
}

/// Where a value comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// An attribute, by its position, for computing and sorting. A NUMERIC one is a number, and a
    /// SORTABLE one is in lower case unless it is UNF. Of several values it is the first. The index has
    /// these two kinds at hand, and any other is read from the key.
    Attribute(usize),
    /// A field of a hash as [`Value::Text`], or a path in a JSON document as [`Value::Json`].
    Stored(Vec<u8>),
    /// A [`Value::Map`] of a hash's fields but those of the score, language and payload, or of `$`.
    Document,
    /// The number that a vector query yields under this name.
    Distance(String),
    Payload,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// That in which the documents were indexed. A KNN query gives the nearest first.
    Any,
    /// The highest first.
    Score,
    /// By [`Value::order`], with missing values last.
    Column { nth: usize, is_ascending: bool },
}

#[derive(Clone, Debug, Default)]
pub struct Row {
    pub key: Vec<u8>,
    pub score: f64,
    pub explanation: Option<Reply>,
    /// One for each of the selection's columns.
    pub values: Vec<Value>,
}

/// What is known once a selection has given its last row.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// All matches, whatever the limit.
    pub total: usize,
    /// Why rows may be missing.
    pub warnings: Vec<String>,
}
