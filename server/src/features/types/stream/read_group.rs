//! XREADGROUP.

use std::collections::HashSet;
use std::time::Duration;

use gyre_storage::types::{ConsumerGroup, Kind, Stream, StreamId, StreamLog};
use gyre_storage::{Key, Millis};

use super::id;
use super::reading::Reading;
use super::reply::StreamReply;
use super::shared::{no_key_or_group, one_more_delivery, see_consumer};
use crate::execution::{Call, Wait};
use crate::wire::protocol::{Error, Reply, Result};

/// What a consumer is given from one stream.
enum Delivery {
    /// Its own pending entries, which may have been deleted.
    History(Vec<StreamId>),
    /// Claimed entries with their idle times and earlier deliveries, and then a run of new ones.
    News { claimed: Vec<(StreamId, [u64; 2])>, new: Option<(StreamId, usize)> },
}

pub fn xreadgroup(call: &mut Call) -> Result {
    let reading = Reading::parse(call, true)?;
    let (name, consumer) =
        reading.member.ok_or(Error::fixed("ERR Missing GROUP option for XREADGROUP"))?;
    let sources = check_sources(call, &reading, name)?;
    call.keep_quiet();

    let (now, with_counts) = (call.now(), reading.min_idle.is_some());
    let serve = |call: &Call, stream: &mut Stream, (key, start): (Key, Option<StreamId>)| {
        let delivery = stream.edit_group(name, |group, log| {
            see_consumer(call, key, group, consumer);
            match start {
                Some(start) => Some(redeliver(group, log, consumer, start, reading.count, now)),
                None => deliver(group, log, consumer, &reading, now),
            }
        });
        delivery.flatten()
    };
    // With one stream, the reply can be written while that is open.
    if let [source @ (key, _)] = sources[..] {
        let mut stream = call.edit_or_create::<Stream>(key)?;
        let Some(delivery) = serve(call, &mut stream, source) else {
            return wait(call, &reading, name);
        };
        call.reply.streams(1)?;
        call.reply.stream_name(key.bytes())?;
        return delivery.write(stream.log(), with_counts, &mut call.reply);
    }
    // A key may repeat, so what each mention yields is known only once the earlier ones are served.
    let mut deliveries = Vec::new();
    for source @ (key, _) in sources {
        let mut stream = call.edit_or_create::<Stream>(key)?;
        deliveries.extend(serve(call, &mut stream, source).map(|delivery| (key, delivery)));
    }
    if deliveries.is_empty() {
        return wait(call, &reading, name);
    }
    call.reply.streams(deliveries.len())?;
    for (key, delivery) in deliveries {
        let stream = call.open_to_write::<Stream>(key)?.ok_or(Error::NO_SUCH_KEY)?;
        call.reply.stream_name(key.bytes())?;
        delivery.write(stream.log(), with_counts, &mut call.reply)?;
    }
    Ok(())
}

/// Does all that can fail. Returns each key with the first ID of the history that is asked for.
fn check_sources<'a>(
    call: &mut Call<'a>,
    reading: &Reading<'a>,
    group: &[u8],
) -> Result<Vec<(Key<'a>, Option<StreamId>)>> {
    let (mut sources, mut seen, mut repeated_bytes) = (Vec::new(), HashSet::new(), 0);
    for (name, position) in reading.sources() {
        let key = call.txn.key(call.client.db, name);
        let stream = call.open::<Stream>(key)?.filter(|stream| stream.group(group).is_some());
        let stream = stream
            .ok_or_else(|| no_key_or_group(key, group, " in XREADGROUP with GROUP option"))?;
        let start = match position {
            b">" => None,
            [sign @ (b'$' | b'+')] => return Err(meaningless(char::from(*sign))),
            text => id::parse(text)?.successor(),
        };
        // The reply has no limit once entries are handed out, so repeats must not multiply it.
        let may_repeat_entries = start.is_some() || reading.min_idle.is_some();
        if may_repeat_entries && reading.ids.len() > 1 && !seen.insert(name) {
            repeated_bytes += stream.memory();
            call.reply.check_room(repeated_bytes)?;
        }
        sources.push((key, start));
    }
    if sources.len() > 1 {
        sources.iter().try_for_each(|(key, _)| call.edit::<Stream>(*key).map(drop))?;
    }
    Ok(sources)
}

fn meaningless(sign: char) -> Error {
    Error::new(format_args!(
        "The {sign} ID is meaningless in the context of XREADGROUP: you want to read the history of \
         this consumer by specifying a proper ID, or use the > ID to get new messages. The {sign} ID \
         would just return an empty result set."
    ))
}

fn redeliver(
    group: &mut ConsumerGroup,
    log: &StreamLog,
    consumer: &[u8],
    start: StreamId,
    count: usize,
    now: Millis,
) -> Delivery {
    let pending = group.pending_from(start, Some(consumer)).take(count);
    let ids: Vec<_> = pending.map(|(id, _)| id).collect();
    for &id in ids.iter().filter(|id| log.get(**id).is_some()) {
        group.assign(id, consumer, now, one_more_delivery(group.pending()[&id].count));
    }
    Delivery::History(ids)
}

fn deliver(
    group: &mut ConsumerGroup,
    log: &StreamLog,
    consumer: &[u8],
    reading: &Reading,
    now: Millis,
) -> Option<Delivery> {
    let due = reading.min_idle.and_then(|idle| now.checked_sub(idle));
    let overdue = due.map_or_else(Vec::new, |time| group.overdue(log, time, reading.count));
    let claim = |id| {
        let pending = &group.pending()[&id];
        let (idle, count) = (pending.idle(now), pending.count);
        group.assign(id, consumer, now, one_more_delivery(count));
        (id, [idle, count])
    };
    let claimed: Vec<_> = overdue.into_iter().map(claim).collect();
    let owner = (!reading.no_ack).then_some(consumer);
    let new = group.deliver_new(log, reading.count - claimed.len(), owner, now);
    if !claimed.is_empty() || new.and(owner).is_some() {
        group.mark_active(consumer, now);
    }
    (!claimed.is_empty() || new.is_some()).then_some(Delivery::News { claimed, new })
}

fn wait(call: &mut Call, reading: &Reading, group: &[u8]) -> Result {
    let Some(timeout) = reading.block else { return call.reply.null_array() };
    let class = [&reading.min_idle.unwrap_or(u64::MAX).to_le_bytes(), group].concat();
    let wait = Wait::new(Kind::Stream, reading.keys(), timeout).until_key_is_gone().in_class(class);
    call.block(match reading.min_idle {
        // Entries fall idle without any change to their key.
        Some(idle) => wait.rechecking(Duration::from_millis((idle / 4).clamp(10, 100))),
        None => wait,
    })
}

impl Delivery {
    fn write(self, log: &StreamLog, with_counts: bool, reply: &mut Reply) -> Result {
        match self {
            Self::History(ids) => reply.array_of(ids.iter(), |reply, &id| match log.get(id) {
                Some(entry) => reply.entry(entry),
                None => {
                    reply.array(2)?;
                    reply.id(id)?;
                    reply.null_array()
                }
            }),
            Self::News { claimed, new } => {
                let (start, count) = new.unwrap_or((StreamId::MAX, 0));
                reply.array(claimed.len() + count)?;
                for (id, numbers) in claimed {
                    reply.entry_and(log.get(id).expect("only what exists is claimed"), &numbers)?;
                }
                let numbers: &[u64] = if with_counts { &[0, 0] } else { &[] };
                log.starting_at(start).take(count).try_for_each(|it| reply.entry_and(it, numbers))
            }
        }
    }
}
