//! The libraries that scripts expect, and replacements for the parts of Lua's own that could hang.

mod bit;
mod json;
mod msgpack;
mod pattern;
mod random;
mod string;
mod structs;

use mlua::{Lua, Result};

pub use string::match_from;

use super::native::Module;

/// As many values as a Lua function can return.
const MOST_RESULTS: usize = 8000;

pub fn install(lua: &Lua) -> Result<()> {
    bit::install(&Module::global(lua, "bit")?)?;
    json::install(&Module::global(lua, "cjson")?)?;
    msgpack::install(&Module::global(lua, "cmsgpack")?)?;
    random::install(&Module::global(lua, "math")?)?;
    string::install(&Module::global(lua, "string")?)?;
    structs::install(&Module::global(lua, "struct")?)
}
