use super::spec::Family;

pub const FAMILY: Family = Family { group: "geo", categories: &[], commands: &[] };
