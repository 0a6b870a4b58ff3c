//! Bloom filters.

#[cfg(feature = "sketches")]
mod accuracy;
#[cfg(feature = "sketches")]
mod files;
#[cfg(feature = "sketches")]
mod limits;
#[cfg(feature = "sketches")]
mod redisbloom;

use std::path::Path;

use crate::home::{Home, files_in};

/// A directory with the files of a fixture. Each stays as it is, and must always open.
fn home_of(fixture: &str) -> Home {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/types/bloom/fixtures");
    let home = Home::new();
    files_in(&fixtures.join(fixture)).iter().for_each(|(file, bytes)| home.write(file, bytes));
    home
}

#[test]
#[cfg(not(feature = "sketches"))]
fn a_build_without_them_refuses_a_file_by_naming_the_feature() {
    for (fixture, flags) in [("redisbloom-8.8", ""), ("1", ""), ("1", crate::home::AOF)] {
        let log = home_of(fixture).refusal(flags);
        assert!(log.contains("MBbloom-- (this build lacks the cargo feature sketches)"), "{log}");
    }
}
