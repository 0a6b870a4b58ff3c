//! What a handler works with.

use std::time::Duration;

use gyre_storage::{Db, Item, Key, Millis, Txn, Value};

use super::table::Entry;
use crate::config::Settings;
use crate::connection::Client;
use crate::protocol::{Error, Reply, Request, Result, parse_integer};
use crate::server::Server;
use crate::stats::Cells;

/// From this size on, sending a value from where it is stored beats copying it.
const LEASE_FROM: usize = 16 << 10;

/// What every command of a worker may reach.
pub struct Context<'a> {
    pub server: &'a Server,
    pub settings: &'a Settings,
    pub stats: &'a Cells,
    /// When the worker's turn began.
    pub uptime: Duration,
}

/// A cursor over the arguments that follow the command's name.
#[derive(Clone, Copy)]
pub struct Args<'a> {
    pub(super) request: Request<'a>,
    pub(super) next: usize,
}

impl<'a> Iterator for Args<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        self.request.get(self.next).inspect(|_| self.next += 1)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.request.len() - self.next;
        (left, Some(left))
    }
}

impl ExactSizeIterator for Args<'_> {}

/// A short argument in lower case, to `match` as an option's name. A longer one matches none.
pub struct Keyword {
    letters: [u8; 24],
    len: usize,
}

impl Keyword {
    #[inline]
    pub fn new(argument: &[u8]) -> Self {
        let mut letters = [0; 24];
        let len = if argument.len() <= letters.len() { argument.len() } else { 0 };
        letters
            .iter_mut()
            .zip(&argument[..len])
            .for_each(|(to, from)| *to = from.to_ascii_lowercase());
        Self { letters, len }
    }

    #[inline]
    pub fn get(&self) -> &[u8] {
        &self.letters[..self.len]
    }
}

/// One attempt at a command.
///
/// A handler that touches keys may be run again after a lost race, with its reply taken back, so it
/// must change nothing else until its last operation on the keyspace. When it fails, its reply gives
/// way to the error. On many keys, its writes are then undone too.
pub struct Call<'a> {
    pub entry: &'static Entry,
    pub args: Args<'a>,
    pub reply: Reply<'a>,
    pub txn: &'a Txn<'a>,
    pub client: &'a mut Client,
    pub context: &'a Context<'a>,
    pub(super) hits: u64,
    pub(super) misses: u64,
}

impl<'a> Call<'a> {
    /// The next argument. A missing one is a syntax error, as after an option that needs a value.
    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.args.next().ok_or(Error::SYNTAX)
    }

    /// The next argument, as a key of the selected database.
    #[inline]
    pub fn key(&mut self) -> Result<Key<'a>> {
        self.bytes().map(|name| self.txn.key(self.client.db, name))
    }

    #[inline]
    pub fn integer(&mut self) -> Result<i64> {
        parse_integer(self.bytes()?).ok_or(Error::NOT_INTEGER)
    }

    /// The next argument, as the number of a database.
    pub fn db(&mut self) -> Result<Db> {
        let number = i32::try_from(self.integer()?).map_err(|_| Error::NOT_INT32)?;
        numbered_db(number)
    }

    /// The next argument, as a value to store.
    #[inline]
    pub fn value(&mut self) -> Result<Value<'a>> {
        let spilled = self.args.request.spilled(self.args.next);
        self.bytes().map(|bytes| spilled.map_or(Value::Bytes(bytes), Value::Shared))
    }

    /// The next argument as an option's name, if there is one.
    #[inline]
    pub fn keyword(&mut self) -> Option<Keyword> {
        self.args.next().map(Keyword::new)
    }

    #[inline]
    pub fn has_args(&self) -> bool {
        self.args.len() > 0
    }

    /// An argument that is left over is a syntax error.
    pub fn end_of_args(&self) -> Result {
        if self.has_args() { Err(Error::SYNTAX) } else { Ok(()) }
    }

    #[inline]
    pub fn now(&self) -> Millis {
        self.txn.now()
    }

    /// Reads a key for the client, as a hit or a miss, and as a use of the key.
    #[inline]
    pub fn read(&mut self, key: Key) -> Result<Option<Item<'a>>> {
        self.read_to_write(key).inspect(|found| self.count(found.is_some()))
    }

    /// Reads about a key, as EXISTS and TTL do: a hit or a miss, but no use of it.
    pub fn inspect(&mut self, key: Key) -> Result<Option<Item<'a>>> {
        Ok(self.txn.peek(key).inspect(|found| self.count(found.is_some()))?)
    }

    /// Reads a key that is about to change: a use of it, but neither a hit nor a miss.
    #[inline]
    pub fn read_to_write(&self, key: Key) -> Result<Option<Item<'a>>> {
        Ok(if self.client.no_touch { self.txn.peek(key) } else { self.txn.get(key) }?)
    }

    /// Counts a hit or a miss.
    #[inline]
    pub fn count(&mut self, hit: bool) {
        *(if hit { &mut self.hits } else { &mut self.misses }) += 1;
    }

    /// Replies with an item's value, or with null. A large value is not copied.
    #[inline]
    pub fn reply_value(&mut self, item: Option<Item<'a>>) -> Result {
        let Some(item) = item else { return self.reply.null() };
        if item.value().len() >= LEASE_FROM
            && let Some(lease) = self.txn.lease(&item)
        {
            return self.reply.leased(lease);
        }
        self.reply.bulk(item.value())
    }

    pub fn wrong_arity(&self) -> Error {
        self.entry.wrong_arity()
    }
}

pub fn numbered_db(number: i32) -> Result<Db> {
    let db = usize::try_from(number).ok().and_then(Db::new);
    db.ok_or(Error::fixed("ERR DB index is out of range"))
}

impl Entry {
    pub fn wrong_arity(&self) -> Error {
        Error::new(format_args!("wrong number of arguments for '{}' command", self.full_name))
    }
}
