//! Secondary indexes over documents, and the queries of Redis's `FT.*` commands. It knows no keyspace,
//! socket or thread.
//!
//! A [`request`] becomes a [`selection`] of documents. The [`index`] finds those, the caller loads what the
//! index does not hold, and the request makes its [`reply`] of the rows.

#![allow(missing_docs, reason = "it is internal, and the names of Redis's options say most of it")]

pub mod args;
pub mod encoding;
pub mod error;
pub mod execution;
pub mod expression;
pub mod geometry;
pub mod index;
pub mod matching;
mod pipeline;
pub mod query;
pub mod reply;
pub mod request;
pub mod schema;
pub mod selection;
pub mod spelling;
pub mod text;
pub mod value;
