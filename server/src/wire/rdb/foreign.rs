//! What a file or a payload may hold and Gyre has no place for: it is skipped, or refused by name.

use super::code::{self, Dialect};
use super::source::Source;
use super::{Result, Version};

const LONGEST_QUOTED_KEY: usize = 128;

/// Says what a value is that cannot be decoded. `source` is at its start.
pub fn name_type(code: u8, dialect: Dialect, source: &mut impl Source) -> Result<String> {
    Ok(match (code, dialect) {
        (code::MODULE_DRAFT | code::MODULE, _) => {
            format!("module data of the type {}", module_name(source.length()?))
        }
        (code::ARRAY, Dialect::Redis) => "an array".to_owned(),
        _ => format!("a value of the {}", code::unknown(code)),
    })
}

#[cold]
pub fn refuse_key(key: &[u8], what: &str) -> String {
    let more = if key.len() > LONGEST_QUOTED_KEY { "..." } else { "" };
    let key = key[..key.len().min(LONGEST_QUOTED_KEY)].escape_ascii();
    format!(
        "the key \"{key}{more}\" has {what}, which Gyre cannot hold; delete such keys on the server \
         that they come from, or store their data in a type that Gyre has, and try again"
    )
}

#[cold]
pub fn refuse_opcode(opcode: u8, dialect: Dialect, version: Version) -> String {
    match (code::unknown(opcode), dialect.newest_known()) {
        (unknown, newest) if version > newest => format!(
            "{unknown} in RDB version {version}, and {newest} is the last that Gyre knows; upgrade \
             Gyre, or copy the keys to it with MIGRATE"
        ),
        (unknown, _) => format!("{unknown}, so the data is damaged; gyre check can salvage a file"),
    }
}

/// Skips what a module keeps apart from keys, and returns the name of its type.
pub fn skip_module_aux(source: &mut impl Source) -> Result<String> {
    let id = source.length()?;
    skip_module_value(source).map(|()| module_name(id))
}

/// Skips what modules have attached to the next key. Says what it is, unless it may all be ignored.
pub fn skip_key_metadata(source: &mut impl Source) -> Result<Option<String>> {
    const MAY_BE_IGNORED: u32 = 1;
    let mut needed = None;
    for _ in 0..source.length()? {
        // A name of 24 bits, a version of 5, and 3 flags.
        let class = u32::from_le_bytes(source.array()?);
        skip_module_value(source)?;
        if class & MAY_BE_IGNORED == 0 {
            let name = spell((class >> 8).into(), 4);
            needed = Some(format!("a module's metadata of the class {name}"));
        }
    }
    Ok(needed)
}

/// Each of its items begins with its kind, so no module is needed to find their end.
fn skip_module_value(source: &mut impl Source) -> Result {
    const END: u64 = 0;
    const SIGNED: u64 = 1;
    const UNSIGNED: u64 = 2;
    const FLOAT: u64 = 3;
    const DOUBLE: u64 = 4;
    const STRING: u64 = 5;
    loop {
        match source.length()? {
            END => return Ok(()),
            SIGNED | UNSIGNED => _ = source.length()?,
            FLOAT => source.skip(4)?,
            DOUBLE => source.skip(8)?,
            STRING => _ = source.skip_string()?,
            other => {
                return Err(format!("a module's data has an item of the unknown kind {other}"));
            }
        }
    }
}

/// A module's ID is the name of its type, and a version of 10 bits.
fn module_name(id: u64) -> String {
    spell(id >> 10, 9)
}

/// Letters of six bits each.
fn spell(bits: u64, len: u32) -> String {
    const LETTERS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    (0..len).rev().map(|nth| char::from(LETTERS[(bits >> (6 * nth)) as usize % 64])).collect()
}
