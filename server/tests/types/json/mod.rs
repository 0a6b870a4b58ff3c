//! JSON documents.

use crate::rows::Row;

pub const ROWS: &[Row] = &[];
