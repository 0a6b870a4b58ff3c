//! A heap-encoded value as one run of bytes, for the disk. Only this process reads them back, so
//! the layout is free to change.

use std::any::Any;
use std::sync::OnceLock;

use super::module::Restore;
use super::varint::{put, put_string, take, take_string};
use super::*;
use crate::{Millis, NEVER};

/// Flattens values of any type. It learns how to restore a module type as it flattens one.
pub struct Codec([OnceLock<Restore>; Type::COUNT]);

impl Codec {
    pub fn new() -> Self {
        Self([const { OnceLock::new() }; Type::COUNT])
    }

    /// As [`flatten`].
    pub fn flatten(&self, value: &dyn Stored) -> (Vec<u8>, Millis) {
        let Some(module) = value.as_module() else { return flatten(value) };
        let mut out = Vec::with_capacity(value.memory());
        let known = &self.0[usize::from(module.value_type().code())];
        module.flatten(&mut out).inspect(|&restore| _ = known.set(restore));
        (out, NEVER)
    }

    /// As [`restore`].
    pub fn restore(&self, value_type: Type, bytes: &[u8], now: Millis) -> Box<dyn Stored> {
        match self.0[usize::from(value_type.code())].get() {
            Some(restore) => restore(bytes.to_vec()),
            None => restore(value_type.kind(), bytes, now),
        }
    }
}

/// Returns the bytes of a core type's value, and the last millisecond in which any part of it exists.
pub(super) fn flatten(value: &dyn Stored) -> (Vec<u8>, Millis) {
    let (mut out, value) = (Vec::with_capacity(value.memory()), value as &dyn Any);
    let mut expires_at = NEVER;
    if let Some(hash) = value.downcast_ref::<Hash>() {
        expires_at = 0;
        for (field, value) in hash.iter() {
            let deadline = hash.first_deadline().and_then(|_| hash.deadline(field));
            expires_at = expires_at.max(deadline.unwrap_or(NEVER));
            put_string(&mut out, field);
            put_string(&mut out, value);
            put_optional(&mut out, deadline);
        }
    } else if let Some(list) = value.downcast_ref::<List>() {
        list.iter(End::Front).for_each(|element| put_string(&mut out, element));
    } else if let Some(set) = value.downcast_ref::<Set>() {
        set.iter().for_each(|member| put_string(&mut out, member));
    } else if let Some(set) = value.downcast_ref::<SortedSet>() {
        for (member, score) in set.unordered() {
            put_string(&mut out, member);
            put(&mut out, score.to_bits().swap_bytes());
        }
    } else if let Some(stream) = value.downcast_ref::<Stream>() {
        flatten_stream(stream, &mut out);
    } else {
        out.extend_from_slice(value.downcast_ref::<Text>().expect("there is no other type"));
    }
    (out, expires_at)
}

/// The value as it is at the time `now`. Its members keep their order, which scans rely on.
pub(super) fn restore(kind: Kind, mut bytes: &[u8], now: Millis) -> Box<dyn Stored> {
    fn filled<T: Collection>(
        bytes: &mut &[u8],
        add: impl Fn(&mut T, &mut &[u8]) -> Option<()>,
    ) -> Box<T> {
        let mut value = Box::<T>::default();
        while !bytes.is_empty() {
            add(&mut value, bytes).expect("the bytes have passed their checksum");
        }
        value
    }
    let bytes = &mut bytes;
    let mut value: Box<dyn Stored> = match kind {
        Kind::String => Box::new(Text::unpack(bytes.to_vec())),
        Kind::Hash => filled::<Hash>(bytes, |hash, bytes| {
            let field = take_string(bytes)?;
            hash.insert(field, take_string(bytes)?);
            take_optional(bytes)?.inspect(|&deadline| hash.set_deadline(field, deadline));
            Some(())
        }),
        Kind::List => filled::<List>(bytes, |list, bytes| {
            take_string(bytes).map(|it| list.push(End::Back, it))
        }),
        Kind::Set => {
            filled::<Set>(bytes, |set, bytes| take_string(bytes).map(|it| _ = set.insert(it)))
        }
        Kind::SortedSet => filled::<SortedSet>(bytes, |set, bytes| {
            let (member, score) = (take_string(bytes)?, f64::from_bits(take(bytes)?.swap_bytes()));
            set.update(member, |_| Some(score));
            Some(())
        }),
        Kind::Stream => filled::<Stream>(bytes, restore_stream),
        Kind::Module => unreachable!("its codec has flattened it"),
    };
    value.expire(now, usize::MAX);
    value.take_changed();
    value
}

