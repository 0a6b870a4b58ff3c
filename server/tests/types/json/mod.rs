//! JSON documents.

#[cfg(feature = "json")]
mod files;
#[cfg(feature = "json")]
mod large;
#[cfg(feature = "json")]
mod limits;
#[cfg(feature = "json")]
mod paths;
#[cfg(feature = "json")]
mod redisjson;

use std::path::Path;

use crate::home::{Home, files_in};
use crate::rows::Row;

pub const ROWS: &[Row] = &[
    #[cfg(feature = "json")]
    Row {
        name: "ReJSON-RL",
        category: "json",
        event_class: 'd',
        encodings: ["raw"; 2],
        enlarge: None,
        add: r#"JSON.MERGE K $ {"N":"M"}"#,
        count: "JSON.OBJLEN K",
        read: "JSON.STRLEN K .1",
        answers: ["2"; 2],
    },
];

/// A directory with the files of a fixture. Each stays as it is, and must always open.
fn home_of(fixture: &str) -> Home {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/types/json/fixtures");
    let home = Home::new();
    files_in(&fixtures.join(fixture)).iter().for_each(|(file, bytes)| home.write(file, bytes));
    home
}

#[test]
#[cfg(not(feature = "json"))]
fn a_build_without_them_refuses_a_file_by_naming_the_feature() {
    for (fixture, flags) in [("redisjson-8.8", ""), ("1", ""), ("1", crate::home::AOF)] {
        let log = home_of(fixture).refusal(flags);
        assert!(log.contains("ReJSON-RL (this build lacks the cargo feature json)"), "{log}");
    }
}
