//! Picking members at random.

use std::collections::HashSet;

use crate::execution::Call;
use crate::wire::protocol::{Error, Reply, Result};

/// The bytes of the shortest bulk string.
const LEAST_REPLY: usize = "$0\r\n\r\n".len();

/// The last arguments of HRANDFIELD or its kin: a count, and whether `option` asks for pairs.
pub fn count_of_picks(call: &mut Call, option: &[u8]) -> Result<(i64, bool)> {
    let count = call.signed_count()?;
    match call.keyword() {
        None => Ok((count, false)),
        Some(word) if word.get() != option || call.has_args() => Err(Error::SYNTAX),
        Some(_) if count.abs() > i64::MAX / 2 => Err(Error::new("value is out of range")),
        Some(_) => Ok((count, true)),
    }
}

/// What SRANDMEMBER and its kin pick from.
pub struct Population<All, At> {
    pub len: usize,
    /// Every member.
    pub all: All,
    /// The member at a position.
    pub at: At,
}

impl<T: Copy, All: Iterator<Item = T>, At: Fn(usize) -> T> Population<All, At> {
    /// Replies with `count` distinct members at most, or with `-count` that may repeat.
    pub fn reply(
        self,
        reply: &mut Reply,
        count: i64,
        write: impl Fn(&mut Reply, T) -> Result,
    ) -> Result {
        self.reply_array(reply, count, 1, write)
    }

    /// The same where `write` gives two items, which RESP3 puts in an array of their own.
    pub fn reply_pairs(
        self,
        reply: &mut Reply,
        count: i64,
        write: impl Fn(&mut Reply, T) -> Result,
    ) -> Result {
        if !reply.resp3 {
            return self.reply_array(reply, count, 2, write);
        }
        self.reply(reply, count, |reply, member| reply.array(2).and_then(|()| write(reply, member)))
    }

    fn reply_array(
        self,
        reply: &mut Reply,
        count: i64,
        width: usize,
        write: impl Fn(&mut Reply, T) -> Result,
    ) -> Result {
        let wanted = count.unsigned_abs() as usize;
        let picks = if count < 0 { wanted } else { wanted.min(self.len) };
        reply.check_room(picks.saturating_mul(LEAST_REPLY).min(isize::MAX as usize))?;
        reply.array(picks * width)?;

        // For many picks, one walk is cheaper than finding each by its position.
        let listed: Vec<T> = if picks > self.len / 4 { self.all.collect() } else { Vec::new() };
        let write_at = |position: usize| {
            write(reply, listed.get(position).copied().unwrap_or_else(|| (self.at)(position)))
        };
        if count < 0 {
            (0..picks).map(|_| fastrand::usize(..self.len)).try_for_each(write_at)
        } else {
            distinct_positions(self.len, picks).into_iter().try_for_each(write_at)
        }
    }
}

/// `count` of the positions below `len`: all of them in order, or fewer in a random order.
pub fn distinct_positions(len: usize, count: usize) -> Vec<usize> {
    if count > len / 4 {
        let mut positions: Vec<_> = (0..len).collect();
        if count < len {
            fastrand::shuffle(&mut positions);
            positions.truncate(count);
        }
        return positions;
    }
    let mut taken = HashSet::with_capacity(count);
    let draws = std::iter::repeat_with(|| fastrand::usize(..len));
    draws.filter(|&position| taken.insert(position)).take(count).collect()
}
