//! Who a client is.

use std::sync::Arc;

use gyre_storage::Db;

use super::denial::Denial;
use super::rules::User;
use crate::wire::commands::Entry;
use crate::wire::protocol::Request;

/// The default is nobody, who may do nothing.
#[derive(Clone, Default)]
pub struct Login {
    user: Option<Arc<User>>,
    /// The version of the users that this follows from.
    pub version: u64,
    /// It has logged in, or connected when that was not needed.
    pub is_proven: bool,
    is_stranger: bool,
    may_do_everything: bool,
}

impl Login {
    /// `is_open` says whether the default user takes any password.
    pub fn new(user: Option<&Arc<User>>, is_proven: bool, is_open: bool, version: u64) -> Self {
        let is_stranger = user.is_none() || !(is_proven || is_open);
        let may_do_everything = !is_stranger && user.is_some_and(|user| user.may_do_everything());
        Self { user: user.cloned(), version, is_proven, is_stranger, may_do_everything }
    }

    pub fn user(&self) -> Option<&Arc<User>> {
        self.user.as_ref()
    }

    /// The server itself, which is no user.
    pub fn unrestricted() -> Self {
        Self { is_proven: true, may_do_everything: true, ..Self::default() }
    }

    /// It has to log in first.
    #[inline]
    pub fn is_stranger(&self) -> bool {
        self.is_stranger
    }

    /// Some command might be refused to it.
    #[inline]
    pub fn is_restricted(&self) -> bool {
        !self.may_do_everything
    }

    pub fn name(&self) -> &[u8] {
        self.user.as_ref().map_or(&[], |user| &user.name)
    }

    /// Why its user may not make this request with `db` selected, if so.
    #[inline]
    pub fn denial<'a>(
        &self,
        entry: &'static Entry,
        request: Request<'a>,
        db: Db,
    ) -> Option<Denial<'a>> {
        match &self.user {
            _ if self.may_do_everything => None,
            Some(user) => user.denial(entry, request, db),
            None => Some(Denial::of_command(entry)),
        }
    }

    /// For a request with one key. It is quicker than [`denial`](Self::denial), and false proves nothing.
    #[inline(never)]
    pub fn surely_allows(&self, entry: &Entry, request: &Request) -> bool {
        let user = self.user.as_ref().filter(|_| !self.is_stranger);
        user.zip(request.in_place(entry.key_span.0))
            .is_some_and(|(user, key)| user.surely_allows(entry, key))
    }

    /// For a key that a command has found by itself.
    #[allow(dead_code, reason = "the cargo features decide whether a command does")]
    pub fn may_read_key(&self, key: &[u8]) -> bool {
        self.may_do_everything || self.user.as_ref().is_some_and(|user| user.may_read_key(key))
    }

    #[allow(dead_code, reason = "the cargo features decide whether a command does")]
    pub fn may_write_key(&self, key: &[u8]) -> bool {
        self.may_do_everything || self.user.as_ref().is_some_and(|user| user.may_write_key(key))
    }

    /// Those of the keys that it may read, or `None` for all.
    #[allow(dead_code, reason = "the cargo features decide whether a command asks")]
    pub fn read_patterns(&self) -> Option<Vec<Vec<u8>>> {
        match &self.user {
            _ if self.may_do_everything => None,
            Some(user) => user.read_patterns(),
            None => Some(Vec::new()),
        }
    }

    /// Whether this request may read keys that it does not name.
    pub fn may_read_any_key_in(&self, entry: &'static Entry, request: Request, db: Db) -> bool {
        self.may_do_everything
            || self.user.as_ref().is_some_and(|user| user.may_read_any_key_in(entry, request, db))
    }
}
