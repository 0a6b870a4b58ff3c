use super::spec::Family;

pub const FAMILY: Family = Family { group: "stream", categories: &[], commands: &[] };
