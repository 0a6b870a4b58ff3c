//! A stream against a plain model of one.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;
use crate::types::testing::string;

const GROUP: &[u8] = b"group";
const CONSUMERS: [&[u8]; 3] = [b"", b"ann", b"bob"];
const LIMITS: NodeLimits = NodeLimits { entries: 100, bytes: 4096 };

#[derive(Default)]
struct Model {
    entries: BTreeMap<StreamId, Vec<Vec<u8>>>,
    pending: BTreeMap<StreamId, &'static [u8]>,
    delivered: StreamId,
}

impl Model {
    fn delete(&mut self, id: StreamId, references: References) -> Deletion {
        let is_needed = id > self.delivered || self.pending.contains_key(&id);
        match references {
            References::Respect if is_needed => return Deletion::Refused,
            References::Delete => drop(self.pending.remove(&id)),
            _ => {}
        }
        self.entries.remove(&id).map_or(Deletion::Absent, |_| Deletion::Done)
    }

    fn check(&self, stream: &Stream, from: StreamId) {
        let (log, group) = (stream.log(), stream.group(GROUP).unwrap());
        let owned = |entry: StreamEntry| (entry.id, entry.strings().map(Vec::from).collect());
        let cloned = |(id, strings): (&StreamId, &Vec<Vec<u8>>)| (*id, strings.clone());
        assert!(log.starting_at(from).map(owned).eq(self.entries.range(from..).map(cloned)));
        assert!(log.back_from(from).map(owned).eq(self.entries.range(..=from).rev().map(cloned)));
        assert_eq!(log.get(from).is_some(), self.entries.contains_key(&from));
        assert_eq!(log.len(), self.entries.len());
        assert_eq!(log.top_id(), self.entries.keys().next_back().copied().unwrap_or_default());
        for name in CONSUMERS {
            let own = self.pending.iter().filter(|(_, owner)| **owner == name).map(|(id, _)| *id);
            assert!(group.pending_from(StreamId::MIN, Some(name)).map(|(id, _)| id).eq(own));
        }
        assert!(group.pending().keys().eq(self.pending.keys()));
    }
}

fn step(rng: &mut Rng, stream: &mut Stream, model: &mut Model, limits: NodeLimits) {
    let last = stream.log().history().last_id;
    let id = model.entries.keys().nth(rng.usize(..=model.entries.len())).copied().unwrap_or(last);
    let references = [References::Keep, References::Delete, References::Respect][rng.usize(..3)];
    let consumer = CONSUMERS[rng.usize(..3)];
    match rng.u8(..100) {
        0..60 => {
            let later =
                StreamId { ms: last.ms + (1 << rng.u8(..40)), seq: rng.u64(..) >> rng.u8(..64) };
            let id = if rng.bool() { later } else { last.successor().unwrap() };
            let pair = |_| [string(rng, 2, 9), string(rng, 60, 3000)];
            let strings: Vec<_> = (0..1 + id.seq % 2).flat_map(pair).collect();
            stream.append(id, strings.iter().map(Vec::as_slice), limits);
            model.entries.insert(id, strings);
        }
        60..75 => assert_eq!(stream.delete(id, references), model.delete(id, references)),
        75..87 => {
            stream.edit_group(GROUP, |group, log| {
                group.see(consumer, 0);
                group.deliver_new(log, 4, Some(consumer), 0)
            });
            for (&id, _) in model.entries.range(model.delivered.successor().unwrap()..).take(4) {
                model.pending.insert(id, consumer);
                model.delivered = id;
            }
        }
        87..97 => {
            let was_pending = stream.edit_group(GROUP, |group, _| group.acknowledge(id));
            assert_eq!(was_pending, Some(model.pending.remove(&id).is_some()));
        }
        97 => {
            stream.edit_group(GROUP, |group, _| group.remove_consumer(consumer));
            model.pending.retain(|_, owner| *owner != consumer);
        }
        _ => {
            let trim =
                Trim { threshold: Threshold::MinId(id), approximate: false, limit: usize::MAX };
            let older: Vec<_> = model.entries.range(..id).map(|(id, _)| *id).collect();
            let gone = older.iter().filter(|id| model.delete(**id, references) == Deletion::Done);
            assert_eq!(stream.trim(trim, references), gone.count());
        }
    }
    model.check(stream, id);
}

fn keeping(len: usize, approximate: bool, limit: usize) -> Trim {
    Trim { threshold: Threshold::MaxLen(len), approximate, limit }
}

#[test]
fn behaves_like_the_model_and_gives_its_memory_back() {
    for (seed, entries, bytes) in [(1, 100, 4096), (2, 1, 0), (3, 5, 0), (4, 0, 200), (5, 0, 0)] {
        let (mut rng, mut stream, mut model) =
            (Rng::with_seed(seed), Stream::default(), Model::default());
        stream.add_group(GROUP, Progress::default());
        (0..4000)
            .for_each(|_| step(&mut rng, &mut stream, &mut model, NodeLimits { entries, bytes }));
        assert!(stream.duplicate().memory() <= stream.memory());
        stream.trim(keeping(0, false, usize::MAX), References::Keep);
        stream.remove_group(GROUP);
        assert_eq!(stream.memory(), 0);
    }
}

fn readings(count: u64) -> Stream {
    let mut stream = Stream::default();
    for ms in 1..=count {
        stream.append(StreamId { ms, seq: 0 }, [&b"temperature"[..], b"21.5"].into_iter(), LIMITS);
    }
    stream
}

#[test]
fn approximate_trimming_takes_whole_nodes_within_its_limit() {
    let mut stream = readings(1000);
    assert_eq!(stream.trim(keeping(0, true, 250), References::Keep), 200);
    assert_eq!(stream.trim(keeping(501, true, usize::MAX), References::Keep), 200);
    assert_eq!(stream.trim(keeping(501, false, usize::MAX), References::Keep), 99);
}

#[test]
fn shared_names_take_no_room() {
    assert!(readings(10_000).memory() < 10 * 10_000);
}

#[test]
fn messages_expire_at_their_millisecond_and_are_freed_in_slices() {
    let (mut stream, mut copy) = (Stream::default(), Stream::default());
    stream.begin_delta(Vec::new());
    stream.limit_producers(ProducerLimits { seconds: 1, messages: 3 });
    let empty = stream.memory();
    for nth in 0..8_u8 {
        stream.remember_message(&[nth % 2], &[nth], StreamId { ms: nth.into(), seq: 1 });
    }
    let find = |nth: u8, now| stream.producers().find(&[nth % 2], &[nth], now).is_some();
    assert_eq!([find(1, 0), find(2, 1001), find(2, 1002)], [false, true, false]);
    assert_eq!(
        [0, 1003, 1006, 1007].map(|now| stream.producers().tracked(now)),
        [(2, 6), (2, 4), (1, 1), (0, 0)]
    );

    stream.expire_messages(9000, 5);
    assert_eq!(stream.producers().tracked(0), (1, 1));
    assert_eq!(copy.redo(&stream.take_delta().unwrap()), Some(()));
    assert_eq!((copy.producers().tracked(0), copy.memory()), ((1, 1), stream.memory()));
    stream.expire_messages(9000, 5);
    assert_eq!(stream.memory(), empty);
}
