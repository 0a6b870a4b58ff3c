//! The subcommands of DEBUG that describe, make and rewrite keys.

use std::io::Write;

use gyre_storage::{Intent, Value, hash_slot};

use crate::base::park::ParkReason;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::commands::dump::payload_of;
use crate::services::persistence::{Outcome, Request};
use crate::wire::protocol::{Error, Result};
use crate::wire::rdb::Payload;
use crate::wire::types;

/// What one slice takes on.
const SLICE_KEYS: usize = 256;
const SLICE_BYTES: usize = 1 << 20;
/// A payload's type, version and checksum.
const PAYLOAD_FRAME: usize = 11;

pub fn object(compound: &mut Compound) -> Result {
    let (name, db) = (compound.args.bytes()?, compound.client.db);
    let settings = compound.context.settings;
    let line = compound.access(Intent::reading(false), |txn| {
        let key = txn.key(db, name);
        let item = txn.peek(key)?.ok_or(Error::NO_SUCH_KEY)?;
        let encoding = types::find(item.value_type()).map(|row| (row.encoding)(txn, &item, settings));
        let idle = txn.idle_seconds(key);
        // An item moves, so it has no address to show. Redis's clock for LRU has 24 bits.
        Ok(format!(
            "Value at:0x0 refcount:1 encoding:{} serializedlength:{} lru:{} lru_seconds_idle:{idle}",
            encoding.transpose()?.unwrap_or("unknown"),
            payload_of(txn, &item)?.len() - PAYLOAD_FRAME,
            (txn.now() / 1000).saturating_sub(idle.into()) % (1 << 24),
        ))
    })?;
    compound.reply.simple(line)
}

/// DEBUG is no write to the gate, so this goes before each slice that is one.
fn begin_writing(Compound { client, context, .. }: &Compound) -> Result {
    if client.nesting == Nesting::None && context.are_writes_paused() {
        return Err(Error::Park(ParkReason::Pause));
    }
    context.allow_writes()
}

pub fn populate(compound: &mut Compound) -> Result {
    let (args, context, db) = (&mut compound.args, compound.context, compound.client.db);
    let positive = |number: Result<i64>| {
        let number = number.ok().and_then(|number| usize::try_from(number).ok());
        number.ok_or(Error::fixed("ERR value is out of range, must be positive"))
    };
    let (count, prefix) = (positive(args.integer())?, args.next().unwrap_or(b"key"));
    let size = if args.len() > 0 { positive(args.integer())? } else { 0 };
    if size > context.longest_string().min(context.settings.maxmemory) {
        return Err(Error::new("the size is above proto-max-bulk-len or maxmemory"));
    }
    let per_slice = (SLICE_BYTES / (size + prefix.len()).max(1)).clamp(1, SLICE_KEYS);
    compound.in_slices(|compound, first| {
        begin_writing(compound)?;
        let end = count.min(first as usize + per_slice);
        for number in first as usize..end {
            let (mut name, mut value) = (prefix.to_vec(), format!("value:{number}").into_bytes());
            write!(name, ":{number}").expect("a vector takes any bytes");
            value.resize(if size == 0 { value.len() } else { size }, 0);
            if context.settings.cluster_enabled
                && !context.services.slot_map.serves(hash_slot(&name))
            {
                continue;
            }
            compound.access(Intent::growing(false), |txn| {
                let key = txn.key(db, &name);
                context.announce(|| (db, &name), None);
                txn.peek(key)?
                    .map_or_else(|| Ok(txn.set(key, Value::Bytes(&value), None)?), |_| Ok(()))
            })?;
        }
        Ok(if end < count { end as u64 } else { 0 })
    })?;
    compound.reply.ok()
}

/// Other clients go on meanwhile, so the keys are replaced one by one, and never by older ones from a file.
pub fn reload(compound: &mut Compound) -> Result {
    if let Some(saved) = compound.client.take_answer::<Outcome>() {
        return saved.map_err(Error::new).and_then(|()| compound.reply.ok());
    }
    for option in compound.args {
        if option.eq_ignore_ascii_case(b"nosave") {
            return Err(Error::new(
                "DEBUG RELOAD NOSAVE is not supported: Gyre loads a file only at its start",
            ));
        } else if !option.eq_ignore_ascii_case(b"merge") && !option.eq_ignore_ascii_case(b"noflush")
        {
            return Err(Error::new(
                "DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.",
            ));
        }
    }
    if compound.client.nesting != Nesting::None {
        return Err(Error::new("DEBUG RELOAD is not allowed inside a transaction"));
    }
    compound.in_slices(rewrite_slice)?;
    let persistence = &compound.context.services.persistence;
    let task = &mut persistence.status().save;
    if task.is_under_way() {
        return Err(Error::new("Background save already in progress"));
    }
    Err(compound.client.await_answer(|answer| persistence.ask(task, Request::Foreground(answer))))
}

/// The cursor has the place of a database among those in use, above that of a scan.
fn rewrite_slice(compound: &mut Compound, cursor: u64) -> Result<u64> {
    const SCAN_BITS: u32 = 52;
    begin_writing(compound)?;
    let (context, nth) = (compound.context, cursor >> SCAN_BITS);
    let Some(db) = context.services.keyspace.databases().nth(nth as usize) else { return Ok(0) };
    let (next, names) = compound.access(Intent::reading(false), |txn| {
        let (mut names, from) = (Vec::new(), cursor & ((1 << SCAN_BITS) - 1));
        Ok((txn.scan(db, from, SLICE_KEYS, |item| names.push(item.key().to_vec()))?, names))
    })?;
    for name in &names {
        compound.access(Intent::growing(false), |txn| {
            let key = txn.key(db, name);
            let Some(item) = txn.peek(key)? else { return Ok(()) };
            let payload = payload_of(txn, &item)?;
            let value = Payload::verify(&payload)
                .ok_or(Error::BAD_PAYLOAD)?
                .decode()
                .map_err(Error::new)?;
            context.state.keep_quiet();
            context.announce(|| (db, name), None);
            Ok(value.store(txn, key, item.deadline(), item.metadata())?)
        })?;
    }
    let base = (nth + u64::from(next == 0)).checked_mul(1 << SCAN_BITS);
    base.map(|base| base | next)
        .ok_or(Error::fixed("ERR DEBUG RELOAD takes at most 4095 databases"))
}
