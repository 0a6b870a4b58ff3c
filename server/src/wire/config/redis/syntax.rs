//! The syntax of a redis.conf, read and written.

use std::fmt::Write;
use std::path::Path;

use zeroize::Zeroizing;

use crate::wire::config::directive::Directive;
use crate::wire::config::kind::{Shape, Size};
use crate::wire::config::origin::{Error, Origin};
use crate::wire::config::table::Setting;
use crate::wire::protocol::split_words;

/// The text that a directive gives its setting.
pub(super) fn value_for(directive: &Directive, setting: &Setting) -> Result<String, Error> {
    let has_comment = || directive.arguments[1..].iter().any(|word| word.starts_with(b"#"));
    let fault = match directive.arguments.len() {
        0 => "needs a value",
        2.. if has_comment() => "has a comment after it, which needs a line of its own",
        2.. if setting.shape() != Shape::List => "takes one value, in quotes if it has spaces",
        _ => {
            return Ok(match (setting.name, directive.joined()) {
                ("log-format", text) if text.eq_ignore_ascii_case("legacy") => "text".into(),
                (_, text) => text,
            });
        }
    };
    Err(setting.refuse(&directive.origin, fault))
}

pub fn parse(path: &Path, text: &str) -> Result<Vec<Directive>, Error> {
    let lines = (1..).zip(text.lines().map(str::trim));
    let lines = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let directive = |(number, line): (usize, &str)| {
        let origin = Origin::Line(path.to_owned(), number);
        // A no-break space after the name, as a web page gives, counts as a space.
        let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let arguments = split(rest.trim().as_bytes())
            .ok_or_else(|| origin.error("a quote is not closed, or no space follows it"))?;
        if line.contains(char::REPLACEMENT_CHARACTER) {
            return Err(origin.error("the line is not valid UTF-8"));
        }
        Ok(Directive::new(origin, name.trim_matches(['"', '\'']), arguments))
    };
    lines.map(directive).collect()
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
        let [directive] = &parse(Path::new(""), &text).unwrap()[..] else { panic!("{text}") };
        assert_eq!(directive.arguments(), words);
    }
}
