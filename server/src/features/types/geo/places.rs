//! Adding places, and reading them by name.

use gyre_storage::types::SortedSet;

use super::cell::{Cell, FULL_DEPTH};
use super::point::{Point, parse_unit, reply_distance};
use crate::execution::Call;
use crate::features::types::sorted_set::add::{Options, add};
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Reply, Result};

pub fn geoadd(call: &mut Call) -> Result {
    let (key, mut options) = (call.key()?, Options::default());
    while let Some(word) = call.args.request.get(call.args.next) {
        *match Keyword::new(word).get() {
            b"nx" => &mut options.only_new,
            b"xx" => &mut options.only_existing,
            b"ch" => &mut options.count_changed,
            _ => break,
        } = true;
        call.args.next += 1;
    }
    let conflicts = options.only_new && options.only_existing;
    if conflicts || !call.has_args() || !call.args.len().is_multiple_of(3) {
        return Err(Error::SYNTAX);
    }
    let places = 0..call.args.len() / 3;
    let place = |_| {
        let score = Cell::holding(Point::parse(call)?, FULL_DEPTH).scores().start;
        Ok((call.bytes()?, score))
    };
    let members = places.map(place).collect::<Result<Vec<_>>>()?;
    add(call, key, options, &members)
}

pub fn geopos(call: &mut Call) -> Result {
    describe_each(call, |reply, cell| match cell {
        Some(cell) => cell.center().reply(reply),
        None => reply.null_array(),
    })
}

pub fn geohash(call: &mut Call) -> Result {
    describe_each(call, |reply, cell| match cell {
        Some(cell) => reply.bulk(cell.name()),
        None => reply.null(),
    })
}

fn describe_each(call: &mut Call, describe: fn(&mut Reply, Option<Cell>) -> Result) -> Result {
    let key = call.key()?;
    let set = call.open::<SortedSet>(key)?;
    call.reply.array(call.args.len())?;
    let cell = |member| set.as_ref()?.score(member).map(Cell::of_score);
    call.args.try_for_each(|member| describe(&mut call.reply, cell(member)))
}

pub fn geodist(call: &mut Call) -> Result {
    let (key, members) = (call.key()?, [call.bytes()?, call.bytes()?]);
    let unit = match call.args.len() {
        0 => 1.0,
        1 => parse_unit(call)?,
        _ => return Err(Error::SYNTAX),
    };
    let set = call.open::<SortedSet>(key)?;
    match members.map(|member| locate(set.as_ref()?, member)) {
        [Some(from), Some(to)] => reply_distance(&mut call.reply, from.distance(to) / unit),
        _ => call.reply.null(),
    }
}

pub fn locate(set: &SortedSet, member: &[u8]) -> Option<Point> {
    set.score(member).map(|score| Cell::of_score(score).center())
}
