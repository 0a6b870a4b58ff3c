//! Passing pending entries to another consumer.

use gyre_storage::Millis;
use gyre_storage::types::{ConsumerGroup, Stream, StreamId, StreamLog};

use super::id;
use super::reply::StreamReply;
use super::shared::{no_key_or_group, one_more_delivery, see_consumer};
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Reply, Result, parse_integer};

/// The terms on which a consumer takes entries.
#[derive(Default)]
struct Claim<'a> {
    consumer: &'a [u8],
    now: Millis,
    min_idle: u64,
    /// What to record as the time and the count of deliveries.
    time: Option<Millis>,
    count: Option<u64>,
    force: bool,
    just_id: bool,
    last_id: StreamId,
}

#[derive(PartialEq, Eq)]
enum Outcome {
    Claimed,
    Left,
    /// The entry does not exist, and is no longer pending.
    Dropped,
}

impl<'a> Claim<'a> {
    fn parse(call: &mut Call<'a>, command: &str) -> Result<Self> {
        let consumer = call.bytes()?;
        let min_idle = number(call, "min-idle-time", command)?.max(0).cast_unsigned();
        Ok(Self { consumer, now: call.now(), min_idle, ..Self::default() })
    }

    fn parse_options(&mut self, call: &mut Call) -> Result {
        while let Some(word) = call.args.next() {
            match (Keyword::new(word).get(), call.has_args()) {
                (b"force", _) => self.force = true,
                (b"justid", _) => self.just_id = true,
                (b"idle", true) => {
                    self.time = self.now.checked_sub_signed(number(call, "IDLE option", "XCLAIM")?);
                }
                (b"time", true) => {
                    self.time = number(call, "TIME option", "XCLAIM")?.try_into().ok();
                }
                (b"retrycount", true) => {
                    self.count = number(call, "RETRYCOUNT option", "XCLAIM")?.try_into().ok();
                }
                (b"lastid", true) => self.last_id = id::parse(call.bytes()?)?,
                _ => return Err(Error::quoting("Unrecognized XCLAIM option '", word, "'")),
            }
        }
        Ok(())
    }

    fn take(&self, id: StreamId, group: &mut ConsumerGroup, log: &StreamLog) -> Outcome {
        if log.get(id).is_none() {
            group.acknowledge(id);
            return Outcome::Dropped;
        }
        let count = match group.pending().get(&id) {
            Some(pending) if pending.idle(self.now) >= self.min_idle || group.is_released(id) => {
                pending.count
            }
            None if self.force => 1,
            _ => return Outcome::Left,
        };
        let count =
            self.count.unwrap_or(if self.just_id { count } else { one_more_delivery(count) });
        group.assign(id, self.consumer, self.time.unwrap_or(self.now).min(self.now), count);
        group.mark_active(self.consumer, self.now);
        Outcome::Claimed
    }

    fn write(&self, claimed: &[StreamId], log: &StreamLog, reply: &mut Reply) -> Result {
        if self.just_id {
            return reply.ids(claimed);
        }
        reply.array(claimed.len())?;
        claimed.iter().filter_map(|id| log.get(*id)).try_for_each(|entry| reply.entry(entry))
    }
}

fn number(call: &mut Call, what: &str, command: &str) -> Result<i64> {
    parse_integer(call.bytes()?)
        .ok_or_else(|| Error::new(format_args!("Invalid {what} argument for {command}")))
}

pub fn xclaim(call: &mut Call) -> Result {
    let (key, name) = (call.key()?, call.bytes()?);
    let missing = || no_key_or_group(key, name, "");
    let stream = call.open::<Stream>(key)?.filter(|stream| stream.group(name).is_some());
    let stream = stream.ok_or_else(missing)?;
    let mut claim = Claim::parse(call, "XCLAIM")?;
    let mut ids: Vec<_> = call.args.map_while(|text| id::parse(text).ok()).collect();
    call.args.next += ids.len();
    claim.parse_options(call)?;
    // The reply has no limit once entries are handed out, so repeats must not multiply it.
    if !claim.just_id && !ids.is_sorted_by(|a, b| a < b) {
        let sizes = ids.iter().filter_map(|id| stream.log().get(*id)).map(|entry| entry.size());
        call.reply.check_room(sizes.sum::<usize>().saturating_sub(stream.memory()))?;
    }
    drop(stream);

    call.keep_quiet();
    let mut stream = call.edit_or_create::<Stream>(key)?;
    let done = stream.edit_group(name, |group, log| {
        group.progress.last_delivered = group.progress.last_delivered.max(claim.last_id);
        see_consumer(call, key, group, claim.consumer);
        ids.retain(|id| claim.take(*id, group, log) == Outcome::Claimed);
        claim.write(&ids, log, &mut call.reply)
    });
    done.ok_or_else(missing)?
}

pub fn xautoclaim(call: &mut Call) -> Result {
    const ATTEMPTS_PER_ENTRY: usize = 10;
    const MOST: i64 = i64::MAX / 16;
    let (key, name) = (call.key()?, call.bytes()?);
    let mut claim = Claim::parse(call, "XAUTOCLAIM")?;
    let (start, mut count) = (id::parse_start(call.bytes()?)?, 100);
    while let Some(option) = call.keyword() {
        match option.get() {
            b"count" => {
                let given = parse_integer(call.bytes()?).filter(|count| (1..=MOST).contains(count));
                count = given.ok_or(Error::fixed("ERR COUNT must be > 0"))? as usize;
            }
            b"justid" => claim.just_id = true,
            _ => return Err(Error::SYNTAX),
        }
    }
    call.keep_quiet();
    let item = call.read(key)?;
    let done = call.edit_item::<Stream>(key, item)?.edit_group(name, |group, log| {
        see_consumer(call, key, group, claim.consumer);
        let first_from =
            |group: &ConsumerGroup, start| group.pending().range(start..).next().map(|(id, _)| *id);
        let (mut claimed, mut dropped, mut next) = (vec![], vec![], first_from(group, start));
        for _ in 0..count * ATTEMPTS_PER_ENTRY {
            let Some(id) = next.filter(|_| claimed.len() + dropped.len() < count) else { break };
            match claim.take(id, group, log) {
                Outcome::Claimed => claimed.push(id),
                Outcome::Dropped => dropped.push(id),
                Outcome::Left => {}
            }
            next = id.successor().and_then(|start| first_from(group, start));
        }
        call.reply.array(3)?;
        call.reply.id(next.unwrap_or(StreamId::MIN))?;
        claim.write(&claimed, log, &mut call.reply)?;
        call.reply.ids(&dropped)
    });
    done.ok_or_else(|| no_key_or_group(key, name, ""))?
}
