//! The operations of an edit, as commands.

use gyre_storage::Millis;
use gyre_storage::types::DeltaOp::*;
use gyre_storage::types::{DeltaOp, DeltaOps, End, Kind, Progress, References};

use super::Commands;
use crate::wire::words::{Word, command};

/// `created` is the type of the value, if the edit has made it.
pub fn translate(commands: &mut Commands, key: &[u8], created: Option<Kind>, delta: &[u8]) {
    if created == Some(Kind::String) {
        // The operations may write nothing.
        command!(commands.next(), "SET", key, "");
    }
    let mut edit = Edit { commands, key, ops: DeltaOps::new(delta), group: &[], consumer: &[] };
    while !edit.commands.is_too_long()
        && let Some(op) = edit.ops.next()
    {
        match Run::of(op) {
            Some(run) => edit.add_run(op, run),
            None => edit.add(op),
        }
    }
}

/// A command that makes many operations, and so names the key once for them all.
#[derive(Clone, Copy, PartialEq)]
enum Run {
    Words(&'static str),
    Pairs(&'static str),
    PairsUntil(Millis),
    Deadlines(Millis),
    Persists,
    Acknowledgements,
}

impl Run {
    fn of(op: DeltaOp) -> Option<Self> {
        Some(match op {
            SetField(..) => Self::Pairs("HSET"),
            SetFieldUntil(_, _, deadline) => Self::PairsUntil(deadline),
            SetDeadline(_, deadline) => Self::Deadlines(deadline),
            Persist(_) => Self::Persists,
            RemoveField(_) => Self::Words("HDEL"),
            Push(End::Front, _) => Self::Words("LPUSH"),
            Push(End::Back, _) => Self::Words("RPUSH"),
            AddMember(_) => Self::Words("SADD"),
            RemoveMember(_) => Self::Words("SREM"),
            SetScore(..) => Self::Pairs("ZADD"),
            RemoveScored(_) => Self::Words("ZREM"),
            DeleteEntry(_, References::Keep | References::Respect) => Self::Words("XDEL"),
            Acknowledge(_) => Self::Acknowledgements,
            _ => return None,
        })
    }
}

struct Edit<'a> {
    commands: &'a mut Commands,
    key: &'a [u8],
    ops: DeltaOps<'a>,
    group: &'a [u8],
    consumer: &'a [u8],
}

impl<'a> Edit<'a> {
    fn add_run(&mut self, first: DeltaOp<'a>, run: Run) {
        let more = self.ops.clone().take_while(|op| Run::of(*op) == Some(run)).count();
        let ops = [first].into_iter().chain(self.ops.clone().take(more));
        self.write_run(run, 1 + more, ops);
        self.ops.by_ref().take(more).for_each(drop);
    }

    fn write_run(
        &mut self,
        run: Run,
        count: usize,
        ops: impl Iterator<Item = DeltaOp<'a>> + Clone,
    ) {
        if let Run::PairsUntil(deadline) = run {
            self.write_run(Run::Pairs("HSET"), count, ops.clone());
            return self.write_run(Run::Deadlines(deadline), count, ops);
        }
        let (out, key) = (self.commands.next(), self.key);
        match run {
            Run::Words(name) => command!(out, name, key; count),
            Run::Pairs(name) => command!(out, name, key; 2 * count),
            Run::Deadlines(deadline) | Run::PairsUntil(deadline) => {
                command!(out, "HPEXPIREAT", key, deadline, "FIELDS", count; count)
            }
            Run::Persists => command!(out, "HPERSIST", key, "FIELDS", count; count),
            Run::Acknowledgements => command!(out, "XACK", key, self.group; count),
        }
        for op in ops {
            match op {
                SetField(field, value) | SetFieldUntil(field, value, _) => {
                    field.write(out);
                    matches!(run, Run::Pairs(_)).then(|| value.write(out));
                }
                SetScore(member, score) => {
                    score.write(out);
                    member.write(out);
                }
                SetDeadline(word, _)
                | Persist(word)
                | RemoveField(word)
                | Push(_, word)
                | AddMember(word)
                | RemoveMember(word)
                | RemoveScored(word) => word.write(out),
                DeleteEntry(id, _) | Acknowledge(id) => id.write(out),
                _ => unreachable!("no other operation is joined"),
            }
        }
    }

