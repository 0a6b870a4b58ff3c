//! The reply to a query by labels.

use std::collections::BTreeMap;

use super::found::Found;
use super::request::{Grouping, Query, Shown, Wanted};
use crate::features::types::time_series::commands::numbers::{put_row, put_rows};
use crate::features::types::time_series::commands::read::{put_label, put_labels, start_entries};
use crate::features::types::time_series::query::Reduction;
use crate::features::types::time_series::value::Label;
use crate::wire::config::time_series::Named;
use crate::wire::protocol::{Reply, Result};

/// The rows of one series or group may take `room` bytes.
pub fn write(query: &Query, found: &[Found], room: usize, reply: &mut Reply) -> Result {
    if let Wanted::Name = query.wanted {
        reply.set(found.len())?;
        return found.iter().try_for_each(|series| reply.bulk(&series.entry.key));
    } else if let Some(grouping) = &query.grouping {
        return write_groups((query, grouping), found, room, reply);
    }
    start_entries(found.len(), reply)?;
    for series in found {
        let (labels, rows) = (&series.entry.labels, series.rows(query, room)?);
        let range = if let Wanted::Range(range) = &query.wanted { Some(range) } else { None };
        start_series(&series.entry.key, if range.is_some() { 3 } else { 2 }, reply)?;
        put_shown(&query.shown, labels.len(), || labels.iter(), reply)?;
        let Some(range) = range else {
            put_row(&rows, reply)?;
            continue;
        };
        if reply.resp3 {
            let aggregators = range.aggregation.as_ref().map_or(&[][..], |it| &it.aggregators);
            put_list("aggregators", aggregators.iter().map(|it| it.name().as_bytes()), reply)?;
        }
        put_rows(&rows, range.width(), reply)?;
    }
    Ok(())
}

/// A series without the label is in no group.
fn write_groups(
    (query, grouping): (&Query, &Grouping),
    found: &[Found],
    room: usize,
    reply: &mut Reply,
) -> Result {
    let mut groups: BTreeMap<&[u8], Vec<&Found>> = BTreeMap::new();
    for series in found {
        if let Some((_, value)) =
            series.entry.labels.iter().find(|(name, _)| **name == *grouping.label)
        {
            groups.entry(value).or_default().push(series);
        }
    }
    start_entries(groups.len(), reply)?;
    for (value, members) in groups {
        let mut reduction = Reduction::new(grouping.reducer, grouping.is_reversed, grouping.count);
        members.iter().try_for_each(|series| reduction.add(&series.rows(query, room)?, room))?;
        let sources = Vec::from_iter(members.iter().map(|series| &*series.entry.key));
        let (reducer, joined) = (grouping.reducer.name().as_bytes(), sources.join(&b','));
        let labels =
            [(&*grouping.label, value), (b"__reducer__", reducer), (b"__source__", &joined)];
        start_series(&[&grouping.label, value].join(&b'='), 4, reply)?;
        let len = if reply.resp3 && matches!(query.shown, Shown::All) { 1 } else { labels.len() };
        put_shown(&query.shown, len, || labels.into_iter().take(len), reply)?;
        if reply.resp3 {
            put_list("reducers", [reducer].into_iter(), reply)?;
            put_list("sources", sources.into_iter(), reply)?;
        }
        put_rows(&reduction.into_rows(), 1, reply)?;
    }
    Ok(())
}

/// Its labels and its rows must follow. In RESP3 there are `parts` with those.
fn start_series(name: &[u8], parts: usize, reply: &mut Reply) -> Result {
    match reply.resp3 {
        true => reply.field(name)?.array(parts),
        false => reply.array(3).and_then(|()| reply.bulk(name)),
    }
}

fn put_shown<'a, L: Iterator<Item = Label<'a>>>(
    shown: &Shown,
    len: usize,
    labels: impl Fn() -> L,
    reply: &mut Reply,
) -> Result {
    match shown {
        Shown::None => start_entries(0, reply),
        Shown::All => put_labels(len, labels(), reply),
        Shown::Selected(names) => {
            start_entries(names.len(), reply)?;
            names.iter().try_for_each(|wanted| {
                let (name, value) =
                    labels().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).unzip();
                put_label(name.unwrap_or(wanted), value, reply)
            })
        }
    }
}

fn put_list<'a>(
    name: &str,
    words: impl ExactSizeIterator<Item = &'a [u8]>,
    reply: &mut Reply,
) -> Result {
    reply.map(1)?;
    reply.field(name)?.bulks(words)
}
