//! WITHCURSOR, and FT.CURSOR.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gyre_search::args::{Args, unknown};
use gyre_search::reply::Reply as Tree;
use gyre_search::request::{CursorOptions, Results};
use gyre_storage::{Charge, Keyspace};

use super::progress::{self, Progress, Resumed};
use super::{check_database, write};
use crate::base::sync::lock;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::features::search::catalog::Search;
use crate::features::search::cursors::{Cursor, Cursors};
use crate::features::search::handle::Handle;
use crate::wire::protocol::{Error, Reply, Result};

/// A page that may be larger is written on the query pool.
const MOST_ON_WORKER: usize = 256 << 10;

/// A cursor that is still without rows.
pub struct Opening {
    search: Arc<Search>,
    keyspace: Keyspace,
    handle: Arc<Handle>,
    user: Vec<u8>,
    count: usize,
    max_idle: Duration,
    most: usize,
}

impl Opening {
    pub fn new(compound: &Compound, handle: &Arc<Handle>, options: CursorOptions) -> Result<Self> {
        let (services, settings) = (compound.context.services, compound.context.settings);
        let (search, most) = (Arc::clone(Search::of(services)), settings.search_index_cursor_limit);
        lock(&search.cursors).check_room(handle, most)?;
        let max_idle = options.max_idle_ms.map_or(Duration::MAX, Duration::from_millis);
        Ok(Self {
            search,
            keyspace: services.keyspace.clone(),
            handle: Arc::clone(handle),
            user: compound.client.login.name().to_vec(),
            count: options.count,
            max_idle: max_idle.min(settings.search_cursor_max_idle),
            most,
        })
    }

    /// Returns the first page.
    pub fn open(self, results: Results) -> Result<Tree> {
        let Self { search, keyspace, handle, user, count, max_idle, most } = self;
        lock(&search.cursors).check_room(&handle, most)?;
        // A reader must not have all keys evicted for its rows.
        let (held, limit) = (lock(&search.cursors).memory(), keyspace.stats(0).limit);
        let (index, charge): (_, Charge) = (Arc::downgrade(&handle), keyspace.charge());
        let mut cursor = Cursor { index, user, results, count, max_idle, charge };
        let page = cursor.results.take(count);
        if !cursor.results.is_exhausted() && held + cursor.results.memory() > limit / 4 {
            return Err(Error::fixed(
                "SEARCH_LIMIT_OVER The rows of all cursors may take at most a quarter of maxmemory",
            ));
        }
        Ok(keep(&search, Cursors::new_id(), cursor, page))
    }
}

fn keep(search: &Search, id: u64, mut cursor: Cursor, page: Tree) -> Tree {
    let id = if cursor.results.is_exhausted() { 0 } else { id };
    if id != 0 {
        cursor.charge.set(cursor.results.memory());
        lock(&search.cursors).put(id, cursor);
    }
    Tree::Array(vec![page, Tree::Integer(id.cast_signed())])
}

/// Takes the cursor out, so that nobody else reads it meanwhile.
fn take(compound: &mut Compound) -> Result<(u64, Option<Cursor>)> {
    check_database(compound)?;
    let search = Search::of(compound.context.services);
    search.read().find(compound.args.bytes()?)?.touch();
    let id = compound.args.integer().map_err(|_| Error::fixed("Bad cursor ID"))?.cast_unsigned();
    Ok((id, lock(&search.cursors).take(id, compound.client.login.name())))
}

pub fn read(compound: &mut Compound) -> Result {
    if let Resumed::Ended(outcome) = progress::resume(compound) {
        return outcome;
    }
    let rest: Vec<_> = compound.args.skip(2).collect();
    let mut args = Args::new(&rest);
    let count = args.accept("COUNT").then(|| args.integer("COUNT", ..)).transpose()?;
    if let Some(word) = args.pop() {
        return Err(unknown(word, "FT.CURSOR READ").into());
    }
    let (id, cursor) = take(compound)?;
    let mut cursor = cursor
        .ok_or_else(|| Error::from_parts(&[format!("Cursor not found, id: {id}").as_bytes()]))?;
    let (search, is_small) =
        (Arc::clone(Search::of(compound.context.services)), cursor.charge.get() <= MOST_ON_WORKER);
    let next_page = move |reply: &mut Reply| {
        let page = cursor.results.take(count.filter(|&it| it > 0).unwrap_or(cursor.count));
        write(&keep(&search, id, cursor, page), reply)
    };
    if is_small || compound.client.nesting != Nesting::None {
        return next_page(&mut compound.reply);
    }
    let (resp3, limit, began) =
        (compound.client.resp3, compound.context.settings.client_reply_limit, Instant::now());
    Err(compound.on_pool(move || Progress::Written(Reply::apart(resp3, limit, next_page), began)))
}

pub fn delete(compound: &mut Compound) -> Result {
    let mut cursor = take(compound)?.1.ok_or(Error::fixed("Cursor does not exist"))?;
    cursor.charge.set(0);
    Search::of(compound.context.services).indexer.discard(cursor);
    compound.reply.ok()
}

pub fn collect(compound: &mut Compound) -> Result {
    check_database(compound)?;
    let search = Search::of(compound.context.services);
    search.read().find(compound.args.bytes()?)?;
    let expired = lock(&search.cursors).take_expired();
    let count = expired.len();
    search.indexer.discard(expired);
    compound.reply.integer(count)
}