    fn add(&mut self, op: DeltaOp<'a>) {
        let Self { ref mut commands, key, group, consumer, .. } = *self;
        macro_rules! say {
            ($($word:expr),+) => { command!(commands.next(), $($word),+) };
        }
        let entries_read = |progress: Progress| progress.entries_read.map_or(-1, u64::cast_signed);
        match op {
            Pad(len) => say!("SETRANGE", key, len - 1, "\0"),
            Write(offset, patch) => say!("SETRANGE", key, offset, patch),
            Replace(bytes) => say!("SET", key, bytes, "KEEPTTL"),

            Discard(End::Front, 1) => say!("LPOP", key),
            Discard(End::Back, 1) => say!("RPOP", key),
            Discard(End::Front, count) => say!("LTRIM", key, count, "-1"),
            Discard(End::Back, count) => say!("LTRIM", key, "0", -1 - count as i64),
            InsertBeside(End::Front, pivot, element) => {
                say!("LINSERT", key, "BEFORE", pivot, element)
            }
            InsertBeside(End::Back, pivot, element) => {
                say!("LINSERT", key, "AFTER", pivot, element)
            }
            SetElement(index, element) => say!("LSET", key, index, element),
            RemoveCopies(End::Front, count, element) => say!("LREM", key, count, element),
            RemoveCopies(End::Back, count, element) => say!("LREM", key, -(count as i64), element),

            RemoveRanks(start, count) => say!("ZREMRANGEBYRANK", key, start, start + count - 1),

            AddEntry(id, strings) => {
                let out = commands.next();
                command!(out, "XADD", key, id; strings);
                (0..strings).for_each(|_| self.ops.string().unwrap_or_default().write(out));
            }
            DeleteEntry(id, References::Delete) => say!("XDELEX", key, "DELREF", "IDS", "1", id),
            TrimThrough(last, references, _) => {
                let out = commands.next();
                let option = match references {
                    References::Keep => None,
                    References::Delete => Some("DELREF"),
                    References::Respect => Some("ACKED"),
                };
                let more = usize::from(option.is_some());
                match last.successor() {
                    Some(first) => command!(out, "XTRIM", key, "MINID", first; more),
                    None => command!(out, "XTRIM", key, "MAXLEN", "0"; more),
                }
                option.into_iter().for_each(|word| word.write(out));
            }
            SetHistory(last, deleted, added) => {
                say!("XSETID", key, last, "ENTRIESADDED", added, "MAXDELETEDID", deleted)
            }
            AddGroup(name, progress) => {
                let (id, read) = (progress.last_delivered, entries_read(progress));
                say!("XGROUP", "CREATE", key, name, id, "MKSTREAM", "ENTRIESREAD", read)
            }
            RemoveGroup(name) => say!("XGROUP", "DESTROY", key, name),
            LimitProducers(seconds, messages) => {
                say!("XCFGSET", key, "IDMP-DURATION", seconds, "IDMP-MAXSIZE", messages)
            }
            RememberMessage(producer, message, id) => {
                say!("XIDMPRECORD", key, producer, message, id)
            }
            // No command sets the counts, and a replica forgets by its own clock.
            SetProducerCounts(..) | ForgetMessages(..) => {}

            ChooseGroup(name) => self.group = name,
            ChooseConsumer(name) => self.consumer = name,
            SetProgress(progress) => {
                let (id, read) = (progress.last_delivered, entries_read(progress));
                say!("XGROUP", "SETID", key, group, id, "ENTRIESREAD", read)
            }
            // No command sets a consumer's times.
            See(_) => say!("XGROUP", "CREATECONSUMER", key, group, consumer),
            MarkActive(_) => {}
            RemoveConsumer() => say!("XGROUP", "DELCONSUMER", key, group, consumer),
            Assign(id, time, count) => {
                let (at, tries) = ("TIME", "RETRYCOUNT");
                say!(
                    "XCLAIM", key, group, consumer, "0", id, at, time, tries, count, "FORCE",
                    "JUSTID"
                )
            }
            Release(id, count) => {
                say!("XNACK", key, group, "FAIL", "IDS", "1", id, "RETRYCOUNT", count, "FORCE")
            }
            _ => unreachable!("every operation has a command"),
        }
    }
}
