//! Keeps `config/gyre.toml` and `docs/configuration.md` in step with the table.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::table::{Change, SECTIONS, Setting, Settings};
use super::{load, toml_file};

const FILE_HEADER: &str = "\
# Every setting of Gyre, at its default. Start with: gyre config/gyre.toml
# GYRE_* variables override this file, and flags override both. See docs/configuration.md.

";
const DOCS_MARKER: &str =
    "<!-- The rest is written by `UPDATE_DOCS=1 cargo test -p gyre reference`. -->\n";

const UNUSED: &str = "These settings of Redis and Valkey tune what Gyre lacks, or does in its own way. \
They are checked as there, and kept for `CONFIG GET` and `CONFIG REWRITE`, but they change nothing.";

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn assert_current(path: &Path, expected: &str) {
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, expected).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == expected,
        "{} is stale: run `UPDATE_DOCS=1 cargo test -p gyre reference`",
        path.display()
    );
}

fn comment(text: &str) -> String {
    let mut lines = vec![String::from("#")];
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < 100 => *line += &format!(" {word}"),
            _ => lines.push(format!("# {word}")),
        }
    }
    lines.join("\n")
}

fn file_entry(setting: &Setting) -> String {
    let live = match setting.change {
        Change::AtStart => "",
        Change::Live => " CONFIG SET can change it.",
        Change::Protected => " CONFIG SET can change it, if enable-protected-configs allows.",
    };
    let allowed = comment(&format!("Allowed: {}.{live}", setting.allowed()));
    let line = toml_file::line(setting, setting.default_text());
    format!("\n{}\n{allowed}\n{line}", comment(setting.help))
}

fn docs_row(setting: &Setting) -> String {
    let Setting { name, help, .. } = setting;
    let default = Some(setting.default_text()).filter(|text| !text.is_empty()).unwrap_or("\"\"");
    let allowed = setting.allowed().replace('*', r"\*");
    let live = match setting.change {
        Change::AtStart => "",
        Change::Live => "yes",
        Change::Protected => "protected",
    };
    format!("| `{name}` | `{default}` | {allowed} | {live} | {help} |\n")
}

#[test]
fn the_default_file_shows_every_setting_at_its_default() {
    let path = in_repository("config/gyre.toml");
    assert_current(&path, &format!("{FILE_HEADER}{}", toml_file::render(file_entry)));
    let from_file = load(["gyre".into(), path.into()], []).unwrap().settings;
    assert_eq!(from_file.to_toml(), load(["gyre".into()], []).unwrap().settings.to_toml());
}

#[test]
fn the_docs_list_every_setting() {
    let path = in_repository("docs/configuration.md");
    let current = fs::read_to_string(&path).unwrap();
    let mut expected = format!("{}{DOCS_MARKER}", current.split_once(DOCS_MARKER).unwrap().0);
    for section in SECTIONS {
        expected += &format!("\n### {}\n\n", section.title);
        expected += "| setting | default | allowed | live | meaning |\n|---|---|---|---|---|\n";
        expected.extend(section.settings.iter().map(docs_row));
    }
    let unused: Vec<_> = Setting::unused().map(|setting| format!("`{}`", setting.name)).collect();
    expected += &format!("\n### Without meaning here\n\n{UNUSED}\n\n{}.\n", unused.join(", "));
    assert_current(&path, &expected);
}

#[test]
fn every_field_is_named_as_its_setting() {
    let fields = format!("{:?}", Settings::blank());
    for setting in Setting::listed() {
        assert!(fields.contains(&format!(" {}: ", setting.name.replace('-', "_"))));
    }
}
