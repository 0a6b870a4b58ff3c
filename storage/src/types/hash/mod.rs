//! Hashes. Packed, they are fields and values in turn, in the order of insertion.

mod deadlines;
mod live;
#[cfg(test)]
mod tests;

use either::Either::{Left, Right};

use self::live::Live;
use super::MAX_PACKED;
use super::pack::{Entry, MAX_MEMBERS, Pack, kept_in_a_pack};
use super::trail::{Step, Trail};
use crate::Millis;

/// A map from fields to values, in which each field may have a deadline.
#[derive(Clone)]
pub struct Hash {
    form: Form,
    changed: bool,
    trail: Trail,
}

#[derive(Clone)]
enum Form {
    Packed(Pack),
    Live(Live),
}

impl Form {
    fn deadline(&self, field: &[u8]) -> Option<Millis> {
        if let Self::Live(live) = self { live.deadline(field) } else { None }
    }
}

impl Hash {
    /// The last millisecond in which all its fields exist, if any has a deadline.
    pub fn first_deadline(&self) -> Option<Millis> {
        if let Form::Live(live) = &self.form { live.first_deadline() } else { None }
    }

    /// Removes the fields whose deadlines are before `now`, earliest first, and `most` at most.
    pub fn expire(&mut self, now: Millis, most: usize) {
        if let Form::Live(live) = &mut self.form {
            live.expire(now, most, |field| {
                self.changed = true;
                self.trail.record(|| Step::RemoveField(field));
            });
        }
    }

    /// The number of fields.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Packed(pack) => pack.len() / 2,
            Form::Live(live) => live.len(),
        }
    }

    /// Whether it has no fields.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A field's value.
    #[inline]
    pub fn get(&self, field: &[u8]) -> Option<&[u8]> {
        match &self.form {
            Form::Packed(pack) => find(pack, field).map(|(_, value)| value.string),
            Form::Live(live) => live.get(field),
        }
    }

    /// The fields with their values.
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        match &self.form {
            Form::Packed(pack) => Left(pack.pairs().map(|pair| (pair.0.string, pair.1.string))),
            Form::Live(live) => Right(live.iter()),
        }
    }

    /// What [`iter`](Self::iter) gives at a position below the length, in constant time.
    pub fn at(&self, position: usize) -> (&[u8], &[u8]) {
        match &self.form {
            Form::Packed(_) => self.iter().nth(position).expect("the position is in range"),
            Form::Live(live) => live.at(position),
        }
    }

    /// One step of a scan from cursor 0 to cursor 0: the next cursor, and about `count` fields.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = (&[u8], &[u8])>) {
        let Form::Live(live) = &self.form else { return (0, Left(self.iter())) };
        let (next, fields) = live.scan(cursor, count);
        (next, Right(fields))
    }

    /// Sets a field, which loses any deadline. Returns whether it is new.
    #[inline]
    pub fn insert(&mut self, field: &[u8], value: &[u8]) -> bool {
        self.trail.record(|| Step::SetField(field, value));
        self.write(field, value, false)
    }

    /// Sets a field, which keeps any deadline. Returns whether it is new.
    pub fn update(&mut self, field: &[u8], value: &[u8]) -> bool {
        self.trail.record(|| match self.form.deadline(field) {
            Some(deadline) => Step::SetFieldUntil(field, value, deadline),
            None => Step::SetField(field, value),
        });
        self.write(field, value, true)
    }

    /// Removes a field. Returns whether it was there.
    pub fn remove(&mut self, field: &[u8]) -> bool {
        let removed = match &mut self.form {
            Form::Packed(pack) => {
                let span = find(pack, field).map(|(field, value)| field.span.join(value.span));
                span.map(|span| pack.remove(span)).is_some()
            }
            Form::Live(live) => live.remove(field),
        };
        if removed {
            self.changed = true;
            self.trail.record(|| Step::RemoveField(field));
        }
        removed
    }

    /// The last millisecond in which a field exists, if it does and has one.
    pub fn deadline(&self, field: &[u8]) -> Option<Millis> {
        self.form.deadline(field)
    }

    /// Gives a field a deadline, if the field exists.
    pub fn set_deadline(&mut self, field: &[u8], deadline: Millis) {
        if self.get(field).is_some() {
            self.changed = true;
            self.trail.record(|| Step::SetDeadline(field, deadline));
            self.make_live().set_deadline(field, deadline);
        }
    }

    /// Takes away a field's deadline. Returns whether it had one.
    pub fn persist(&mut self, field: &[u8]) -> bool {
        let Form::Live(live) = &mut self.form else { return false };
        let had_deadline = live.persist(field);
        if had_deadline {
            self.changed = true;
            self.trail.record(|| Step::Persist(field));
        }
        had_deadline
    }

    #[inline]
    fn write(&mut self, field: &[u8], value: &[u8], keep_deadline: bool) -> bool {
        self.changed = true;
        if let Form::Packed(pack) = &mut self.form {
            let old = find(pack, field).map(|(_, value)| value.span);
            let fitted = match old {
                Some(old) => pack.try_replace(old, &[value], MAX_PACKED),
                None => {
                    pack.len() / 2 < MAX_MEMBERS
                        && pack.try_replace(pack.end(), &[field, value], MAX_PACKED)
                }
            };
            if fitted {
                return old.is_none();
            }
        }
        self.make_live().write(field, value, keep_deadline)
    }

    #[inline]
    fn make_live(&mut self) -> &mut Live {
        if let Form::Packed(_) = self.form {
            self.form = Form::Live(self.iter().collect());
        }
        let Form::Live(live) = &mut self.form else { unreachable!("it was just made live") };
        live
    }
}

#[inline]
fn find<'a>(pack: &'a Pack, field: &[u8]) -> Option<(Entry<'a>, Entry<'a>)> {
    pack.pairs().find(|(name, _)| name.is(field))
}

kept_in_a_pack!(Hash in Pack {
    fn as_of(&self, now: Millis) -> Option<Self> {
        let Form::Live(live) = &self.form else { return None };
        Some(Self { form: Form::Live(live.as_of(now)), ..Self::default() })
    }
} {
    fn first_deadline(&self) -> Option<Millis> {
        self.first_deadline()
    }

    fn has_lapsed(&self, now: Millis) -> bool {
        matches!(&self.form, Form::Live(live) if live.has_lapsed(now))
    }

    fn hide_lapsed(&mut self, now: Option<Millis>) {
        if let Form::Live(live) = &mut self.form {
            live.hide_lapsed(now);
        }
    }

    fn expire(&mut self, now: Millis, most: usize) {
        self.expire(now, most);
    }
});
