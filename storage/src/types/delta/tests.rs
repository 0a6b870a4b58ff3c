use std::any::Any;

use fastrand::Rng;

use crate::types::testing::string;
use crate::types::*;

const NAMES: [&[u8]; 3] = [b"", b"ann", b"bob"];
const REFERENCES: [References; 3] = [References::Keep, References::Delete, References::Respect];

/// A type under test.
trait Subject: Collection {
    fn edit(&mut self, rng: &mut Rng, strings: [&[u8]; 2]);

    /// All that a client can observe, in an order that the form has no part in.
    fn contents(&self) -> Vec<u8> {
        flat::flatten(self).0
    }

    /// An equal value with another layout.
    fn rebuilt(&self, _: &mut Rng) -> Self {
        restored(self)
    }
}

fn restored<T: Collection>(value: &T) -> T {
    let copy: Box<dyn Any> = flat::restore(T::KIND, &flat::flatten(value).0, 0);
    *copy.downcast().unwrap()
}

fn any_end(rng: &mut Rng) -> End {
    if rng.bool() { End::Front } else { End::Back }
}

fn shuffled<T>(rng: &mut Rng, items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.collect();
    rng.shuffle(&mut items);
    items
}

fn hash_of<'a>(original: &Hash, fields: Vec<(&'a [u8], &'a [u8])>) -> Hash {
    let mut hash = Hash::default();
    for (field, value) in fields {
        hash.insert(field, value);
        original.deadline(field).inspect(|&deadline| hash.set_deadline(field, deadline));
    }
    hash
}

impl Subject for Text {
    fn edit(&mut self, rng: &mut Rng, [patch, _]: [&[u8]; 2]) {
        let start = rng.usize(..=self.len());
        match rng.u8(..4) {
            0 => self.pad(start + rng.usize(..50)),
            1 => self.write(start + rng.usize(..50), patch),
            _ => {
                let whole = [&self[..start], patch, &self[rng.usize(..=self.len())..]].concat();
                self.replace(&whole[..whole.len().min(4000)]);
            }
        }
    }
}

impl Subject for Hash {
    fn edit(&mut self, rng: &mut Rng, [field, value]: [&[u8]; 2]) {
        match rng.u8(..12) {
            0 | 1 => _ = self.update(field, value),
            2 => _ = self.remove(field),
            3 => _ = self.persist(field),
            4 | 5 => self.set_deadline(field, rng.u64(1..20)),
            6 => self.expire(rng.u64(..12), rng.usize(..3)),
            _ => _ = self.insert(field, value),
        }
    }

    fn contents(&self) -> Vec<u8> {
        let mut fields: Vec<_> = self.iter().collect();
        fields.sort();
        flat::flatten(&hash_of(self, fields)).0
    }

    fn rebuilt(&self, rng: &mut Rng) -> Self {
        hash_of(self, shuffled(rng, self.iter()))
    }
}

impl Subject for List {
    fn edit(&mut self, rng: &mut Rng, [element, _]: [&[u8]; 2]) {
        let (end, index) = (any_end(rng), rng.usize(..=self.len()));
        match rng.u8(..16) {
            0 | 1 => {
                let pivot = self.get(index).unwrap_or_default().to_vec();
                self.insert_beside(end, &pivot, element);
            }
            2 if index < self.len() => self.set(index, element),
            3 => self.discard(end, rng.usize(..3)),
            4 => _ = self.remove_copies(element, end, [1, 2, usize::MAX][rng.usize(..3)]),
            5 => self.trim(rng.usize(..2), self.len().saturating_sub(rng.usize(..3))),
            _ => self.push(end, element),
        }
    }
}

impl Subject for Set {
    fn edit(&mut self, rng: &mut Rng, [member, _]: [&[u8]; 2]) {
        match rng.u8(..6) {
            0 => _ = self.remove(member),
            1 if !self.is_empty() => self.remove_at(rng.usize(..self.len())),
            _ => _ = self.insert(member),
        }
    }

    fn contents(&self) -> Vec<u8> {
        let mut members: Vec<_> = self.iter().collect();
        members.sort();
        flat::flatten(&List::from_iter(members)).0
    }

    fn rebuilt(&self, rng: &mut Rng) -> Self {
        shuffled(rng, self.iter()).into_iter().collect()
    }
}

impl Subject for SortedSet {
    fn edit(&mut self, rng: &mut Rng, [member, _]: [&[u8]; 2]) {
        let score = [-0.0, 1.0, f64::INFINITY, rng.f64()][rng.usize(..4)];
        let start = rng.usize(..=self.len());
        match rng.u8(..10) {
            0 => _ = self.remove(member),
            1 => self.remove_range(start..self.len().min(start + rng.usize(..4))),
            2 => _ = self.update(member, |old| old.map(|old| old + score)),
            _ => _ = self.update(member, |_| Some(score)),
        }
    }

