use super::spec::Family;

pub const FAMILY: Family = Family { group: "generic", categories: &[], commands: &[] };
