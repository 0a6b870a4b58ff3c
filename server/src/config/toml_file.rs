//! Settings as a flat TOML file, read and written.

use std::path::Path;

use toml::de::{DeTable, DeValue};
use toml_writer::{ToTomlValue, TomlStringBuilder};

use super::kind::{Kind, Shape, Size, Switch};
use super::setting::Setting;
use super::source::{Assignment, Error, Origin};
use super::table::SECTIONS;

pub(super) fn parse(path: &Path, text: &str) -> Result<Vec<Assignment>, Error> {
    let text = if DeTable::parse(text).is_ok() { text.to_owned() } else { mend(text) };
    let line_at = |offset: usize| text.bytes().take(offset).filter(|&b| b == b'\n').count() + 1;
    let origin = |line| Origin::Line(path.to_owned(), line);
    let table = DeTable::parse(&text).map_err(|error| {
        let line = line_at(error.span().map_or(0, |span| span.start));
        syntax_error(&origin(line), text.lines().nth(line - 1).unwrap_or(""), error.message())
    })?;
    let mut entries: Vec<_> = table.get_ref().iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut assignments: Vec<Assignment> = Vec::new();
    for (key, value) in entries {
        let next = assignment(key.get_ref(), value.get_ref(), origin(line_at(key.span().start)))?;
        if assignments.iter().any(|earlier| earlier.setting.name == next.setting.name) {
            return Err(set_twice(&next.origin, next.setting));
        }
        assignments.push(next);
    }
    Ok(assignments)
}

fn assignment(key: &str, value: &DeValue, origin: Origin) -> Result<Assignment, Error> {
    if value.is_table() {
        return Err(origin.error(format_args!("{key:?} is a table, but the file must be flat")));
    }
    let setting = Setting::find(key).ok_or_else(|| unknown(&origin, key))?;
    let text = match value {
        DeValue::Array(items) if setting.shape() == Shape::List => {
            let items: Option<Vec<_>> = items.iter().map(|item| scalar(item.get_ref())).collect();
            items.map(|items| items.join(" "))
        }
        // As a number, 1_000 would become another password.
        value if setting.is_secret() && !value.is_str() => {
            return Err(origin.error(format_args!("{} must be in quotes", setting.name)));
        }
        DeValue::Boolean(_) if setting.shape() == Shape::Text => None,
        value => scalar(value),
    };
    match text {
        Some(text) => Assignment::new(setting, &text, origin),
        None => Err(origin.refuse(setting, format_args!("cannot be this {}", value.type_str()))),
    }
}

fn scalar(value: &DeValue) -> Option<String> {
    match value {
        DeValue::String(text) => Some(text.to_string()),
        DeValue::Integer(number) => Some(number.to_string().trim_start_matches('+').to_owned()),
        DeValue::Float(number) => Some(number.to_string()),
        DeValue::Boolean(switch) => Some(switch.to_string()),
        DeValue::Datetime(_) | DeValue::Array(_) | DeValue::Table(_) => None,
    }
}

/// Mends what is not TOML but leaves no doubt, keeping every line in its place.
fn mend(text: &str) -> String {
    let lines = text.lines().map(|line| mend_line(line).unwrap_or_else(|| line.to_owned()));
    lines.collect::<Vec<_>>().join("\n")
}

/// Quotes a word such as `64mb` or `TRUE`, and drops no-break spaces around key and value.
fn mend_line(line: &str) -> Option<String> {
    let (key, value) = line.split_once('=').map(|(key, value)| (key.trim(), value.trim()))?;
    Setting::find(key)?;
    let word = value.split(" #").next()?.trim();
    let is_word = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:*".contains(c));
    if is_word && !word.is_empty() && DeValue::parse(word).is_err() {
        return Some(format!("{key} = \"{word}\""));
    }
    Some(format!("{key} = {value}"))
}

fn syntax_error(origin: &Origin, line: &str, message: &str) -> Error {
    // Nothing past the key is quoted, since it may be a password.
    let ends_key = |c: char| !c.is_alphanumeric() && !"-_".contains(c);
    let key = line.trim_start().split(ends_key).next().unwrap_or_default();
    match Setting::find(key) {
        Some(setting) if message.starts_with("duplicate key") => set_twice(origin, setting),
        Some(setting) => {
            let fault = format!("must be written {key} = \"value\" ({message})");
            origin.refuse(setting, fault)
        }
        None if Setting::nearest(key).is_some() => unknown(origin, key),
        None => origin.error(format_args!("not valid TOML: {message}")),
    }
}

fn set_twice(origin: &Origin, setting: &Setting) -> Error {
    origin.error(format_args!("{} is set twice", setting.name))
}

fn unknown(origin: &Origin, key: &str) -> Error {
    let hint = match Setting::nearest(key) {
        Some(near) => format!("did you mean {}?", near.name),
        None => "gyre --help lists them all".to_owned(),
    };
    origin.error(format_args!("there is no setting {key:?}; {hint}"))
}

/// A whole file, in sections, with what `entry` writes for each setting.
pub(super) fn render(entry: impl Fn(&Setting) -> String) -> String {
    let sections = SECTIONS.iter().map(|section| {
        let entries: String = section.settings.iter().map(&entry).collect();
        format!("## {}\n{entries}", section.title)
    });
    sections.collect::<Vec<_>>().join("\n")
}

/// The line that gives `setting` the value `text`.
pub(super) fn line(setting: &Setting, text: &str) -> String {
    // A basic string stays on one line, whatever it holds.
    let string = |text: String| TomlStringBuilder::new(&text).as_basic().to_toml_value();
    let value = match (setting.shape(), text.parse()) {
        (Shape::Number, Ok(_)) => text.to_owned(),
        (Shape::Size, Ok(bytes)) => string(Size::with_unit(bytes)),
        (Shape::Switch, _) => (Switch.parse(text) == Ok(true)).to_string(),
        _ => string(text.to_owned()),
    };
    format!("{} = {value}\n", setting.name)
}
