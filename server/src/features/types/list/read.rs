//! Reading and finding elements.

use gyre_storage::types::{End, List};

use crate::execution::Call;
use crate::features::types::collection::{position, positions};
use crate::wire::protocol::{Error, Result};

const ZERO_RANK: Error = Error::fixed(
    "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... \
     or use negative to start from the end of the list",
);

pub fn llen(call: &mut Call) -> Result {
    let key = call.key()?;
    let len = call.open::<List>(key)?.map_or(0, |list| list.len());
    call.reply.integer(len)
}

pub fn lindex(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(list) = call.open::<List>(key)? else { return call.reply.null() };
    let index = position(call.integer()?, list.len());
    call.reply.bulk_or_null(index.and_then(|index| list.get(index)))
}

pub fn lrange(call: &mut Call) -> Result {
    let (key, first, last) = (call.key()?, call.integer()?, call.integer()?);
    let Some(list) = call.open::<List>(key)? else { return call.reply.array(0) };
    let range = positions(first, last, list.len());
    call.reply.array(range.len())?;
    list.starting_at(range.start).take(range.len()).try_for_each(|element| call.reply.bulk(element))
}

pub fn lpos(call: &mut Call) -> Result {
    let (key, element, search) = (call.key()?, call.bytes()?, Search::parse(call)?);
    let list = call.open::<List>(key)?;
    let mut indexes = list.iter().flat_map(|list| search.indexes(list, element));
    let Some(count) = search.count else {
        return match indexes.next() {
            Some(index) => call.reply.integer(index),
            None => call.reply.null(),
        };
    };
    let indexes: Vec<_> = indexes.take(count).collect();
    call.reply.array(indexes.len())?;
    indexes.into_iter().try_for_each(|index| {
        call.reply.check_room(0)?;
        call.reply.integer(index)
    })
}

struct Search {
    rank: i64,
    count: Option<usize>,
    /// How many elements to compare at most.
    reach: usize,
}

impl Search {
    fn parse(call: &mut Call) -> Result<Self> {
        let limit = |call: &mut Call, error| {
            let limit = call.count_from(0, Error::fixed(error))?;
            Ok::<_, Error>(if limit == 0 { usize::MAX } else { limit })
        };
        let mut search = Self { rank: 1, count: None, reach: usize::MAX };
        while let Some(word) = call.keyword() {
            match word.get() {
                b"rank" => match call.signed_count()? {
                    0 => return Err(ZERO_RANK),
                    rank => search.rank = rank,
                },
                b"count" => search.count = Some(limit(call, "ERR COUNT can't be negative")?),
                b"maxlen" => search.reach = limit(call, "ERR MAXLEN can't be negative")?,
                _ => return Err(Error::SYNTAX),
            }
        }
        Ok(search)
    }

    fn indexes(&self, list: &List, element: &[u8]) -> impl Iterator<Item = usize> {
        let from = if self.rank < 0 { End::Back } else { End::Front };
        let steps = list.iter(from).take(self.reach).enumerate();
        steps
            .filter(move |(_, found)| *found == element)
            .skip(self.rank.unsigned_abs() as usize - 1)
            .map(move |(step, _)| if from == End::Front { step } else { list.len() - 1 - step })
    }
}
