//! The functions of `string` whose C versions can run or recurse without bound.

use std::ops::Range;

use mlua::{Function, Lua, LuaString, MultiValue, Result, Value};

use super::pattern::{Capture, Matcher};
use crate::features::scripting::fault::{self, bad_argument, message};
use crate::features::scripting::host::Pace;
use crate::features::scripting::memory::{self, Buffer};
use crate::features::scripting::native::{self, Arguments, Module, until_nul};

pub fn install(module: &Module) -> Result<()> {
    let pcall: Function = module.lua.globals().raw_get("pcall")?;
    module.define("find", find)?;
    module.define("match", first_match)?;
    module.define("gsub", move |arguments| gsub(arguments, &pcall))?;
    module.define("rep", rep)
}

fn rep(arguments: &Arguments) -> Result<LuaString> {
    let (text, count) = (arguments.string(1)?.as_bytes(), arguments.integer(2)?.max(0) as usize);
    memory::ensure_room(arguments.lua, text.len().saturating_mul(count).saturating_mul(2))?;
    arguments.lua.create_string(text.repeat(if text.is_empty() { 0 } else { count }))
}

/// The offset that the third argument names, which counts from the end if it is negative.
fn start(arguments: &Arguments, text: &[u8]) -> Result<usize> {
    let (position, len) = (arguments.integer_or(3, 1)?, text.len() as i64);
    Ok(if position < 0 { position + len } else { position - 1 }.clamp(0, len) as usize)
}

fn number(offset: usize) -> Value {
    Value::Number(offset as f64)
}

fn nothing() -> MultiValue {
    MultiValue::from_iter([Value::Nil])
}

fn find(arguments: &Arguments) -> Result<MultiValue> {
    let (text, pattern) = (arguments.string(1)?.as_bytes(), arguments.string(2)?.as_bytes());
    let from = start(arguments, &text)?;
    let plain = !matches!(arguments.get(4), Value::Nil | Value::Boolean(false))
        || !until_nul(&pattern).iter().any(|byte| b"^$*+?.([%-".contains(byte));
    let mut matcher = Matcher::new(&text, &pattern);
    let found = if plain {
        let offset = memchr::memmem::find(&text[from..], &pattern);
        offset.map(|offset| from + offset..from + offset + pattern.len())
    } else {
        matcher.search(from)?
    };
    let Some(found) = found else { return Ok(nothing()) };
    let bounds = [number(found.start + 1), number(found.end)].map(Ok);
    let captures =
        (0..matcher.captures.len()).map(|nth| capture(arguments.lua, &matcher, nth, &found));
    bounds.into_iter().chain(captures).collect()
}

fn first_match(arguments: &Arguments) -> Result<MultiValue> {
    let (text, pattern) = (arguments.string(1)?.as_bytes(), arguments.string(2)?.as_bytes());
    let mut matcher = Matcher::new(&text, &pattern);
    let found = matcher.search(start(arguments, &text)?)?;
    found.map_or_else(|| Ok(nothing()), |found| captures(arguments.lua, &matcher, &found))
}

/// A step of `gmatch`: from a text, a pattern and an offset, the next offset and the captures.
pub fn match_from(arguments: &Arguments) -> Result<MultiValue> {
    let (text, pattern) = (arguments.string(1)?.as_bytes(), arguments.string(2)?.as_bytes());
    let mut matcher = Matcher::unanchored(&text, &pattern);
    let Some(found) = matcher.search(arguments.integer(3)? as usize)? else { return Ok(nothing()) };
    let mut results = captures(arguments.lua, &matcher, &found)?;
    results.push_front(number(found.end + usize::from(found.is_empty())));
    Ok(results)
}

/// A pattern without captures has the whole match as its first.
fn capture(lua: &Lua, matcher: &Matcher, nth: usize, whole: &Range<usize>) -> Result<Value> {
    let range = match matcher.captures.get(nth) {
        None if nth == 0 => whole,
        None => return Err(message("invalid capture index")),
        Some(Capture::Open(_)) => return Err(message("unfinished capture")),
        Some(Capture::Position(offset)) => return Ok(number(offset + 1)),
        Some(Capture::Text(range)) => range,
    };
    lua.create_string(&matcher.text[range.clone()]).map(Value::String)
}

fn captures(lua: &Lua, matcher: &Matcher, whole: &Range<usize>) -> Result<MultiValue> {
    (0..matcher.captures.len().max(1)).map(|nth| capture(lua, matcher, nth, whole)).collect()
}

fn gsub(arguments: &Arguments, pcall: &Function) -> Result<(LuaString, i64)> {
    let lua = arguments.lua;
    let (text, pattern) = (arguments.string(1)?.as_bytes(), arguments.string(2)?.as_bytes());
    let most = arguments.integer_or(4, i64::MAX)?;
    let replacer = arguments.get(3);
    let template = native::to_string(lua, replacer)?.map(|template| template.as_bytes());
    if template.is_none() && !replacer.is_table() && !replacer.is_function() {
        return Err(bad_argument(3, "string/function/table expected"));
    }

    let (mut matcher, mut pace) = (Matcher::new(&text, &pattern), Pace::default());
    let mut out = Buffer::new(lua);
    let (mut count, mut copied, mut from) = (0, 0, 0);
    while count < most
        && let Some(found) = matcher.search(from)?
    {
        out.put(&text[copied..found.start])?;
        match &template {
            Some(template) => expand(lua, template, &matcher, &found, &mut out, &mut pace)?,
            None => match replacement(lua, replacer, &matcher, &found, pcall)? {
                Some(replacement) => out.put(&replacement.as_bytes())?,
                None => out.put(&text[found.clone()])?,
            },
        }
        (count, copied, from) = (count + 1, found.end, found.end + usize::from(found.is_empty()));
        if matcher.anchored {
            break;
        }
    }
    out.put(&text[copied..])?;
    Ok((out.finish()?, count))
}

fn expand(
    lua: &Lua,
    mut template: &[u8],
    matcher: &Matcher,
    whole: &Range<usize>,
    out: &mut Buffer,
    pace: &mut Pace,
) -> Result<()> {
    while let Some(at) = memchr::memchr(b'%', template) {
        pace.step()?;
        out.put(&template[..at])?;
        match template.get(at + 1).copied().unwrap_or(0) {
            b'0' => out.put(&matcher.text[whole.clone()])?,
            digit @ b'1'..=b'9' => {
                let value = capture(lua, matcher, usize::from(digit - b'1'), whole)?;
                if let Some(text) = native::to_string(lua, &value)? {
                    out.put(&text.as_bytes())?;
                }
            }
            other => out.put(&[other])?,
        }
        template = template.get(at + 2..).unwrap_or_default();
    }
    out.put(template)
}

/// What a table or a function makes of a match, or `None` to keep it.
fn replacement(
    lua: &Lua,
    replacer: &Value,
    matcher: &Matcher,
    whole: &Range<usize>,
    pcall: &Function,
) -> Result<Option<LuaString>> {
    let value = match replacer {
        Value::Table(table) => table.get(capture(lua, matcher, 0, whole)?)?,
        // A direct call would turn a table that the function throws into text.
        function => match pcall.call((function, captures(lua, matcher, whole)?))? {
            (true, value) => value,
            (false, thrown) => return Err(fault::rethrow(lua, thrown)),
        },
    };
    if matches!(value, Value::Nil | Value::Boolean(false)) {
        return Ok(None);
    }
    let invalid =
        || message(format!("invalid replacement value (a {})", native::type_name(&value)));
    native::to_string(lua, &value)?.ok_or_else(invalid).map(Some)
}
