//! Settings as a flat TOML file, read and written.

use std::ops::Range;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};
use toml_writer::{ToTomlValue, TomlStringBuilder};

use super::kind::{Kind, Shape, Size, Switch};
use super::origin::{Error, Origin, Problems};
use super::source::Assignment;
use super::table::{SECTIONS, Setting};

/// Where a setting is written, for a rewrite.
pub(super) struct Entry {
    pub setting: &'static Setting,
    /// Unless the setting does not accept it.
    pub text: Option<String>,
    /// Counted from 0.
    pub lines: Range<usize>,
    /// What those lines have before and after the value.
    around: [String; 2],
}

impl Entry {
    /// Its lines with another value.
    pub fn with(&self, text: &str) -> String {
        let [before, after] = &self.around;
        format!("{before}{}{after}\n", value(self.setting, text))
    }
}

/// Passes over what is not a setting.
pub(super) fn entries(path: &Path, text: &str) -> Result<Vec<Entry>, Error> {
    let text = mended(text);
    let entry = |(key, value): (&Spanned<DeString>, &Spanned<DeValue>)| {
        let (setting, span) = (Setting::find(key.get_ref())?, value.span());
        let before = text[..span.start].rsplit('\n').next()?.to_owned();
        let after = text[span.end..].split('\n').next()?.to_owned();
        let lines = line_at(&text, span.start) - 1..line_at(&text, span.end);
        let origin = Origin::Line(path.to_owned(), lines.end);
        let text = assignment(setting.name, value.get_ref(), origin).ok().map(|given| given.text);
        Some(Entry { setting, text, lines, around: [before, after] })
    };
    Ok(table(path, &text)?.iter().filter_map(entry).collect())
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

fn table<'a>(path: &Path, text: &'a str) -> Result<DeTable<'a>, Error> {
    DeTable::parse(text).map(Spanned::into_inner).map_err(|error| {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        let origin = Origin::Line(path.to_owned(), line);
        syntax_error(&origin, text.lines().nth(line - 1).unwrap_or(""), error.message())
    })
}

pub(super) fn parse(path: &Path, text: &str, problems: &mut Problems) -> Vec<Assignment> {
    let text = mended(text);
    let table = problems.note(table(path, &text)).unwrap_or_default();
    let mut entries: Vec<_> = table.iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut assignments: Vec<Assignment> = Vec::new();
    for (key, value) in entries {
        let origin = Origin::Line(path.to_owned(), line_at(&text, key.span().start));
        let next = assignment(key.get_ref(), value.get_ref(), origin).and_then(|next| {
            match assignments.iter().any(|earlier| earlier.setting.name == next.setting.name) {
                true => Err(set_twice(&next.origin, next.setting)),
                false => Ok(next),
            }
        });
        assignments.extend(problems.note(next));
    }
    assignments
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
        None => Err(setting.refuse(&origin, format_args!("cannot be this {}", value.type_str()))),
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
fn mended(text: &str) -> String {
    if DeTable::parse(text).is_ok() {
        return text.to_owned();
    }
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
        return Some(format!("{key} = \"{word}\"{}", &value[word.len()..]));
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
            setting.refuse(origin, fault)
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
        _ if key == "user" => "with a TOML file, users go in an aclfile".to_owned(),
        _ if key == "rename-command" => "give it as a flag, or in a redis.conf".to_owned(),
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
    format!("{} = {}\n", setting.name, value(setting, text))
}

fn value(setting: &Setting, text: &str) -> String {
    // A basic string stays on one line, whatever it holds.
    let string = |text: String| TomlStringBuilder::new(&text).as_basic().to_toml_value();
    match (setting.shape(), text.parse()) {
        (Shape::Number, Ok(_)) => text.to_owned(),
        (Shape::Size, Ok(bytes)) => string(Size::with_unit(bytes)),
        (Shape::Switch, _) => (Switch.parse(text) == Ok(true)).to_string(),
        _ => string(text.to_owned()),
    }
}
