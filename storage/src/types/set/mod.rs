//! Sets.

mod integers;
mod packed;
#[cfg(test)]
mod tests;

use either::Either::{Left, Right};

use self::packed::Packed;
use super::delta::{DeltaOp, DeltaRecorder};
use super::dict::Dict;
use super::pack::kept_in_a_pack;

/// A set of byte strings.
#[derive(Clone)]
pub struct Set {
    form: Form,
    changed: bool,
    delta: DeltaRecorder,
}

#[derive(Clone)]
enum Form {
    Packed(Packed),
    Heap(Dict<1>),
}

impl Set {
    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Packed(pack) => pack.len(),
            Form::Heap(dict) => dict.len(),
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
            Form::Packed(pack) => pack.position(member).is_some(),
            Form::Heap(dict) => dict.position(member).is_some(),
        }
    }

    /// The members. A small set has them as they were added, or ascending if all were integers.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        match &self.form {
            Form::Packed(pack) => Left(pack.iter()),
            Form::Heap(dict) => Right(dict.iter().map(|[member]| member)),
        }
    }

    /// What [`iter`](Self::iter) gives at a position below the length, in constant time.
    pub fn at(&self, position: usize) -> &[u8] {
        match &self.form {
            Form::Packed(pack) => pack.at(position),
            Form::Heap(dict) => dict.at(position)[0],
        }
    }

    /// One step of a scan from cursor 0 to cursor 0: the next cursor, and about `count` members.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = &[u8]>) {
        let Form::Heap(dict) = &self.form else { return (0, Left(self.iter())) };
        let positions = dict.scan(cursor, count);
        (positions.start as u64, Right(positions.map(|position| dict.at(position)[0])))
    }

    /// Adds a member. Returns whether it is new.
    #[inline]
    pub fn insert(&mut self, member: &[u8]) -> bool {
        let added = match &mut self.form {
            Form::Packed(pack) => pack.try_add(member).unwrap_or_else(|| self.outgrow(member)),
            Form::Heap(dict) => dict.find_or_add([member]).is_none(),
        };
        if added {
            self.changed = true;
            self.delta.record(|| DeltaOp::AddMember(member));
        }
        added
    }

    #[cold]
    fn outgrow(&mut self, newcomer: &[u8]) -> bool {
        let mut dict = Dict::default();
        for member in self.iter().chain([newcomer]) {
            dict.find_or_add([member]);
        }
        self.form = Form::Heap(dict);
        true
    }

    /// Removes a member. Returns whether it was one.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        let removed = match &mut self.form {
            Form::Packed(pack) => pack.remove(member),
            Form::Heap(dict) => dict.position(member).map(|at| dict.swap_remove(at)).is_some(),
        };
        if removed {
            self.changed = true;
            self.delta.record(|| DeltaOp::RemoveMember(member));
        }
        removed
    }

    /// Removes the member [`at`](Self::at) a position.
    pub fn remove_at(&mut self, position: usize) {
        self.changed = true;
        match &mut self.form {
            Form::Packed(pack) => {
                self.delta.record(|| DeltaOp::RemoveMember(pack.at(position)));
                pack.remove_at(position);
            }
            Form::Heap(dict) => {
                self.delta.record(|| DeltaOp::RemoveMember(dict.at(position)[0]));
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

kept_in_a_pack!(Set in Packed);
