use super::spec::Family;

pub const FAMILY: Family = Family { group: "set", categories: &[], commands: &[] };
