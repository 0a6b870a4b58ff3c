use super::spec::Family;

pub const FAMILY: Family = Family { group: "hash", categories: &[], commands: &[] };
