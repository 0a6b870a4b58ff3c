use super::spec::Family;

pub const FAMILY: Family = Family { group: "scripting", categories: &[], commands: &[] };
