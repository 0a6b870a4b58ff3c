//! ACL.

use super::spec::Family;

pub const FAMILY: Family = Family { group: "server", categories: &[], commands: &[] };
