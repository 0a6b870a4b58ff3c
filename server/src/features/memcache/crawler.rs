//! `lru_crawler metadump` and `mgdump`, which list the keys.

use std::fmt::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use gyre_storage::types::Kind;
use gyre_storage::{Intent, Item, LastUse, Txn};

use crate::execution::Compound;
use crate::wire::commands::{Entry, table};
use crate::wire::protocol::memcache::{MAX_KEY, UNKNOWN, parse_number};
use crate::wire::protocol::{Error, Result};

/// The keys of one turn.
const SLICE: usize = 256;
/// memcached's highest class of slabs. Every key is of the first here.
const LAST_CLASS: u8 = 63;

type Describe = fn(&Txn, &Item, &mut String);

pub fn crawl(compound: &mut Compound) -> Result {
    if table().named(b"scan").is_some_and(Entry::is_renamed) {
        return Err(Error::new("key dumping is disabled"));
    }
    let (describe, end): (Describe, &[u8]) = match compound.args.bytes()? {
        b"metadump" => (metadata, b"END\r\n"),
        b"mgdump" => (meta_get, b"EN\r\n"),
        _ => return Err(UNKNOWN),
    };
    match has_first_class(compound.args.bytes()?) {
        None => _ = compound.reply.put(b"BADCLASS invalid class id\r\n"),
        Some(false) => _ = compound.reply.put(end),
        Some(true) => {
            compound.in_slices(|compound, cursor| list(compound, cursor, describe))?;
            compound.reply.put(end);
        }
    }
    Ok(())
}

/// `None` unless it is a list of classes.
fn has_first_class(classes: &[u8]) -> Option<bool> {
    if matches!(classes, b"all" | b"hash") {
        return Some(true);
    }
    let class = |text| parse_number::<u8>(text).filter(|class| (1..=LAST_CLASS).contains(class));
    classes.split(|&byte| byte == b',').try_fold(false, |has, text| Some(has | (class(text)? == 1)))
}

/// Only the keys that memcached's commands can read.
fn list(compound: &mut Compound, cursor: u64, describe: Describe) -> Result<u64> {
    let (db, slot_map) = (compound.client.db, &compound.context.services.slot_map);
    let (next, lines) = compound.access(Intent::reading(false), |txn| {
        let mut lines = String::new();
        let next = txn.scan(db, cursor, SLICE, |item| {
            let is_named = (1..=MAX_KEY).contains(&item.key().len());
            if item.kind() == Kind::String && is_named && !slot_map.hides(item.key()) {
                describe(txn, &item, &mut lines);
            }
        })?;
        Ok((next, lines))
    })?;
    compound.reply.put(lines.as_bytes());
    Ok(next)
}

/// As in memcached, the key is encoded as for a URI, and the line ends without a carriage return.
fn metadata(txn: &Txn, item: &Item, lines: &mut String) {
    let metadata = item.metadata();
    let used = metadata.last_use.unwrap_or(LastUse { at: txn.now(), fetched: false });
    lines.push_str("key=");
    for &byte in item.key() {
        match byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            true => lines.push(byte.into()),
            false => write!(lines, "%{byte:02X}").expect("a string takes any text"),
        }
    }
    writeln!(
        lines,
        " exp={} la={} cas={} fetch={} cls=1 size={}",
        item.deadline().map_or(-1, |deadline| deadline.div_ceil(1000).cast_signed()),
        used.at / 1000,
        metadata.cas,
        if used.fetched { "yes" } else { "no" },
        item.memory(),
    )
    .expect("a string takes any text");
}

fn meta_get(_: &Txn, item: &Item, lines: &mut String) {
    match str::from_utf8(item.key()) {
        Ok(key) if key.bytes().all(|byte| byte.is_ascii_graphic()) => {
            lines.extend(["mg ", key, "\r\n"])
        }
        _ => lines.extend(["mg ", &BASE64_STANDARD.encode(item.key()), " b\r\n"]),
    }
}
