use super::spec::Family;

pub const FAMILY: Family = Family { group: "hyperloglog", categories: &[], commands: &[] };
