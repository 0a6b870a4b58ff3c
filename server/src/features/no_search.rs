//! Stands in for search in a build without its cargo feature.

use crate::execution::Family;

pub const FAMILY: Family = Family::new("module", &[], &[]);
