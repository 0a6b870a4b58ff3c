//! Generators of commands, a file for each family.

mod connection;
mod expiry;
mod keyspace;
mod strings;
mod unknown;

use crate::generator::Generator;

/// Functions that each emit a command or a few, with how often each is drawn.
type Family = &'static [(usize, fn(&mut Generator))];

pub const ALL: &[Family] =
    &[connection::FAMILY, expiry::FAMILY, keyspace::FAMILY, strings::FAMILY, unknown::FAMILY];