fn flatten_stream(stream: &Stream, out: &mut Vec<u8>) {
    put(out, stream.log().len() as u64);
    for entry in stream.log().starting_at(StreamId::MIN) {
        put_id(out, entry.id);
        put(out, entry.strings().count() as u64);
        entry.strings().for_each(|string| put_string(out, string));
    }
    let history = stream.log().history();
    put_id(out, history.last_id);
    put_id(out, history.max_deleted_id);
    put(out, history.entries_added);
    put(out, stream.groups().len() as u64);
    for (name, group) in stream.groups() {
        put_string(out, name);
        put_id(out, group.progress.last_delivered);
        put_optional(out, group.progress.entries_read);
        put(out, group.consumers().len() as u64);
        for consumer in group.consumers() {
            put_string(out, consumer.name());
            put(out, consumer.seen);
            put_optional(out, consumer.active);
        }
        let released = group.released();
        put(out, (group.pending().len() - released.len()) as u64);
        for (&id, pending) in group.pending().iter().filter(|(id, _)| !group.is_released(**id)) {
            put_id(out, id);
            put_string(out, &pending.consumer);
            put(out, pending.time);
            put(out, pending.count);
        }
        put(out, released.len() as u64);
        for id in released {
            put_id(out, id);
            put(out, group.pending()[&id].count);
        }
    }
    flatten_producers(stream.producers(), out);
}

fn flatten_producers(producers: &Producers, out: &mut Vec<u8>) {
    let (limits, counts) = (producers.limits(), producers.counts());
    [limits.seconds, limits.messages, producers.iter().len() as u64]
        .into_iter()
        .for_each(|number| put(out, number));
    for (name, messages) in producers.iter() {
        put_string(out, name);
        put(out, messages.len() as u64);
        for (message, id) in messages {
            put_string(out, message);
            put_id(out, id);
        }
    }
    put(out, counts.added);
    put(out, counts.duplicates);
}

fn restore_producers(stream: &mut Stream, bytes: &mut &[u8]) -> Option<()> {
    stream.limit_producers(ProducerLimits { seconds: take(bytes)?, messages: take(bytes)? });
    for _ in 0..take(bytes)? {
        let name = take_string(bytes)?;
        let messages = (0..take(bytes)?).map(|_| take_string(bytes).zip(take_id(bytes)));
        stream.remember_messages(name, &messages.collect::<Option<Vec<_>>>()?);
    }
    stream.set_producer_counts(ProducerCounts { added: take(bytes)?, duplicates: take(bytes)? });
    Some(())
}

fn restore_stream(stream: &mut Stream, bytes: &mut &[u8]) -> Option<()> {
    for _ in 0..take(bytes)? {
        let (id, count) = (take_id(bytes)?, take(bytes)?);
        let strings: Option<Vec<_>> = (0..count).map(|_| take_string(bytes)).collect();
        stream.append(id, strings?.into_iter(), NodeLimits::USUAL);
    }
    let (last_id, max_deleted_id, entries_added) = (take_id(bytes)?, take_id(bytes)?, take(bytes)?);
    stream.set_history(StreamHistory { last_id, max_deleted_id, entries_added });
    for _ in 0..take(bytes)? {
        let name = take_string(bytes)?;
        stream.add_group(
            name,
            Progress { last_delivered: take_id(bytes)?, entries_read: take_optional(bytes)? },
        );
        stream.edit_group(name, |group, _| {
            for _ in 0..take(bytes)? {
                let consumer = take_string(bytes)?;
                group.add_consumer(consumer, take(bytes)?);
                take_optional(bytes)?.inspect(|&time| group.mark_active(consumer, time));
            }
            for _ in 0..take(bytes)? {
                group.assign(take_id(bytes)?, take_string(bytes)?, take(bytes)?, take(bytes)?);
            }
            for _ in 0..take(bytes)? {
                group.release(take_id(bytes)?, take(bytes)?);
            }
            Some(())
        })??;
    }
    restore_producers(stream, bytes)
}

fn put_id(out: &mut Vec<u8>, id: StreamId) {
    put(out, id.ms);
    put(out, id.seq);
}

fn take_id(bytes: &mut &[u8]) -> Option<StreamId> {
    Some(StreamId { ms: take(bytes)?, seq: take(bytes)? })
}

fn put_optional(out: &mut Vec<u8>, number: Option<u64>) {
    out.push(u8::from(number.is_some()));
    number.inspect(|&number| put(out, number));
}

fn take_optional(bytes: &mut &[u8]) -> Option<Option<u64>> {
    if take(bytes)? == 0 { Some(None) } else { take(bytes).map(Some) }
}
