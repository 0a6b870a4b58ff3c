//! Time series.

use crate::rows::Row;

pub const ROWS: &[Row] = &[];
