//! Sets.

mod packed;
#[cfg(test)]
mod tests;

use either::Either::{Left, Right};

use super::dict::Dict;
use super::pack::{Pack, kept_in_a_pack};
use super::trail::{Step, Trail};

/// A set of byte strings.
#[derive(Clone)]
pub struct Set {
    form: Form,
    changed: bool,
    trail: Trail,
}

#[derive(Clone)]
enum Form {
    Packed(Pack),
    Live(Dict<()>),
}

impl Set {
    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Packed(pack) => pack.len(),
            Form::Live(dict) => dict.len(),
        }
    }

    /// Whether it has no members.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `member` is one.
    #[inline]
    pub fn contains(&self, member: &[u8]) -> bool {
        match &self.form {
            Form::Packed(pack) => packed::find(pack, member).is_some(),
            Form::Live(dict) => dict.position(member).is_some(),
        }
    }

    /// The members. A small set has them as they were added, or ascending if all were integers.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        match &self.form {
            Form::Packed(pack) => Left(pack.entries().map(|entry| entry.string)),
            Form::Live(dict) => Right(dict.iter().map(|(member, ())| member)),
        }
    }

    /// What [`iter`](Self::iter) gives at a position below the length, in constant time.
    pub fn at(&self, position: usize) -> &[u8] {
        match &self.form {
            Form::Packed(pack) => packed::at(pack, position).string,
            Form::Live(dict) => dict.at(position).0,
        }
    }

    /// One step of a scan from cursor 0 to cursor 0: the next cursor, and about `count` members.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = &[u8]>) {
        let Form::Live(dict) = &self.form else { return (0, Left(self.iter())) };
        let (next, members) = dict.scan(cursor, count);
        (next, Right(members.map(|(member, ())| member)))
    }

    /// Adds a member. Returns whether it is new.
    #[inline]
    pub fn insert(&mut self, member: &[u8]) -> bool {
        let added = match &mut self.form {
            Form::Packed(pack) if packed::find(pack, member).is_some() => false,
            Form::Packed(pack) => {
                if !packed::try_add(pack, member) {
                    self.outgrow(member);
                }
                true
            }
            Form::Live(dict) => dict.find_or_add(member, || ()).is_none(),
        };
        if added {
            self.changed = true;
            self.trail.record(|| Step::AddMember(member));
        }
        added
    }

    #[cold]
    fn outgrow(&mut self, newcomer: &[u8]) {
        let mut dict = Dict::default();
        for member in self.iter().chain([newcomer]) {
            dict.find_or_add(member, || ());
        }
        self.form = Form::Live(dict);
    }

    /// Removes a member. Returns whether it was one.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        let removed = match &mut self.form {
            Form::Packed(pack) => packed::find(pack, member).map(|span| pack.remove(span)),
            Form::Live(dict) => dict.position(member).map(|position| dict.swap_remove(position)),
        };
        if removed.is_some() {
            self.changed = true;
            self.trail.record(|| Step::RemoveMember(member));
        }
        removed.is_some()
    }

    /// Removes the member [`at`](Self::at) a position.
    pub fn remove_at(&mut self, position: usize) {
        self.changed = true;
        match &mut self.form {
            Form::Packed(pack) => {
                let member = packed::at(pack, position);
                self.trail.record(|| Step::RemoveMember(member.string));
                pack.remove(member.span);
            }
            Form::Live(dict) => {
                self.trail.record(|| Step::RemoveMember(dict.at(position).0));
                dict.swap_remove(position);
            }
        }
    }
}

impl<'a> FromIterator<&'a [u8]> for Set {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(members: I) -> Self {
        let mut set = Self::default();
        for member in members {
            set.insert(member);
        }
        set
    }
}

kept_in_a_pack!(Set);
