//! Keeps `docs/commands.md` in step with the table.

use std::path::Path;
use std::{env, fs};

use crate::wire::commands::{Entry, table};

const MARKER: &str =
    "<!-- The rest is written by `UPDATE_DOCS=1 cargo test -p gyre reference`. -->\n";

fn title(group: &str) -> &'static str {
    match group {
        "string" => "Strings",
        "bitmap" => "Bitmaps",
        "hyperloglog" => "HyperLogLogs",
        "hash" => "Hashes",
        "list" => "Lists",
        "set" => "Sets",
        "sorted-set" => "Sorted sets",
        "geo" => "Geospatial indexes",
        "stream" => "Streams",
        "transactions" => "Transactions",
        "pubsub" => "Pub/sub",
        "scripting" => "Scripts and functions",
        "cluster" => "Cluster mode",
        "generic" => "Keys and expiry",
        "connection" => "Connections",
        "server" => "Databases and the server",
        _ => panic!("the group {group} needs a title"),
    }
}

fn row(entry: &Entry) -> String {
    let parent = entry.full_name.split_once('|').map_or("", |(parent, _)| parent);
    let usage = format!("{} {}", parent.to_ascii_uppercase(), entry.spec.usage());
    format!("| `{}` | {} |\n", usage.trim().replace('|', r"\|"), entry.spec.summary)
}

#[test]
fn the_docs_list_every_command() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/commands.md");
    let current = fs::read_to_string(&path).unwrap();
    let mut expected = format!("{}{MARKER}", current.split_once(MARKER).unwrap().0);
    let mut entries: Vec<_> = table().native_entries().collect();
    entries.retain(|entry| entry.spec.has_handler);
    entries.sort_by_key(|entry| table().entries().iter().position(|it| it.group == entry.group));
    for group in entries.chunk_by(|a, b| a.group == b.group) {
        expected += &format!("\n### {}\n\n", title(group[0].group));
        expected += "| command | meaning |\n|---|---|\n";
        expected.extend(group.iter().copied().map(row));
    }
    match env::var_os("UPDATE_DOCS") {
        Some(_) => fs::write(&path, expected).unwrap(),
        None => assert!(current == expected, "run `UPDATE_DOCS=1 cargo test -p gyre reference`"),
    }
}
