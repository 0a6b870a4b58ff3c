//! Values as text, to compare them.

use std::fmt::Write;

use gyre_storage::Contents;
use gyre_storage::types::{End, Stream, StreamId};

use crate::wire::types::{self, ModuleWriter};

/// A longer string is described by its checksum.
pub const LONGEST_DESCRIBED: usize = 4096;

pub fn checksum(bytes: &[u8]) -> String {
    format!("crc {}", crc32fast::hash(bytes))
}

pub fn text(bytes: &[u8]) -> String {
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
        Contents::Module(value) => {
            let (row, mut items) = (types::find(value.value_type()).unwrap(), Items::default());
            (row.module.unwrap().save)(value, &mut items);
            (row.name, items.0, true)
        }
        _ => unreachable!(),
    };
    if !is_ordered {
        words.sort();
    }
    format!("{kind} {}", words.join(" "))
}

/// What a module type saves.
#[derive(Default)]
struct Items(Vec<String>);

impl ModuleWriter for Items {
    fn unsigned(&mut self, number: u64) {
        self.0.push(number.to_string());
    }

    fn signed(&mut self, number: i64) {
        self.0.push(number.to_string());
    }

    fn double(&mut self, number: f64) {
        self.0.push(format!("{number:?}"));
    }

    fn string(&mut self, bytes: &[u8]) {
        self.0.push(if bytes.len() > LONGEST_DESCRIBED { checksum(bytes) } else { text(bytes) });
    }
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
        group.released().iter().for_each(|id| write!(word, " released:{id}").unwrap());
        for consumer in group.consumers() {
            let name = text(consumer.name());
            write!(word, " {name}<{} {:?}>", consumer.seen, consumer.active).unwrap();
        }
        words.push(word + "]");
    }
    let producers = stream.producers();
    if !producers.is_unused() {
        let (limits, counts) = (producers.limits(), producers.counts());
        words.push(format!(
            "idmp={}s,{} sent={},{}",
            limits.seconds, limits.messages, counts.added, counts.duplicates
        ));
    }
    for (name, messages) in producers.iter() {
        words
            .extend(messages.map(|(message, id)| format!("{}/{}={id}", text(name), text(message))));
    }
    words
}
