//! A document as search reads it.

use std::borrow::Cow;
use std::sync::Arc;

use gyre_search::index::{Raw, Source};
use gyre_search::value::Value as Cell;
use gyre_storage::types::{AnyModuleValue, ModuleValue, Type};

use super::budget::Budget;
use super::path::Path;
use super::value::text::to_text;
use super::value::{Document, Value};
use crate::wire::protocol::Result;

pub const TYPE: Type = Document::TYPE;

/// What one path may give as text. Each value can be within the one before, so there may be many times the document.
const MOST_STORED: usize = 512 << 20;

/// `None` for a value of another type.
pub fn with_source<T>(value: AnyModuleValue, show: impl FnOnce(&dyn Source) -> T) -> Option<T> {
    value.with(|document: &Document| Some(show(&Root(document.root()?, document.memory()))))?
}

pub fn check_path(text: &[u8]) -> Result {
    Path::parse(&with_dot(text)).map(drop)
}

/// RediSearch takes `$name` for `$.name`, though the JSON commands do not.
fn with_dot(path: &[u8]) -> Cow<'_, [u8]> {
    match path {
        [b'$', next, ..] if next.is_ascii_alphabetic() => [b"$.", &path[1..]].concat().into(),
        _ => path.into(),
    }
}

/// With its size.
struct Root<'a>(Value<'a>, usize);

impl Root<'_> {
    /// A path that is not valid selects nothing, and one that takes too many steps what it has reached.
    fn each(&self, path: &[u8], mut visit: impl FnMut(Value, &Budget) -> Result) {
        let budget = &Budget::for_size(self.1);
        let select =
            |path: Path| path.select(self.0, budget, |it| visit(it, budget).map(|()| true));
        _ = Path::parse(&with_dot(path)).and_then(select);
    }
}

impl Source for Root<'_> {
    fn select(&self, path: &[u8], visit: &mut dyn FnMut(Raw)) {
        let mut show = |value: Value, is_element: bool, budget: &Budget| {
            visit(match value {
                Value::Null => Raw::Null,
                Value::Bool(yes) => Raw::Bool(yes),
                Value::Number(number) => Raw::Number(number.to_f64()),
                Value::String(text) => Raw::Text(text),
                Value::Array(items) if !is_element => Raw::Array(items.len()),
                Value::Array(_) | Value::Object(_) => Raw::Other,
            });
            budget.spend_on(value.as_string().unwrap_or_default())
        };
        self.each(path, |value, budget| {
            show(value, false, budget)?;
            let mut elements = value.as_array().into_iter().flat_map(|items| items.iter());
            elements.try_for_each(|(_, element)| show(element, true, budget))
        });
    }

    fn stored(&self, path: &[u8]) -> Cell {
        let (mut texts, mut size) = (Vec::new(), 0);
        self.each(path, |value, budget| {
            let text = to_text(value);
            size += text.len();
            budget.spend(if size > MOST_STORED { usize::MAX } else { text.len() / 4 })?;
            texts.push(String::from_utf8_lossy(&text).into());
            Ok(())
        });
        if texts.is_empty() { Cell::Missing } else { Cell::Json(texts.into()) }
    }

    fn fields(&self) -> Vec<(Arc<[u8]>, Cell)> {
        vec![(b"$"[..].into(), self.stored(b"$"))]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_may_follow_the_root_directly() {
        for (path, read) in [("$a.b", "$.a.b"), ("$", "$"), ("$[0]", "$[0]"), ("$..a", "$..a")] {
            assert_eq!(super::with_dot(path.as_bytes()), read.as_bytes());
        }
    }
}
