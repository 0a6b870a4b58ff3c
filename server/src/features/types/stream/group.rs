//! XGROUP.

use gyre_storage::types::{Progress, Stream, StreamId};
use gyre_storage::{Edit, Key};

use super::shared::no_group;
use super::{id, producers};
use crate::execution::Call;
use crate::wire::protocol::{Error, Result};

const NO_KEY: Error = Error::fixed(
    "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use \
     the MKSTREAM option to create an empty stream automatically.",
);

/// What follows the group's name in CREATE and SETID.
struct Place<'a> {
    id: &'a [u8],
    entries_read: Option<u64>,
    makes_stream: bool,
    /// Redis refuses repeated options by their number, and only after its other checks.
    is_too_long: bool,
}

impl<'a> Place<'a> {
    fn parse(call: &mut Call<'a>, creates: bool) -> Result<Self> {
        let (id, is_too_long) = (call.bytes()?, call.args.len() > 3);
        let mut place = Self { id, entries_read: None, makes_stream: false, is_too_long };
        while let Some(option) = call.keyword() {
            match option.get() {
                b"mkstream" if creates => place.makes_stream = true,
                b"entriesread" if call.has_args() => match call.integer()? {
                    ..-1 => return Err(Error::new("value for ENTRIESREAD must be positive or -1")),
                    count => place.entries_read = count.try_into().ok(),
                },
                _ => return Err(call.subcommand_misused()),
            }
        }
        Ok(place)
    }

    fn resolve(
        &self,
        call: &Call,
        stream: &Stream,
        parse: fn(&[u8]) -> Result<StreamId>,
    ) -> Result<Progress> {
        if self.is_too_long {
            return Err(call.subcommand_misused());
        }
        let history = stream.log().history();
        Ok(Progress {
            last_delivered: if self.id == b"$" { history.last_id } else { parse(self.id)? },
            entries_read: self.entries_read.map(|read| read.min(history.entries_added)),
        })
    }
}

/// Opens a stream that must have the group, for a change that is only bookkeeping.
fn edit_with_group<'a>(call: &mut Call<'a>, key: Key<'a>, name: &[u8]) -> Result<Edit<'a, Stream>> {
    let stream = call.edit::<Stream>(key)?.ok_or(NO_KEY)?;
    stream.group(name).ok_or_else(|| no_group(key, name))?;
    call.keep_quiet();
    Ok(stream)
}

pub fn create(call: &mut Call) -> Result {
    let (key, name, place) = (call.key()?, call.bytes()?, Place::parse(call, true)?);
    let mut stream = match place.makes_stream {
        true => call.edit_or_create::<Stream>(key)?,
        false => call.edit(key)?.ok_or(NO_KEY)?,
    };
    let progress = place.resolve(call, &stream, id::parse)?;
    if !stream.add_group(name, progress) {
        return Err(Error::fixed("BUSYGROUP Consumer Group name already exists"));
    } else if !stream.is_new() {
        call.keep_quiet();
    }
    producers::tend(call, &mut stream);
    call.announce(key, "xgroup-create");
    call.reply.ok()
}

pub fn setid(call: &mut Call) -> Result {
    let (key, name, place) = (call.key()?, call.bytes()?, Place::parse(call, false)?);
    let mut stream = edit_with_group(call, key, name)?;
    let progress = place.resolve(call, &stream, |text| id::parse_bound(text, 0))?;
    stream.edit_group(name, |group, _| group.progress = progress);
    call.announce(key, "xgroup-setid");
    call.reply.ok()
}

/// This is not quiet, since the group's blocked readers must hear of it.
pub fn destroy(call: &mut Call) -> Result {
    let (key, name) = (call.key()?, call.bytes()?);
    let existed = call.edit::<Stream>(key)?.ok_or(NO_KEY)?.remove_group(name);
    call.reply.flag(existed)
}

pub fn createconsumer(call: &mut Call) -> Result {
    let (key, name, consumer, now) = (call.key()?, call.bytes()?, call.bytes()?, call.now());
    let mut stream = edit_with_group(call, key, name)?;
    let is_new =
        stream.edit_group(name, |group, _| group.add_consumer(consumer, now)) == Some(true);
    if is_new {
        call.announce(key, "xgroup-createconsumer");
    }
    call.reply.flag(is_new)
}

pub fn delconsumer(call: &mut Call) -> Result {
    let (key, name, consumer) = (call.key()?, call.bytes()?, call.bytes()?);
    let mut stream = edit_with_group(call, key, name)?;
    let pending = stream.edit_group(name, |group, _| group.remove_consumer(consumer)).flatten();
    if pending.is_some() {
        call.announce(key, "xgroup-delconsumer");
    }
    call.reply.integer(pending.unwrap_or(0))
}
