//! The rows of one shard as bytes, and the rows of all shards as those of one index.

use std::collections::HashMap;

use super::{Sink, keep_first};
use crate::encoding::{
    read_array, read_bytes, read_length, read_list, write_bytes, write_length, write_list,
};
use crate::error::{Error, Result};
use crate::matching::Found;
use crate::reply::Reply;
use crate::selection::{Row, Selection, Summary};
use crate::value::Value;

const ROW: u8 = 1;
const END: u8 = 0;

/// What a shard sends: its rows, and then a summary of each selection.
pub struct Part {
    bytes: Vec<u8>,
    room: usize,
}

impl Part {
    pub fn new(room: usize) -> Self {
        Self { bytes: Vec::new(), room }
    }

    pub fn finish(mut self, summaries: &[Summary]) -> Vec<u8> {
        self.bytes.push(END);
        write_list(&mut self.bytes, summaries, |Summary { total, warnings }, out| {
            write_length(out, *total);
            write_list(out, warnings, |warning, out| write_bytes(out, warning.as_bytes()));
        });
        self.bytes
    }
}

impl Sink for Part {
    fn push(&mut self, selection: usize, Found { row, distance, .. }: Found) -> Result {
        let out = &mut self.bytes;
        out.push(ROW);
        write_length(out, selection);
        write_bytes(out, &row.key);
        out.extend(row.score.to_le_bytes().into_iter().chain(distance.to_le_bytes()));
        write_list(out, row.explanation.as_slice(), Reply::write);
        write_list(out, &row.values, Value::write);
        if out.len() > self.room { Err(super::too_large()) } else { Ok(()) }
    }
}

/// A shard must send all that a KNN query has found, since its nearest may not be the nearest of all.
pub fn for_shard(selection: &Selection) -> Selection {
    let limit = selection.limit.filter(|_| selection.query.nearest.is_none());
    Selection { limit, ..selection.clone() }
}

/// A key that is on its way to another shard may be in several parts, of which the last counts.
pub fn merge(
    selections: &[Selection],
    parts: &[&[u8]],
    sink: &mut dyn Sink,
) -> Result<Vec<Summary>> {
    let mut all = vec![(Vec::new(), Summary::default()); selections.len()];
    for part in parts {
        let malformed = || Error::new("ERR a shard has sent rows that do not fit the query");
        read_part(part, selections, &mut all).ok_or_else(malformed)?;
    }
    let mut summaries = Vec::new();
    for (nth, ((mut rows, mut summary), selection)) in all.into_iter().zip(selections).enumerate() {
        let last: HashMap<_, _> =
            rows.iter().enumerate().map(|(at, it)| (&it.row.key, at)).collect();
        let is_last: Vec<_> =
            rows.iter().enumerate().map(|(at, it)| last[&it.row.key] == at).collect();
        summary.total = summary.total.saturating_sub(rows.len() - last.len());
        let mut is_last = is_last.into_iter();
        rows.retain(|_| is_last.next() == Some(true));
        if let Some(nearest) = &selection.query.nearest {
            rows.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            rows.truncate(nearest.count);
            summary.total = rows.len();
        }
        keep_first(&mut rows, selection);
        rows.into_iter().try_for_each(|found| sink.push(nth, found))?;
        summary.warnings.sort();
        summary.warnings.dedup();
        summaries.push(summary);
    }
    Ok(summaries)
}

fn read_part(
    mut part: &[u8],
    selections: &[Selection],
    all: &mut [(Vec<Found>, Summary)],
) -> Option<()> {
    let input = &mut part;
    while read_array(input)? == [ROW] {
        let (nth, key) = (read_length(input)?, read_bytes(input)?.to_vec());
        let score = f64::from_le_bytes(read_array(input)?);
        let distance = f32::from_le_bytes(read_array(input)?);
        let (explanation, values) =
            (read_list(input, Reply::read)?.pop(), read_list(input, Value::read)?);
        (values.len() == selections.get(nth)?.columns.len()).then_some(())?;
        all[nth].0.push(Found {
            row: Row { key, score, explanation, values },
            distance,
            fingerprint: 0,
        });
    }
    (read_length(input)? == all.len()).then_some(())?;
    for (_, summary) in all {
        summary.total = summary.total.checked_add(read_length(input)?)?;
        let text =
            |input: &mut &[u8]| Some(String::from_utf8_lossy(read_bytes(input)?).into_owned());
        summary.warnings.extend(read_list(input, text)?);
    }
    Some(())
}
