//! The rows of aggregations that clients have yet to read.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use gyre_search::request::Results;
use gyre_storage::Charge;

use super::handle::Handle;
use crate::wire::protocol::{Error, Result};

pub struct Cursor {
    pub index: Weak<Handle>,
    /// Only this user may read it, since its rows went by that user's key patterns.
    pub user: Vec<u8>,
    pub results: Results,
    pub count: usize,
    pub max_idle: Duration,
    pub charge: Charge,
}

#[derive(Default)]
pub struct Cursors(HashMap<u64, (Cursor, Instant)>);

impl Cursors {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn memory(&self) -> usize {
        self.0.values().map(|(cursor, _)| cursor.charge.get()).sum()
    }

    pub fn count_of(&self, index: &Arc<Handle>) -> usize {
        self.0.values().filter(|(cursor, _)| cursor.index.as_ptr() == Arc::as_ptr(index)).count()
    }

    pub fn check_room(&self, index: &Arc<Handle>, most: usize) -> Result {
        match self.count_of(index) < most {
            true => Ok(()),
            false => Err(Error::from_parts(&[format!(
                "SEARCH_LIMIT_OVER INDEX_CURSOR_LIMIT of {most} has been reached for an index"
            )
            .as_bytes()])),
        }
    }

    pub fn new_id() -> u64 {
        fastrand::u64(1..1 << 53)
    }

    pub fn put(&mut self, id: u64, cursor: Cursor) {
        self.0.insert(id, (cursor, Instant::now()));
    }

    pub fn take(&mut self, id: u64, user: &[u8]) -> Option<Cursor> {
        self.0.get(&id).filter(|it| it.0.user == user && !is_over(it))?;
        self.0.remove(&id).map(|it| it.0)
    }

    pub fn take_expired(&mut self) -> Vec<Cursor> {
        self.0.extract_if(|_, it| is_over(it)).map(|(_, it)| it.0).collect()
    }
}

fn is_over((cursor, read_at): &(Cursor, Instant)) -> bool {
    read_at.elapsed() > cursor.max_idle || cursor.index.strong_count() == 0
}
