//! What a client has asked for with CLIENT TRACKING.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::handle::ClientHandle;
use crate::wire::commands::{Entry, Flag};

/// How a client tracks, as other threads see it.
pub struct Tracker {
    pub handle: Arc<ClientHandle>,
    /// The client that gets its messages.
    pub redirect: Option<u64>,
    pub no_loop: bool,
    /// It hears of all keys that start with one of these, whether or not it has read them.
    pub prefixes: BTreeSet<Box<[u8]>>,
    /// That client has gone.
    pub redirect_broken: AtomicBool,
}

impl Tracker {
    /// As CLIENT GETREDIR and CLIENT LIST show it.
    pub fn redirect_of(tracker: Option<&Self>) -> i64 {
        tracker.map_or(-1, |tracker| tracker.redirect.unwrap_or(0).cast_signed())
    }

    /// Whether it is told of a change that this client, if any, has made.
    pub fn hears(&self, author: Option<u64>) -> bool {
        !self.no_loop || author != Some(self.handle.id)
    }
}

/// Which of its reads a client is told about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    All,
    OptIn,
    OptOut,
    /// None, since it goes by prefixes.
    Broadcast,
}

pub struct Tracking {
    pub tracker: Arc<Tracker>,
    pub scope: Scope,
    /// CLIENT CACHING has made an exception of its next command.
    pub excepted: bool,
}

impl Tracking {
    /// Whether the keys of this command are to be remembered.
    pub fn covers(&self, entry: &Entry) -> bool {
        let wanted = match self.scope {
            Scope::All | Scope::OptOut => !self.excepted,
            Scope::OptIn => self.excepted,
            Scope::Broadcast => false,
        };
        wanted && entry.flags.has(Flag::Readonly) && !entry.spec.runs_scripts
    }
}
