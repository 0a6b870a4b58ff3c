//! Keeps `docs/commands.md` in step with the table.

use std::path::Path;
use std::{env, fs};

use super::FAMILIES;
use crate::execution::{Command, Family};
use crate::wire::types::ValueType;

const MARKER: &str =
    "<!-- The rest is written by `UPDATE_DOCS=1 cargo test -p gyre reference`. -->\n";

fn title(family: &Family) -> &'static str {
    let first = || FAMILIES.iter().find(|other| other.group.name == family.group.name)?.title;
    family.title.or_else(first).unwrap_or_else(|| panic!("{} needs a title", family.group.name))
}

/// Those of a command that Redis clients can send, and of its subcommands.
fn rows(command: &Command, parent: &str) -> String {
    let spec = &command.spec;
    let usage = format!("{} {}", parent.to_ascii_uppercase(), spec.usage());
    let own = format!("| `{}` | {} |\n", usage.trim().replace('|', r"\|"), spec.summary);
    let own = (spec.has_handler && spec.stands_for.is_none()).then_some(own);
    own.into_iter().chain(command.subcommands.iter().map(|it| rows(it, spec.name))).collect()
}

/// The suite that all types share holds its rows against these.
fn types() -> String {
    let row =
        |family: &Family| Some(format!("| `{}` | {} |\n", family.value_type?.name, title(family)));
    let rows: String = FAMILIES.iter().filter_map(row).collect();
    format!("\n### Types\n\n| as `TYPE` names it | commands |\n|---|---|\n{rows}")
}

fn commands() -> String {
    let mut sections: Vec<(&str, String)> = Vec::new();
    for family in FAMILIES {
        let rows: String = family.commands.iter().map(|command| rows(command, "")).collect();
        if rows.is_empty() {
            continue;
        }
        match sections.iter_mut().find(|(known, _)| *known == title(family)) {
            Some((_, section)) => *section += &rows,
            None => sections.push((title(family), rows)),
        }
    }
    let section =
        |(title, rows)| format!("\n### {title}\n\n| command | meaning |\n|---|---|\n{rows}");
    sections.into_iter().map(section).collect()
}

#[test]
#[cfg_attr(not(feature = "default"), ignore = "the docs describe the default build")]
fn the_docs_list_every_command() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/commands.md");
    let current = fs::read_to_string(&path).unwrap();
    let (written, _) = current.split_once(MARKER).unwrap();
    let expected = format!("{written}{MARKER}{}{}", types(), commands());
    match env::var_os("UPDATE_DOCS") {
        Some(_) => fs::write(&path, expected).unwrap(),
        None => assert!(current == expected, "run `UPDATE_DOCS=1 cargo test -p gyre reference`"),
    }
}

#[test]
fn no_two_types_share_a_number_or_a_name() {
    let types: Vec<_> = FAMILIES.iter().filter_map(|family| family.value_type).collect();
    for (nth, one) in types.iter().enumerate() {
        let is_apart = |other: &ValueType| other.id != one.id && other.name != one.name;
        assert!(types[..nth].iter().all(is_apart), "{}", one.name);
    }
}