    fn contents(&self) -> Vec<u8> {
        flat::flatten(&Self::from_iter(self.range(0..self.len(), End::Front))).0
    }

    fn rebuilt(&self, rng: &mut Rng) -> Self {
        shuffled(rng, self.unordered()).into_iter().collect()
    }
}

impl Subject for Stream {
    fn edit(&mut self, rng: &mut Rng, strings: [&[u8]; 2]) {
        let history = self.log().history();
        let last = history.last_id.ms;
        let id = StreamId { ms: last.saturating_sub(rng.u64(..=last.min(40))), seq: 1 };
        let (name, references) = (NAMES[rng.usize(..2)], REFERENCES[rng.usize(..3)]);
        let progress = Progress { last_delivered: id, entries_read: rng.bool().then_some(last) };
        match rng.u8(..50) {
            0..20 => {
                let limits = NodeLimits { entries: 4, bytes: 0 };
                self.append(StreamId { ms: last + 1, seq: 1 }, strings.into_iter(), limits);
            }
            20..23 => _ = self.delete(id, references),
            23 | 24 => {
                let thresholds = [Threshold::MinId(id), Threshold::MaxLen(rng.usize(..30))];
                let (threshold, limit) = (thresholds[rng.usize(..2)], rng.usize(..30));
                self.trim(Trim { threshold, approximate: rng.bool(), limit }, references);
            }
            25 => self.set_history(StreamHistory { max_deleted_id: id, ..history }),
            26..29 => _ = self.add_group(name, progress),
            29 if rng.bool() => _ = self.remove_group(name),
            _ => _ = self.edit_group(name, |group, log| edit_group(rng, group, log, progress)),
        }
    }
}

fn edit_group(rng: &mut Rng, group: &mut ConsumerGroup, log: &StreamLog, progress: Progress) {
    for _ in 0..rng.u8(..4) {
        let (id, name, now) = (progress.last_delivered, NAMES[rng.usize(..3)], rng.u64(..1000));
        match rng.u8(..16) {
            0 => group.progress = progress,
            1 => _ = group.add_consumer(name, now),
            2 => _ = group.remove_consumer(name),
            3 => _ = group.overdue(log, now, 3),
            4 => group.release(id, rng.u64(..5)),
            5..8 => _ = group.acknowledge(id),
            8 => _ = group.deliver_new(log, 2, None, now),
            choice => {
                group.see(name, now);
                match choice {
                    9 => group.mark_active(name, now + 1),
                    10 | 11 => group.assign(id, name, now + 2, rng.u64(..5)),
                    _ => _ = group.deliver_new(log, rng.usize(..6), Some(name), now + 3),
                }
            }
        }
    }
}

fn delta_of<T: Stored>(value: &mut T, edit: impl FnOnce(&mut T)) -> Vec<u8> {
    value.begin_delta(Vec::new());
    edit(value);
    value.take_delta().unwrap()
}

fn damage(rng: &mut Rng, ops: &[u8]) -> Vec<u8> {
    let (mut ops, at) = (ops.to_vec(), rng.usize(..ops.len().min(40)));
    match rng.u8(..5) {
        0 => ops.truncate(at),
        1 => ops[at] = ops[at].wrapping_add(1),
        2 => ops[at] = rng.u8(..),
        3 => drop(ops.splice(at..=at, [0xff; 9].into_iter().chain([rng.u8(..3)]))),
        _ => drop(ops.drain(..at)),
    }
    ops
}

