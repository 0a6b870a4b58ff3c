//! An index of vectors: a hierarchical navigable small world (HNSW), after Malkov and Yashunin.
//!
//! It differs from the paper in three ways:
//!
//! - Every link goes both ways, as in Redis. So a node can be taken out whole and its neighbours joined up.
//! - A clone shares all pages with its original, and a write copies those that it touches. So a search
//!   runs on a clone, with no lock.
//! - An insert has two steps. [`Index::plan`] does the searching and only reads, and [`Index::push`] is short.

mod graph;
mod halves;
mod index;
mod kernels;
mod linking;
mod rows;
mod search;
mod space;

pub use self::graph::{Id, MAX_LEVEL};
pub use self::index::{Index, Loader};
pub use self::linking::Plan;
pub use self::rows::Rows;
pub use self::search::{Near, Search, Stopped};
pub use self::space::{Encoding, Metric, Space, Unfit, Vector, VectorBuf};
pub use crate::kernels::dot_f32 as dot;
