//! The steps of an edit, as commands.

use gyre_storage::types::Step::{self, *};
use gyre_storage::types::{End, Kind, Progress, References, Steps};

use super::Commands;
use crate::replication::words::{Word, command, header};

/// `created` is the type of the value, if the edit has made it.
pub fn translate(commands: &mut Commands, key: &[u8], created: Option<Kind>, steps: &[u8]) {
    if created == Some(Kind::String) {
        // The steps may write nothing.
        command!(commands.next(), "SET", key, "");
    }
    let mut edit = Edit { commands, key, steps: Steps::new(steps), group: &[], consumer: &[] };
    while let Some(step) = edit.steps.next() {
        match joinable(step) {
            Some((name, words)) => edit.add_run(step, name, words),
            None => edit.add(step),
        }
    }
}

/// For a step that one command can make many of: that command, and the words that each takes.
fn joinable(step: Step) -> Option<(&'static str, usize)> {
    Some(match step {
        SetField(..) => ("HSET", 2),
        RemoveField(_) => ("HDEL", 1),
        Push(End::Front, _) => ("LPUSH", 1),
        Push(End::Back, _) => ("RPUSH", 1),
        AddMember(_) => ("SADD", 1),
        RemoveMember(_) => ("SREM", 1),
        SetScore(..) => ("ZADD", 2),
        RemoveScored(_) => ("ZREM", 1),
        _ => return None,
    })
}

struct Edit<'a> {
    commands: &'a mut Commands,
    key: &'a [u8],
    steps: Steps<'a>,
    group: &'a [u8],
    consumer: &'a [u8],
}

impl<'a> Edit<'a> {
    fn add_run(&mut self, first: Step<'a>, name: &'static str, words: usize) {
        let is_alike = |step: &Step| joinable(*step).is_some_and(|(other, _)| other == name);
        let (more, out) = (self.steps.clone().take_while(is_alike).count(), self.commands.next());
        header(b'*', 2 + words * (1 + more), out);
        name.write(out);
        self.key.write(out);
        for step in [first].into_iter().chain(self.steps.by_ref().take(more)) {
            let last = match step {
                SetField(field, value) => {
                    field.write(out);
                    value
                }
                SetScore(member, score) => {
                    score.write(out);
                    member
                }
                RemoveField(word)
                | Push(_, word)
                | AddMember(word)
                | RemoveMember(word)
                | RemoveScored(word) => word,
                _ => unreachable!("no other step is joined"),
            };
            last.write(out);
        }
    }

    fn add(&mut self, step: Step<'a>) {
        let Self { ref mut commands, key, group, consumer, .. } = *self;
        macro_rules! say {
            ($($word:expr),+) => { command!(commands.next(), $($word),+) };
        }
        let entries_read = |progress: Progress| progress.entries_read.map_or(-1, u64::cast_signed);
        match step {
            Pad(len) => say!("SETRANGE", key, len - 1, "\0"),
            Write(offset, patch) => say!("SETRANGE", key, offset, patch),
            Replace(bytes) => say!("SET", key, bytes, "KEEPTTL"),

            SetFieldUntil(field, value, deadline) => {
                say!("HSET", key, field, value);
                self.add(SetDeadline(field, deadline));
            }
            SetDeadline(field, deadline) => say!("HPEXPIREAT", key, deadline, "FIELDS", "1", field),
            Persist(field) => say!("HPERSIST", key, "FIELDS", "1", field),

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
                header(b'*', 3 + strings, out);
                "XADD".write(out);
                key.write(out);
                id.write(out);
                (0..strings).for_each(|_| self.steps.string().unwrap_or_default().write(out));
            }
            DeleteEntry(id, References::Delete) => say!("XDELEX", key, "DELREF", "IDS", "1", id),
            DeleteEntry(id, _) => say!("XDEL", key, id),
            TrimThrough(last, references, _) => {
                let out = commands.next();
                let option = match references {
                    References::Keep => None,
                    References::Delete => Some("DELREF"),
                    References::Respect => Some("ACKED"),
                };
                header(b'*', 4 + usize::from(option.is_some()), out);
                "XTRIM".write(out);
                key.write(out);
                match last.successor() {
                    Some(first) => {
                        "MINID".write(out);
                        first.write(out);
                    }
                    None => ["MAXLEN", "0"].into_iter().for_each(|word| word.write(out)),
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
            Acknowledge(id) => say!("XACK", key, group, id),
            _ => unreachable!("every step has a command"),
        }
    }
}
