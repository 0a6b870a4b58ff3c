mod damage;
mod old_encodings;
mod peers;
mod round_trips;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::io::BufRead;
use std::path::{Path, PathBuf};

use gyre_storage::types::{End, Stream, StreamId};
use gyre_storage::{Contents, Marks, Millis};

use super::*;

/// A file that Redis or Valkey wrote.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/peers").join(name)
}

/// All that a file holds, with keys named as `db:name`.
#[derive(Debug, Default, PartialEq)]
pub struct Described {
    pub keys: BTreeMap<String, (String, Option<Millis>, Marks)>,
    pub functions: Vec<String>,
}

pub fn read_all(input: impl BufRead) -> std::result::Result<Described, Fault> {
    let (mut reader, mut bytes, mut all) = (Reader::new(input)?, Vec::new(), Described::default());
    while let Some(entry) = reader.next(&mut bytes)? {
        match entry {
            Entry::Function(source) => all.functions.push(text(&bytes[source])),
            Entry::Key(Key { offset, db, name, deadline, marks, value }) => {
                let value = described(&bytes[value]).map_err(|cause| Fault { offset, cause })?;
                let name = format!("{}:{}", db.number(), text(&bytes[name]));
                all.keys.insert(name, (value, deadline, marks));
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

fn text(bytes: &[u8]) -> String {
    bytes.escape_ascii().to_string()
}

/// The same for two values exactly if they are the same.
pub fn describe(contents: Contents) -> String {
    let (kind, mut words, is_ordered): (_, Vec<_>, _) = match contents {
        Contents::String(bytes) => ("string", vec![text(bytes)], true),
        Contents::List(list) => ("list", list.iter(End::Front).map(text).collect(), true),
        Contents::Set(set) => ("set", set.iter().map(text).collect(), false),
        Contents::SortedSet(set) => {
            let word = |(member, score)| format!("{}={score:?}", text(member));
            ("zset", set.range(0..set.len(), End::Front).map(word).collect(), true)
        }
        Contents::Hash(hash) => {
            let word = |(field, value)| {
                let deadline = hash.deadline(field).map(|deadline| format!("@{deadline}"));
                format!("{}={}{}", text(field), text(value), deadline.unwrap_or_default())
            };
            ("hash", hash.iter().map(word).collect(), false)
        }
        Contents::Stream(stream) => ("stream", describe_stream(stream), true),
        _ => unreachable!(),
    };
    if !is_ordered {
        words.sort();
    }
    format!("{kind} {}", words.join(" "))
}

fn describe_stream(stream: &Stream) -> Vec<String> {
    let mut words = Vec::new();
    for entry in stream.log().starting_at(StreamId::MIN) {
        let strings: Vec<_> = entry.strings().map(text).collect();
        words.push(format!("{}({})", entry.id, strings.join(",")));
    }
    let history = stream.log().history();
    words.push(format!("last={} deleted={}", history.last_id, history.max_deleted_id));
    words.push(format!("added={}", history.entries_added));
    for (name, group) in stream.groups() {
        let (delivered, read) = (group.progress.last_delivered, group.progress.entries_read);
        let mut word = format!("{}[{delivered} {read:?}", text(name));
        for (id, pending) in group.pending() {
            let consumer = text(&pending.consumer);
            write!(word, " {id}:{consumer}@{}x{}", pending.time, pending.count).unwrap();
        }
        for consumer in group.consumers() {
            let name = text(consumer.name());
            write!(word, " {name}<{} {:?}>", consumer.seen, consumer.active).unwrap();
        }
        words.push(word + "]");
    }
    words
}

/// Less the times at which consumers were seen and active.
pub fn without_consumer_times(description: &str) -> String {
    description.split(['<', '>']).step_by(2).collect()
}
