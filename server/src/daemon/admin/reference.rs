//! Keeps `docs/metrics.md` true to the routes and the catalog.

use std::collections::HashSet;
use std::{env, fs};

use super::catalog::METRICS;
use super::exposition::Metric;
use super::routes::ROUTES;

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/metrics.md");
const MARKER: &str =
    "<!-- The rest is written by `UPDATE_DOCS=1 cargo test -p gyre reference`. -->\n";

fn docs_row(Metric { name, kind, labels, help, .. }: &Metric) -> String {
    let labels: Vec<_> = labels.iter().map(|label| format!("`{label}`")).collect();
    format!("| `{name}` | {kind} | {} | {help} |\n", labels.join(", "))
}

#[test]
fn the_docs_list_every_route_and_metric() {
    let current = fs::read_to_string(DOCS).unwrap();
    let (prose, _) = current.split_once(MARKER).unwrap();
    for (route, _) in ROUTES {
        assert!(prose.contains(&format!("| `{route}` |")), "{route} is not in {DOCS}");
    }
    let rows: String = METRICS.iter().map(docs_row).collect();
    let expected =
        format!("{prose}{MARKER}\n| metric | type | labels | meaning |\n|---|---|---|---|\n{rows}");
    if env::var_os("UPDATE_DOCS").is_some() {
        return fs::write(DOCS, expected).unwrap();
    }
    assert!(current == expected, "{DOCS} is out of date; run the tests with UPDATE_DOCS=1");
}

#[test]
fn names_follow_the_conventions_of_prometheus() {
    let mut seen = HashSet::new();
    for Metric { name, kind, .. } in METRICS {
        assert!(seen.insert(name), "{name} is there twice");
        assert!(name.starts_with("gyre_") || name.starts_with("process_"), "{name}");
        assert!(["counter", "gauge", "histogram"].contains(kind), "{name}");
        assert_eq!(name.ends_with("_total"), *kind == "counter", "{name}");
    }
}
