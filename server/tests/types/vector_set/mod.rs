//! Vector sets. The differential tests compare their replies with Redis's.

#[cfg(feature = "vector")]
mod files;
#[cfg(feature = "vector")]
mod replies;
#[cfg(feature = "vector")]
mod searches;

use std::path::Path;

use crate::home::{Home, files_in};
use crate::rows::Row;

pub const ROWS: &[Row] = &[
    #[cfg(feature = "vector")]
    Row {
        name: "vectorset",
        category: "vectorset",
        event_class: 'd',
        encodings: ["raw"; 2],
        enlarge: None,
        add: "VADD K VALUES 2 N 1 M",
        count: "VCARD K",
        read: "VSIM K VALUES 2 1 1 COUNT 1",
        answers: [r#"["m1"]"#; 2],
    },
];

/// A directory with the files of a fixture. Each stays as it is, and must always open.
fn home_of(fixture: &str) -> Home {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/types/vector_set/fixtures");
    let home = Home::new();
    files_in(&fixtures.join(fixture)).iter().for_each(|(file, bytes)| home.write(file, bytes));
    home
}

#[cfg(not(feature = "vector"))]
#[test]
fn a_build_without_them_names_the_feature() {
    let log = home_of("1").refusal("");
    assert!(log.contains("vectorset") && log.contains("vector"), "{log}");
}
