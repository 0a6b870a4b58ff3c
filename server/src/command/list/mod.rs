use super::spec::Family;

pub const FAMILY: Family = Family { group: "list", categories: &[], commands: &[] };
