//! Taking the series that pass a filter out of the keyspace, a slice in each turn of the worker.
//!
//! A query of one slice is atomic. It locks its keys, and the index must not change meanwhile. But a
//! transaction that is halfway may have removed series from the index already, so the first query
//! after a command has changed the index pauses the other workers, which waits for its end.

use std::sync::Arc;

use gyre_storage::Item;

use super::found::{Data, Found, Snapshot};
use super::request::{Query, Wanted};
use crate::base::park::ParkReason;
use crate::client::Nesting;
use crate::execution::Call;
use crate::execution::disk::MOST_READ_AHEAD;
use crate::features::types::time_series::commands::read::latest_of;
use crate::features::types::time_series::commands::{LONG_QUERY, Stored, is_series};
use crate::features::types::time_series::index::{Entry, LabelIndex};
use crate::services::fan_out::Coverage;
use crate::wire::protocol::{Error, Result};

/// A slice looks at this many series, and ends once it has copied or read from disk this many bytes.
const SLICE_LEN: usize = 4096;
const SLICE_BYTES: usize = 32 << 20;
const MOST_READ_IN_PAUSE: usize = 64;
/// What a series costs apart from its samples, as a number of samples.
const WORK_OF_SERIES: u64 = 128;

#[derive(Default)]
pub struct Gathered {
    /// In the order of their keys.
    pub found: Vec<Found>,
    pub work: u64,
    /// It is set for a shard's part.
    pub coverage: Option<Coverage>,
    cursor: Option<Arc<Entry>>,
    has_paused: bool,
}

#[derive(Default)]
struct Slice {
    found: Vec<Found>,
    work: u64,
    bytes: usize,
}

/// Parks the command until it has all. A shard is asked for some `slots` only.
pub fn gather(call: &mut Call, query: &Query, slots: Option<&[u8]>) -> Result<Gathered> {
    let mut gathered: Gathered = match call.client.gathered.take().and_then(|it| it.downcast().ok())
    {
        Some(gathered) => *gathered,
        None => {
            let coverage = slots.map(|slots| Coverage::of(&call.context.services.slot_map, slots));
            Gathered { coverage: coverage.transpose()?, ..Gathered::default() }
        }
    };
    let can_wait = call.client.nesting == Nesting::None;
    let error = loop {
        match add_slice(call, query, &mut gathered) {
            Ok(()) if gathered.cursor.is_none() => return Ok(gathered),
            Ok(()) if can_wait => break Error::Park(ParkReason::Turn),
            Ok(()) => {}
            Err(error) => break error,
        }
    };
    // What it has is good even if this attempt is void, since several slices are no snapshot.
    if can_wait && (gathered.cursor.is_some() || gathered.has_paused) {
        call.client.gathered = Some(Box::new(gathered));
    }
    Err(error)
}

/// It adds nothing if it fails.
fn add_slice(call: &mut Call, query: &Query, gathered: &mut Gathered) -> Result {
    let (index, after) = (LabelIndex::of(call.context.services), gathered.cursor.as_ref());
    let mut matches =
        index.find(call.client.db, &query.filter, after.map(|it| &*it.key), SLICE_LEN + 1);
    let is_whole = after.is_none() && matches.cursor.is_none();
    if is_whole && !index.is_settled_at(matches.version) {
        call.txn.pause_others()?;
        index.settle();
        // The others need not wait for a long slice, unless the index has changed yet again.
        let is_long = matches.entries.len() > MOST_READ_IN_PAUSE;
        if is_long && call.client.nesting == Nesting::None && !gathered.has_paused {
            gathered.has_paused = true;
            return Err(Error::Park(ParkReason::Turn));
        }
    }
    let (mut slice, mut from_disk, mut unread) = (Slice::default(), 0, None);
    let is_shown =
        |entry: &&Arc<Entry>| gathered.coverage.as_ref().is_none_or(|it| it.shows(&entry.key));
    for entry in matches.entries.iter().filter(is_shown) {
        let key = call.txn.key(call.client.db, &entry.key);
        let item = if let Wanted::Name = query.wanted {
            call.txn.peek(key)?
        } else {
            call.read_to_write(key)?
        };
        let Some(item) = item.filter(is_series) else { continue };
        query.check_access(&call.client.login, &entry.key)?;
        match add_series(call, query, (entry, &item), &mut slice) {
            Err(error) if call.txn.gathers_reads(MOST_READ_AHEAD) => unread = Some(error),
            memory => from_disk += memory? * usize::from(item.is_on_disk()),
        }
        if slice.bytes + from_disk > SLICE_BYTES {
            matches.cursor = Some(Arc::clone(entry));
            break;
        }
    }
    unread.map_or(Ok(()), Err)?;
    let room = call.context.settings.client_reply_limit.max(2 * SLICE_BYTES);
    if is_whole && index.version() != matches.version {
        call.txn.pause_others()?;
    } else if slice.bytes > 0 && Snapshot::memory_of_all() > room {
        return Err(Error::new(
            "TSDB: the series that queries are reading take more than client-reply-limit",
        ));
    }
    gathered.found.append(&mut slice.found);
    gathered.work = gathered.work.saturating_add(slice.work);
    gathered.cursor = matches.cursor;
    Ok(())
}

/// Returns the memory of the series, if it has been opened.
fn add_series<'a>(
    call: &Call<'a>,
    query: &Query,
    (entry, item): (&Arc<Entry>, &Item<'a>),
    slice: &mut Slice,
) -> Result<usize> {
    let (mut entry, mut data, mut memory) = (Arc::clone(entry), Data::Rows(Vec::new()), 0);
    if !matches!(query.wanted, Wanted::Name) {
        let series = call.txn.open::<Stored>(item)?;
        if series.labels.bytes() != entry.labels.bytes() {
            if !query.filter.passes(&series.labels) {
                return Ok(0);
            }
            entry = Arc::new(Entry { key: entry.key.clone(), labels: series.labels.clone() });
        }
        let latest =
            |is_wanted| if is_wanted { latest_of(call, &entry.key, &series) } else { Ok(None) };
        data = match &query.wanted {
            Wanted::Range(range) => {
                slice.work += range.work(series.retained(), LONG_QUERY);
                let snapshot = Snapshot::of(&series, latest(range.wants_latest)?);
                slice.bytes += snapshot.memory();
                Data::Snapshot(snapshot)
            }
            wanted => {
                let latest = latest(matches!(wanted, Wanted::Last { wants_latest: true }))?;
                let last = latest.or(series.samples.last());
                Data::Rows(last.map_or(Vec::new(), |it| vec![it.time, it.value.to_bits()]))
            }
        };
        memory = series.heap_memory();
    }
    slice.work += WORK_OF_SERIES + (entry.key.len() + entry.labels.bytes().len()) as u64 / 8;
    slice.found.push(Found { entry, data });
    Ok(memory)
}
