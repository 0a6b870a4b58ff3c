//! The syntax of a redis.conf, read and written.

use std::fmt::Write;
use std::path::Path;

use zeroize::Zeroizing;

use crate::wire::config::directive::Directive;
use crate::wire::config::kind::{Shape, Size};
use crate::wire::config::origin::{Error, Origin};
use crate::wire::config::table::Setting;
use crate::wire::protocol::split_words;

/// Starts a line that Gyre reads, and that Redis takes for a comment.
pub const MARK: &str = "#@gyre ";

/// The text that a directive gives its setting.
pub(super) fn value_for(directive: &Directive, setting: &Setting) -> Result<String, Error> {
    let has_comment = || directive.arguments[1..].iter().any(|word| word.starts_with(b"#"));
    let fault = match directive.arguments.len() {
        0 if setting.name == "save" => return Ok(String::new()),
        0 => "needs a value",
        2.. if has_comment() => "has a comment after it, which needs a line of its own",
        2.. if setting.shape() != Shape::List => "takes one value, in quotes if it has spaces",
        _ => {
            return Ok(match (setting.name, directive.joined()) {
                ("log-format", text) if is_text_format(&text) => "text".into(),
                (_, text) => text,
            });
        }
    };
    Err(setting.refuse(&directive.origin, fault))
}

/// Valkey's names for lines of text.
fn is_text_format(name: &str) -> bool {
    ["legacy", "logfmt"].iter().any(|other| other.eq_ignore_ascii_case(name))
}

pub fn parse(path: &Path, text: &str) -> Vec<Directive> {
    let directive = |(number, whole): (usize, &str)| {
        let line = whole.strip_prefix(MARK).unwrap_or(whole).trim_start();
        if line.is_empty() || line.starts_with('#') {
            return None;
        }
        let origin = Origin::Line(path.to_owned(), number);
        // A no-break space after the name, as a web page gives, counts as a space.
        let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        Some(match split(rest.trim().as_bytes()) {
            None => Directive::faulty(origin, "a quote is not closed, or no space follows it"),
            Some(_) if line.contains(char::REPLACEMENT_CHARACTER) => {
                Directive::faulty(origin, "the line is not valid UTF-8")
            }
            Some(arguments) => Directive {
                is_marked: line.len() < whole.len(),
                ..Directive::new(origin, name.trim_matches(['"', '\'']), arguments)
            },
        })
    };
    (1..).zip(text.lines().map(str::trim)).filter_map(directive).collect()
}

/// Words, with Redis's quotes and escapes.
pub fn split(text: &[u8]) -> Option<Vec<Vec<u8>>> {
    let (mut bytes, mut spans) = (Zeroizing::new(Vec::new()), Vec::new());
    split_words(text, &mut bytes, |span| spans.push(span)).ok()?;
    Some(spans.into_iter().map(|span| bytes[span].to_vec()).collect())
}

/// The lines that give `setting` the value `text`, in a form that Redis reads too.
pub(in crate::wire::config) fn setting_lines(setting: &Setting, text: &str) -> String {
    let size = text.parse().ok().filter(|_| setting.shape() == Shape::Size).map(Size::with_unit);
    let text = match size.as_deref().unwrap_or(text) {
        "auto" if setting.is_auto("0") => "0",
        "" if setting.name == "replicaof" => "no one",
        text => text,
    };
    let words: Vec<_> = match setting.shape() {
        Shape::List => text.split(' ').collect(),
        _ => vec![text],
    };
    let with_name =
        |words: &[&str]| line([setting.name].iter().chain(words).map(|it| it.as_bytes()));
    words.chunks(setting.words_per_line().unwrap_or(usize::MAX)).map(with_name).collect()
}

pub fn line<'a>(words: impl Iterator<Item = &'a [u8]>) -> String {
    words.map(quoted).collect::<Vec<_>>().join(" ") + "\n"
}

fn quoted(word: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"'\\".contains(byte);
    let mut text = String::new();
    for &byte in word {
        match byte {
            b'"' | b'\\' => text.extend(['\\', byte.into()]),
            b' '..=b'~' => text.push(byte.into()),
            _ => _ = write!(text, "\\x{byte:02x}"),
        }
    }
    if !word.is_empty() && word.iter().all(is_plain) { text } else { format!("\"{text}\"") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_word_reads_back_as_it_was_written() {
        let words: Vec<_> = (0..=255).map(|byte| vec![byte, b'x', byte]).chain([vec![]]).collect();
        let text = line([&b"user"[..]].into_iter().chain(words.iter().map(Vec::as_slice)));
        let [directive] = &parse(Path::new(""), &text)[..] else { panic!("{text}") };
        assert_eq!(directive.arguments(), words);
    }
}
