//! What a file or a payload may hold and Gyre has no place for: it is skipped, or refused by name.

use super::code::{self, Dialect};
use super::source::Source;
use super::{Result, Version, module};
use crate::wire::types::{ModuleId, spell};

const LONGEST_QUOTED_KEY: usize = 128;

/// Says what a value is that cannot be decoded. `source` is at its start.
pub fn name_type(code: u8, source: &mut impl Source) -> Result<String> {
    Ok(match code {
        code::MODULE_DRAFT => {
            format!("module data of the type {}", ModuleId(source.length()?).name())
        }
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

/// Skips what modules have attached to the next key. Says what it is, unless it may all be ignored.
pub fn skip_key_metadata(source: &mut impl Source) -> Result<Option<String>> {
    const MAY_BE_IGNORED: u32 = 1;
    let mut needed = None;
    for _ in 0..source.length()? {
        // A name of 24 bits, a version of 5, and 3 flags.
        let class = u32::from_le_bytes(source.array()?);
        module::skip_items(source)?;
        if class & MAY_BE_IGNORED == 0 {
            let name = spell((class >> 8).into(), 4);
            needed = Some(format!("a module's metadata of the class {name}"));
        }
    }
    Ok(needed)
}
