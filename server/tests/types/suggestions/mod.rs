//! Dictionaries of suggestions.

#[cfg(feature = "search")]
mod files;
#[cfg(feature = "search")]
mod replies;

use std::path::Path;

use crate::home::{Home, files_in};
use crate::rows::Row;

pub const ROWS: &[Row] = &[
    #[cfg(feature = "search")]
    Row {
        name: "trietype0",
        category: "search",
        event_class: 'd',
        encodings: ["raw"; 2],
        enlarge: None,
        add: "FT.SUGADD K N 1 PAYLOAD M",
        count: "FT.SUGLEN K",
        read: "FT.SUGGET K 1 MAX 1 WITHPAYLOADS",
        answers: [r#"["1", "m1"]"#; 2],
    },
];

/// A directory with the files of the first format. They stay as they are, and must always open.
fn first_home() -> Home {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/types/suggestions/fixtures/1");
    let home = Home::new();
    files_in(&fixture).iter().for_each(|(file, bytes)| home.write(file, bytes));
    home
}

#[cfg(not(feature = "search"))]
#[test]
fn a_build_without_them_names_the_feature() {
    let log = first_home().refusal("");
    assert!(log.contains("trietype0") && log.contains("search"), "{log}");
}