fn check<T: Subject>() {
    let mut refused = 0;
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let (variety, longest) = ([6, 50, 600][seed as usize % 3], [4, 300][seed as usize % 2]);
        let (mut value, mut replica) = (T::default(), T::default());
        for round in 0..100 {
            let mut copies = [value.rebuilt(&mut rng), restored(&value)];
            let ops = delta_of(&mut value, |value| {
                for _ in 0..rng.u8(..10) {
                    let [one, other] = [variety, 50].map(|it| string(&mut rng, it, longest));
                    value.edit(&mut rng, [&one, &other]);
                }
            });
            assert!(value.take_changed() || ops.is_empty());
            let expected = value.contents();
            for copy in [&mut copies[0], &mut replica] {
                assert_eq!(copy.redo(&ops), Some(()), "seed {seed}, round {round}");
                assert!(copy.take_changed() && copy.contents() == expected, "{seed}, {round}");
            }
            if !ops.is_empty() {
                refused += usize::from(copies[1].redo(&damage(&mut rng, &ops)).is_none());
                // Whatever the damage did, it leaves a value that is sound.
                assert!(restored(&copies[1]).contents() == copies[1].contents());
            }
        }
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn a_text_replays_a_delta_and_survives_a_damaged_one() {
    check::<Text>();
}

#[test]
fn a_hash_replays_a_delta_and_survives_a_damaged_one() {
    check::<Hash>();
}

#[test]
fn a_list_replays_a_delta_and_survives_a_damaged_one() {
    check::<List>();
}

#[test]
fn a_set_replays_a_delta_and_survives_a_damaged_one() {
    check::<Set>();
}

#[test]
fn a_sorted_set_replays_a_delta_and_survives_a_damaged_one() {
    check::<SortedSet>();
}

#[test]
fn a_stream_replays_a_delta_and_survives_a_damaged_one() {
    check::<Stream>();
}

fn pin<T: Subject>(stored: &[&[u8]], edit: impl FnOnce(&mut T)) {
    let (mut value, mut copy, stored) = (T::default(), T::default(), stored.concat());
    assert_eq!(delta_of(&mut value, edit), stored);
    assert_eq!((copy.redo(&stored), copy.contents()), (Some(()), value.contents()));
}

/// Files hold these bytes. Add to them, and never change them.
#[test]
fn every_operation_keeps_its_stored_form() {
    pin::<Text>(&[b"\x01\xac\x02", b"\x02\x01\x03abc", b"\x02\x02\x01x", b"\x03\x02xy"], |text| {
        text.pad(300);
        text.write(1, b"abc");
        text.replace(&[b"\0ax", &text[3..]].concat());
        text.replace(b"xy");
    });
    pin::<Hash>(
        &[b"\x10\x01f\x01v", b"\x13\x01f\x07", b"\x11\x01f\x01w\x07", b"\x14\x01f", b"\x12\x01f"],
        |hash| {
            hash.insert(b"f", b"v");
            hash.set_deadline(b"f", 7);
            hash.update(b"f", b"w");
            hash.persist(b"f");
            hash.remove(b"f");
        },
    );
    pin::<List>(
        &[
            b"\x20\0\x01a",
            b"\x22\0\x01a\x01b",
            b"\x23\x01\x01c",
            b"\x24\x01\x01\x01b",
            b"\x21\x01\x01",
        ],
        |list| {
            list.push(End::Front, b"a");
            list.insert_beside(End::Front, b"a", b"b");
            list.set(1, b"c");
            list.remove_copies(b"b", End::Back, 9);
            list.discard(End::Back, 9);
        },
    );
    pin::<Set>(&[b"\x30\x01m", b"\x31\x01m"], |set| {
        set.insert(b"m");
        set.remove_at(0);
    });
    let scores: [&[u8]; 2] = [b"\x40\x01a\0\0\0\0\0\0\xf8\x3f", b"\x40\x01b\0\0\0\0\0\0\0\xc0"];
    pin::<SortedSet>(&[&scores.concat(), b"\x41\x01a", b"\x42\0\x01"], |set| {
        set.update(b"a", |_| Some(1.5));
        set.update(b"b", |_| Some(-2.0));
        set.remove(b"a");
        set.remove_range(0..1);
    });
    let stream_ops: &[&[u8]] = &[
        b"\x50\x01\x09\x02\x01f\x01v\x50\x02\x09\x02\x01f\x01v\x50\x03\x09\x02\x01f\x01v",
        b"\x54\x01g\0\0\0",
        b"\x60\x01g\x61\x01c\x63\x0a\x66\x01\x09\x0b\x01\x66\x02\x09\x0b\x01",
        b"\x64\x0c\x66\x02\x09\x0d\x05\x67\x01\x09",
        b"\x65\x62\x02\x09\x01\x02",
        b"\x51\x03\x09\x01\x51\x02\x09\0\x52\x01\x09\x02\x01",
        b"\x53\x07\x09\x03\x09\x08\x55\x01g",
    ];
    pin::<Stream>(stream_ops, |stream| {
        let id = |ms| StreamId { ms, seq: 9 };
        for ms in 1..=3 {
            stream.append(id(ms), [&b"f"[..], b"v"].into_iter(), NodeLimits::USUAL);
        }
        stream.add_group(b"g", Progress::default());
        stream.edit_group(b"g", |group, log| {
            group.see(b"c", 10);
            group.deliver_new(log, 2, Some(b"c"), 11);
            group.mark_active(b"c", 12);
            group.assign(id(2), b"c", 13, 5);
            group.acknowledge(id(1));
            group.remove_consumer(b"c");
        });
        stream.delete(id(3), References::Delete);
        stream.delete(id(2), References::Keep);
        let all = Trim { threshold: Threshold::MaxLen(0), approximate: true, limit: 99 };
        stream.trim(all, References::Respect);
        let (last_id, max_deleted_id) = (id(7), id(3));
        stream.set_history(StreamHistory { last_id, max_deleted_id, entries_added: 8 });
        stream.remove_group(b"g");
    });
}

#[test]
fn a_delta_is_as_small_as_the_change() {
    let members: Vec<_> = (0..1000).map(u32::to_be_bytes).collect();
    let mut list: List = members.iter().map(|member| &member[..]).collect();
    assert_eq!(delta_of(&mut list, |list| list.trim(400, 10)).len(), 8);
    let mut set: SortedSet = members.iter().map(|member| (&member[..], 0.0)).collect();
    assert_eq!(delta_of(&mut set, |set| set.remove_range(1..999)).len(), 4);

    let (mut stream, name) = (Stream::default(), [b'n'; 10_000]);
    stream.add_group(&name, Progress::default());
    stream.edit_group(&name, |group, _| group.see(&name, 0));
    let ops = delta_of(&mut stream, |stream| {
        for ms in 0..100 {
            stream.edit_group(&name, |group, _| group.assign(StreamId { ms, seq: 0 }, &name, 0, 0));
        }
    });
    assert!(ops.len() < 3 * name.len());
    assert_eq!(delta_of(&mut stream, |stream| _ = stream.edit_group(&name, |_, _| ())), []);
}

#[test]
fn operations_that_do_not_fit_are_refused() {
    let past_512_mb = b"\x81\x80\x80\x80\x02";
    let mut text = Text::default();
    assert_eq!(text.redo(&[b"\x01", &past_512_mb[..]].concat()), None);
    assert_eq!(text.redo(&[b"\x02", &past_512_mb[..], b"\0"].concat()), None);
    assert_eq!((text.redo(b"\x30\x01m"), text.memory()), (None, 0));
    assert_eq!(SortedSet::default().redo(b"\x40\0\0\0\0\0\0\0\xf8\x7f"), None);
    assert_eq!(List::default().redo(b"\x21\0\x01"), None);
    assert_eq!(Stream::default().redo(b"\x50\x01\0\x01\x01f"), None);
    assert_eq!(Stream::default().redo(b"\x54\0\0\0\0\x60\0\x61\0\x64\0"), None);
}

#[test]
fn times_that_no_snapshot_can_hold_are_refused() {
    let number = |number: u64| {
        let mut bytes = Vec::new();
        super::op::Operand::write(number, &mut bytes);
        bytes
    };
    for start in [&b"\x11\x01f\x01v"[..], b"\x10\x01f\x01v\x13\x01f"] {
        let redo = |time| Hash::default().redo(&[start, &number(time)].concat());
        assert_eq!([(1 << 48) - 1, 1 << 48].map(redo), [Some(()), None]);
    }
    let consumer = b"\x54\0\0\0\0\x60\0\x61\0\x63\0";
    for (start, end) in [(&b"\x63"[..], &b""[..]), (b"\x64", b""), (b"\x66\x01\x01", b"\x01")] {
        let redo = |time| Stream::default().redo(&[consumer, start, &number(time), end].concat());
        assert_eq!([(1 << 63) - 1, 1 << 63].map(redo), [Some(()), None]);
    }
}

#[test]
fn a_count_of_entries_read_that_wraps_to_minus_one_is_not_known() {
    let (mut stream, id) = (Stream::default(), StreamId { ms: 1, seq: 0 });
    stream.redo(&[&b"\x54\0\0\0\x01"[..], &[0xff; 9], b"\x01"].concat()).unwrap();
    assert_eq!(stream.edit_group(b"", |group, _| group.progress.entries_read), Some(None));

    stream.append(id, [&b"f"[..], b"v"].into_iter(), NodeLimits::USUAL);
    stream.set_history(StreamHistory { entries_added: u64::MAX, ..stream.log().history() });
    let progress = stream.edit_group(b"", |group, log| {
        group.deliver_new(log, 1, None, 0);
        group.progress
    });
    assert_eq!(progress, Some(Progress { last_delivered: id, entries_read: None }));
}

#[test]
fn a_recorder_costs_one_word_and_stays_with_its_value() {
    assert_eq!(size_of::<super::DeltaRecorder>(), size_of::<usize>());
    let mut set = Set::default();
    assert_eq!(set.take_delta(), None);
    set.begin_delta(Vec::with_capacity(99));
    assert_eq!((set.clone().take_delta(), set.duplicate().take_delta()), (None, None));
    assert_eq!(set.take_delta().map(|buffer| buffer.capacity()), Some(99));
    assert_eq!(set.take_delta(), None);
}
