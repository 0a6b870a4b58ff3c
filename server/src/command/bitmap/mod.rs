use super::spec::Family;

pub const FAMILY: Family = Family { group: "bitmap", categories: &[], commands: &[] };
