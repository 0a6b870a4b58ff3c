//! A series that a query has found, as it was at that moment.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::request::{Query, Wanted};
use crate::features::types::time_series::index::Entry;
use crate::features::types::time_series::query::{self, Rows};
use crate::features::types::time_series::value::{Retained, Sample, Samples, Series};
use crate::wire::protocol::Result;

pub struct Found {
    pub entry: Arc<Entry>,
    pub data: Data,
}

pub enum Data {
    Rows(Vec<u64>),
    /// A range that has yet to be read.
    Snapshot(Box<Snapshot>),
}

pub struct Snapshot {
    samples: Samples,
    oldest: u64,
    latest: Option<Sample>,
}

/// The bytes that the snapshots of all queries have copied.
static COPIED: AtomicUsize = AtomicUsize::new(0);

impl Snapshot {
    pub fn of(series: &Series, latest: Option<Sample>) -> Box<Self> {
        let snapshot = Self { samples: series.samples.clone(), oldest: series.oldest(), latest };
        COPIED.fetch_add(snapshot.memory(), Relaxed);
        Box::new(snapshot)
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>() + self.samples.open_memory()
    }

    pub fn memory_of_all() -> usize {
        COPIED.load(Relaxed)
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        COPIED.fetch_sub(self.memory(), Relaxed);
    }
}

impl Found {
    /// Each is a timestamp and the bits of its values. They may take `room` bytes.
    pub fn rows(&self, query: &Query, room: usize) -> Result<Cow<'_, [u64]>> {
        match (&self.data, &query.wanted) {
            (Data::Rows(rows), _) => Ok(rows.into()),
            (Data::Snapshot(snapshot), Wanted::Range(range)) => {
                let Snapshot { ref samples, oldest, latest } = **snapshot;
                let mut rows = Rows::new(Vec::new(), range.width(), range.count, room);
                query::run(range, Retained { samples, oldest }, latest, &mut rows);
                rows.into_words().map(Cow::Owned)
            }
            _ => Ok(Cow::default()),
        }
    }
}
