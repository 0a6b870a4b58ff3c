use super::Family;

pub const FAMILY: Family = &[];
