mod damage;
mod newer;
mod old_encodings;
mod peers;
mod round_trips;

use std::collections::BTreeMap;
use std::io::BufRead;
use std::path::{Path, PathBuf};

use gyre_storage::{Contents, MemcachedMetadata, Millis};

use super::*;
pub use crate::fuzzing::describe::{describe, text};

/// A file that Redis or Valkey wrote.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/peers").join(name)
}

/// All that a file holds, with keys named as `db:name`.
#[derive(Debug, Default, PartialEq)]
pub struct Described {
    pub keys: BTreeMap<String, (String, Option<Millis>, MemcachedMetadata)>,
    pub functions: Vec<String>,
}

pub fn read_all(input: impl BufRead) -> std::result::Result<Described, Fault> {
    let (mut reader, mut bytes, mut all) = (Reader::new(input)?, Vec::new(), Described::default());
    while let Some(entry) = reader.next(&mut bytes)? {
        match entry {
            Entry::Function(source) | Entry::Definition(source) => {
                all.functions.push(text(&bytes[source]))
            }
            Entry::Key(Key { offset, db, name, deadline, metadata, value }) => {
                let value = described(&bytes[value]).map_err(|cause| Fault { offset, cause })?;
                let name = format!("{}:{}", db.number(), text(&bytes[name]));
                all.keys.insert(name, (value, deadline, metadata));
            }
        }
    }
    Ok(all)
}

fn described(value: &[u8]) -> Result<String> {
    decode(value).map(|decoded| describe(decoded.contents()))
}

/// A whole file around these entries.
fn file_of(version: Version, entries: &[u8]) -> Vec<u8> {
    let mut body = Body::default();
    body.add(entries);
    [&header(version), entries, &body.trailer(version)].concat()
}

/// Less the times at which consumers were seen and active.
pub fn without_consumer_times(description: &str) -> String {
    description.split(['<', '>']).step_by(2).collect()
}
