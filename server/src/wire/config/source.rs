//! What every source of settings yields.

use super::kind::{Invalid, Shape};
use super::origin::{Error, Origin};
use super::table::{Setting, Settings};

/// A value that its setting accepts.
pub(super) struct Assignment {
    pub setting: &'static Setting,
    pub text: String,
    pub origin: Origin,
}

impl Assignment {
    /// `text` was decoded lossily: a replacement character marks bytes that were not text.
    pub fn new(setting: &'static Setting, text: &str, origin: Origin) -> Result<Self, Error> {
        let text = if setting.shape() == Shape::Text { text } else { text.trim() };
        if text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(setting.refuse(&origin, "is not valid UTF-8"));
        }
        if setting.is_secret() {
            setting.assign(&mut Settings::blank(), text).map_err(|Invalid(reason)| {
                origin.error(format_args!("{}: {reason}", setting.name))
            })?;
        } else if !setting.accepts(text) {
            return Err(setting.refuse(&origin, format_args!("cannot be {text:?}")));
        }
        Ok(Self { setting, text: text.to_owned(), origin })
    }
}
