//! Reading, counting, storing and removing ranges.

use std::ops::Range;

use gyre_storage::types::{End, SortedSet};

use super::bounds::{Bounds, By};
use super::{Layout, store};
use crate::execution::Call;
use crate::wire::protocol::{Error, Result};

const LIMIT_BY_RANK: Error = Error::fixed(
    "ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX",
);
const SCORES_BY_LEX: Error =
    Error::fixed("ERR syntax error, WITHSCORES not supported in combination with BYLEX");

/// The arguments of ZRANGE after its key.
struct Query<'a> {
    bounds: Bounds<'a>,
    from: End,
    offset: usize,
    count: usize,
    with_scores: bool,
}

impl<'a> Query<'a> {
    /// What the command's name has settled is not an option.
    #[inline]
    fn parse(
        call: &mut Call<'a>,
        mut by: Option<By>,
        mut from: Option<End>,
        replies: bool,
    ) -> Result<Self> {
        let (near, far) = (call.bytes()?, call.bytes()?);
        let (mut offset, mut count, mut with_scores) = (0, -1, false);
        while let Some(word) = call.keyword() {
            match word.get() {
                b"withscores" if replies => with_scores = true,
                b"limit" if call.args.len() >= 2 => {
                    (offset, count) = (call.integer()?, call.integer()?);
                }
                b"rev" if from.is_none() => from = Some(End::Back),
                b"byscore" if by.is_none() => by = Some(By::Score),
                b"bylex" if by.is_none() => by = Some(By::Lex),
                _ => return Err(Error::SYNTAX),
            }
        }
        let (by, from) = (by.unwrap_or(By::Rank), from.unwrap_or(End::Front));
        match by {
            By::Rank if count != -1 => return Err(LIMIT_BY_RANK),
            By::Rank => offset = 0,
            By::Lex if with_scores => return Err(SCORES_BY_LEX),
            _ => {}
        }
        // A negative offset skips all, and a negative count takes all.
        let [offset, count] = [offset, count].map(|n| usize::try_from(n).unwrap_or(usize::MAX));
        Ok(Self { bounds: Bounds::parse(by, from, near, far)?, from, offset, count, with_scores })
    }

    #[inline]
    fn ranks(&self, set: &SortedSet) -> Range<usize> {
        let all = self.bounds.ranks(set);
        let skipped = self.offset.min(all.len());
        let len = self.count.min(all.len() - skipped);
        let start =
            if self.from == End::Front { all.start + skipped } else { all.end - skipped - len };
        start..start + len
    }
}

pub fn read(call: &mut Call, by: Option<By>, from: Option<End>) -> Result {
    let (key, query) = (call.key()?, Query::parse(call, by, from, true)?);
    let Some(set) = call.open::<SortedSet>(key)? else { return call.reply.array(0) };
    let (ranks, layout) = (query.ranks(&set), Layout::usual(&call.reply, query.with_scores));
    layout.reply(&mut call.reply, ranks.len(), set.range(ranks, query.from))
}

pub fn zrangestore(call: &mut Call) -> Result {
    let (destination, source) = (call.key()?, call.key()?);
    let query = Query::parse(call, None, None, false)?;
    let source = call.open::<SortedSet>(source)?;
    let result = source.map(|set| set.range(query.ranks(&set), End::Front).collect());
    store(call, destination, result.unwrap_or_default())
}

pub fn count(call: &mut Call, by: By) -> Result {
    let (key, bounds) = (call.key()?, Bounds::parse(by, End::Front, call.bytes()?, call.bytes()?)?);
    let count = call.open::<SortedSet>(key)?.map_or(0, |set| bounds.ranks(&set).len());
    call.reply.integer(count)
}

pub fn remove(call: &mut Call, by: By) -> Result {
    let (key, bounds) = (call.key()?, Bounds::parse(by, End::Front, call.bytes()?, call.bytes()?)?);
    let Some(mut set) = call.edit::<SortedSet>(key)? else { return call.reply.integer(0) };
    let ranks = bounds.ranks(&set);
    set.remove_range(ranks.clone());
    call.reply.integer(call.count_changed(ranks.len()))
}
