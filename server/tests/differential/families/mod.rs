//! Generators of commands, a file for each family.

mod acl;
mod arrays;
mod bitmaps;
mod connection;
mod expiry;
mod functions;
mod geo;
mod hashes;
mod hyperloglogs;
mod keyspace;
mod lists;
mod scripts;
mod sets;
mod sort;
mod sorted_sets;
mod streams;
mod strings;
mod transactions;
mod unknown;

use crate::generator::Generator;

/// Functions that each emit a command or a few, with how often each is drawn.
type Family = &'static [(usize, fn(&mut Generator))];

pub const ALL: &[Family] = &[
    acl::FAMILY,
    connection::FAMILY,
    expiry::FAMILY,
    keyspace::FAMILY,
    strings::FAMILY,
    transactions::FAMILY,
    unknown::FAMILY,
    hashes::FAMILY,
    lists::FAMILY,
    sets::FAMILY,
    sorted_sets::FAMILY,
    geo::FAMILY,
    sort::FAMILY,
    streams::FAMILY,
    arrays::FAMILY,
    bitmaps::FAMILY,
    hyperloglogs::FAMILY,
    scripts::FAMILY,
    functions::FAMILY,
];
