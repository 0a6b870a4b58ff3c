//! One blocked command, and the ways in which its wait ends.

use std::sync::{Arc, Mutex};

use gyre_storage::Db;
use gyre_storage::types::Kind;

use crate::client::ClientHandle;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Output, Reply, RequestBuf, Result};

/// A blocked command, with all that another worker needs to run it.
pub struct Waiter {
    pub handle: Arc<ClientHandle>,
    pub db: Db,
    pub resp3: bool,
    pub no_touch: bool,
    /// CLIENT REPLY has turned its reply off.
    pub silent: bool,
    pub entry: &'static Entry,
    pub request: RequestBuf,
    /// Each is here once.
    pub keys: Vec<Box<[u8]>>,
    pub kind: Kind,
    pub until_key_is_gone: bool,
    pub has_timeout: bool,
    pub at_timeout: fn(&mut Reply) -> Result,
    pub condition: Option<Arc<dyn Condition>>,
    /// If a key has nothing for one waiter, it has nothing for the others of the same class.
    pub class: Option<Box<[u8]>>,
    pub progress: Mutex<Progress>,
}

#[derive(Default)]
pub struct Progress {
    /// Its place in the line of each key.
    pub(super) tickets: Vec<u64>,
    pub(super) in_turn: bool,
    /// Has come up during its turn.
    pub(super) ending: Option<Ending>,
    /// It has its answer, and has left every line.
    pub(super) is_over: bool,
}

/// Something other than a key that a client waits for, as in WAIT.
pub trait Condition: Send + Sync {
    fn is_met(&self) -> bool;

    /// The reply, whether it is met or the wait has timed out.
    fn write(&self, reply: &mut Reply) -> Result;
}

/// How a wait ends unserved.
#[derive(Clone, PartialEq, Eq)]
pub enum Ending {
    Timeout,
    Unblocked,
    Demoted,
    /// This node of a cluster no longer serves its keys.
    #[cfg(feature = "cluster")]
    Redirected(Error),
    Closed,
}

impl Ending {
    pub const UNBLOCKED: Error = Error::fixed("UNBLOCKED client unblocked via CLIENT UNBLOCK");

    pub(super) fn answer(&self, waiter: &Waiter) -> Output {
        let mut output = Output::default();
        let mut reply = Reply::new(&mut output, waiter.resp3, 0);
        match self {
            Self::Timeout => drop(match &waiter.condition {
                Some(condition) => condition.write(&mut reply),
                None => (waiter.at_timeout)(&mut reply),
            }),
            Self::Unblocked => reply.error(&Self::UNBLOCKED),
            Self::Demoted => reply.error(&Error::fixed(
                "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)",
            )),
            #[cfg(feature = "cluster")]
            Self::Redirected(error) => reply.error(error),
            Self::Closed => {}
        }
        output
    }
}
