//! Valkey's CLUSTERSCAN, which walks the keys of a whole cluster slot by slot.
//!
//! A cursor is `run-{tag}-position`. Its hash tag takes the next request to the node that has the slot.
//! A position means something to one run of one node, so any other starts the slot again.

use std::sync::LazyLock;

use gyre_storage::{Db, HASH_SLOTS, hash_slot};

use super::{slot, view};
use crate::base::glob;
use crate::execution::Call;
use crate::wire::protocol::{Error, Request, Result};
use crate::wire::types;

const START: &[u8] = b"0";
/// One call looks through this many tables of the index at most.
const MOST_TABLES: usize = 128;

/// For each slot, the least number whose digits hash to it.
static TAGS: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let (mut tags, mut missing) = (vec![0; HASH_SLOTS.into()], HASH_SLOTS);
    for number in 1.. {
        let tag = &mut tags[usize::from(hash_slot(itoa::Buffer::new().format(number).as_bytes()))];
        if *tag == 0 {
            (*tag, missing) = (number, missing - 1);
        }
        if missing == 0 {
            break;
        }
    }
    tags
});

/// Any node answers the first request.
pub fn routed_cursor(request: Request) -> Option<usize> {
    (request.get(1)? != START).then_some(1)
}

struct Options<'a> {
    pattern: Option<&'a [u8]>,
    wanted_type: Option<&'a [u8]>,
    count: usize,
    slot: Option<u16>,
}

impl<'a> Options<'a> {
    fn parse(call: &mut Call<'a>) -> Result<Self> {
        let mut options = Self { pattern: None, wanted_type: None, count: 10, slot: None };
        while let Some(word) = call.keyword() {
            match word.get() {
                b"match" => options.pattern = Some(call.bytes()?),
                b"type" => options.wanted_type = Some(call.bytes()?),
                b"count" => match call.integer()? {
                    ..=0 => return Err(Error::SYNTAX),
                    count => options.count = count as usize,
                },
                b"slot" if options.slot.is_none() => options.slot = Some(slot(call.bytes()?)?),
                b"slot" => return Err(Error::new("SLOT option can only be specified once")),
                _ => return Err(Error::SYNTAX),
            }
        }
        let is_known = |name: &[u8]| {
            types::all().iter().any(|it| name.eq_ignore_ascii_case(it.name.as_bytes()))
        };
        match options.wanted_type.filter(|name| !is_known(name)) {
            Some(name) => Err(Error::quoting("unknown type name '", name, "'")),
            None => Ok(options),
        }
    }
}

/// The one slot that has all matches, if the pattern spells out a hash tag.
fn slot_of_pattern(pattern: &[u8]) -> Option<u16> {
    let plain = pattern.split(|byte| b"*?[\\".contains(byte)).next()?;
    let tag = &plain[memchr::memchr(b'{', plain)? + 1..];
    (memchr::memchr(b'}', tag)? > 0).then(|| hash_slot(plain))
}

/// The run and the position.
fn parse_cursor(cursor: &[u8]) -> Option<(&str, u64)> {
    let (run, rest) = str::from_utf8(cursor).ok()?.split_once("-{")?;
    Some((run, rest.split_once("}-")?.1.parse().ok()?))
}

pub fn clusterscan(call: &mut Call) -> Result {
    view(call.context)?;
    let (cursor, options, services) = (call.bytes()?, Options::parse(call)?, call.context.services);
    let (own_run, map) = (&services.run_id[..8], &services.slot_map);
    let only = options.slot.or_else(|| slot_of_pattern(options.pattern?));
    let (mut names, mut met) = (Vec::new(), 0);
    let mut next = Some((only.unwrap_or(0), 0));
    if cursor != START {
        let (run, position) = parse_cursor(cursor).ok_or(Error::fixed("ERR Invalid cursor"))?;
        let first = hash_slot(cursor);
        if options.slot.is_some_and(|slot| slot != first) {
            return Err(Error::new("Cursor slot mismatch with SLOT argument"));
        }
        next = Some((first, u32::try_from(position).ok().filter(|_| run == own_run).unwrap_or(0)));
        for _ in 0..MOST_TABLES {
            let is_due = |(slot, _): &(u16, u32)| {
                met < options.count && map.state(*slot) == map.state(first)
            };
            let Some((slot, position)) = next.filter(is_due) else { break };
            let position = call.txn.scan_slot(Db::default(), slot, position, |item| {
                let type_name = types::find(item.value_type()).map_or("", |row| row.name);
                let is_wanted = options
                    .wanted_type
                    .is_none_or(|it| it.eq_ignore_ascii_case(type_name.as_bytes()))
                    && options.pattern.is_none_or(|pattern| glob::matches(pattern, item.key()));
                names.extend(is_wanted.then_some(item.key()));
                met += 1;
            })?;
            next = match position {
                0 => (only.is_none() && slot + 1 < HASH_SLOTS).then_some((slot + 1, 0)),
                _ => Some((slot, position)),
            };
        }
    }
    call.reply.array(2)?;
    call.reply.bulk(next.map_or("0".to_owned(), |(slot, position)| {
        format!("{own_run}-{{{}}}-{position}", TAGS[usize::from(slot)])
    }))?;
    call.reply.bulks(names)
}
