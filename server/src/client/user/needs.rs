//! The keys and channels that a request needs.

use std::ops::Range;

use crate::client::topic::Topic;
use crate::wire::commands::{Args, Entry, Flag, KeyFlag};
use crate::wire::protocol::Request;

/// What is done with a key's value. A command such as EXISTS does neither.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Access(u8);

impl Access {
    const NEITHER: Self = Self(0);
    pub const READ: Self = Self(1);
    pub const WRITE: Self = Self(2);
    pub const BOTH: Self = Self::READ.with(Self::WRITE);

    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn covers(self, needed: Self) -> bool {
        self.with(needed) == self
    }

    fn of(flags: impl Iterator<Item = KeyFlag>) -> Self {
        flags.fold(Self::NEITHER, |access, flag| match flag {
            KeyFlag::Access => access.with(Self::READ),
            KeyFlag::Update | KeyFlag::Insert | KeyFlag::Delete => access.with(Self::WRITE),
            _ => access,
        })
    }
}

/// Where the keys stand.
pub fn keys(entry: &Entry, request: Request) -> impl Iterator<Item = (usize, Access)> {
    let flags = entry.spec.key_use.map(|key_use| key_use(Args { request, next: 1 }));
    let settled = flags.map(|flags| Access::of(flags.iter().copied()));
    let specs = entry.spec.keys.iter().filter(|spec| !spec.flags.has(KeyFlag::NotKey));
    specs.flat_map(move |spec| {
        let access = settled.unwrap_or_else(|| Access::of(spec.flags.iter()));
        spec.positions(request).into_iter().flatten().map(move |nth| (nth, access))
    })
}

/// Where the channels stand. Anyone may unsubscribe.
pub fn channels(entry: &Entry, request: Request) -> Option<(Topic, Range<usize>)> {
    match entry.flags.has(Flag::PubSub).then_some(entry.spec.name)? {
        "publish" | "spublish" => Some((Topic::Channel, 1..2)),
        "subscribe" | "ssubscribe" => Some((Topic::Channel, 1..request.len())),
        "psubscribe" => Some((Topic::Pattern, 1..request.len())),
        _ => None,
    }
}
