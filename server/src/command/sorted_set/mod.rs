use super::spec::Family;

pub const FAMILY: Family = Family { group: "sorted-set", categories: &[], commands: &[] };
