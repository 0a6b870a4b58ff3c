//! What a shard sends of its series: three strings for each, with its key, its labels and its rows.

use std::sync::Arc;

use super::found::{Data, Found};
use super::request::{Query, Shown, Wanted};
use crate::features::types::time_series::index::Entry;
use crate::features::types::time_series::value::Labels;
use crate::features::types::time_series::value::fields::{
    bytes_of, put_string, take_string, words_of,
};
use crate::services::fan_out::Parts;
use crate::wire::protocol::{Error, Result};

pub fn encode(query: &Query, found: &[Found], room: usize) -> Result<Vec<u8>> {
    let has_labels = query.grouping.is_some() || !matches!(query.shown, Shown::None);
    let (mut part, room) = (Vec::new(), room.min(u32::MAX as usize));
    for series in found {
        let left = room.checked_sub(part.len()).ok_or(Error::REPLY_TOO_LARGE)?;
        put_string(&series.entry.key, &mut part);
        put_string(if has_labels { series.entry.labels.bytes() } else { &[] }, &mut part);
        put_string(&bytes_of(&series.rows(query, left)?), &mut part);
    }
    Ok(part)
}

/// In the order of their keys. Of a series that is in several parts, the last counts.
pub fn merge(query: &Query, parts: Parts) -> Result<Vec<Found>> {
    let mut found = Vec::new();
    for part in parts.into_iter().rev() {
        let mut rest = &part[..];
        while !rest.is_empty() {
            let series = take_series(query, &mut rest);
            found
                .push(series.ok_or(Error::fixed("ERR TSDB: a shard has sent a malformed answer"))?);
        }
    }
    found.sort_by(|first, second| first.entry.key.cmp(&second.entry.key));
    found.dedup_by(|later, first| later.entry.key == first.entry.key);
    Ok(found)
}

fn take_series(query: &Query, rest: &mut &[u8]) -> Option<Found> {
    let (key, labels, rows) =
        (take_string(rest)?, Labels::parse(take_string(rest)?)?, take_string(rest)?);
    let row_len = 8 * (1 + query.width());
    let most = if let Wanted::Range(_) = query.wanted { rows.len() } else { row_len };
    (rows.len().is_multiple_of(row_len) && rows.len() <= most).then(|| Found {
        entry: Arc::new(Entry { key: key.into(), labels }),
        data: Data::Rows(words_of(rows)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::types::time_series::query::{Filter, Range};

    fn part(query: &Query, series: &[(&str, u64)]) -> Vec<u8> {
        let found = series.iter().map(|&(key, time)| {
            let labels = Labels::of([(&b"a"[..], &b"b"[..])]).unwrap();
            let entry = Arc::new(Entry { key: key.as_bytes().into(), labels });
            Found { entry, data: Data::Rows(vec![time, 0]) }
        });
        encode(query, &Vec::from_iter(found), 1000).unwrap()
    }

    fn query() -> Query {
        let (filter, wanted) = (Filter(Vec::new()), Wanted::Range(Range::default()));
        Query { filter, wanted, shown: Shown::All, grouping: None }
    }

    #[test]
    fn of_a_series_in_two_parts_the_later_counts() {
        let query = &query();
        let parts = vec![part(query, &[("b", 1), ("c", 2)]), part(query, &[("a", 3), ("b", 4)])];
        let merged = merge(query, parts).unwrap();
        let facts = merged.iter().map(|it| (it.entry.key[0], it.rows(query, 0).unwrap()[0]));
        assert_eq!(Vec::from_iter(facts), [(b'a', 3), (b'b', 4), (b'c', 2)]);
    }

    #[test]
    fn a_damaged_part_is_refused_or_has_whole_rows() {
        let (query, mut refused) = (&query(), 0);
        let sound = part(query, &[("a", 1), ("b", 2)]);
        for (bit, len) in (0..8 * sound.len()).flat_map(|bit| [(bit, sound.len()), (bit, bit / 8)])
        {
            let mut damaged = sound.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            match merge(query, vec![damaged[..len].to_vec()]) {
                Ok(found) => {
                    assert!(found.iter().all(|it| it.rows(query, 0).unwrap().len() % 2 == 0))
                }
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 8 * sound.len());
    }
}
