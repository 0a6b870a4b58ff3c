//! What other clients know of the scripts that have passed `busy-reply-threshold`.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::base::sync::lock;
use crate::wire::protocol::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Script,
    Function,
}

impl Kind {
    pub fn busy_error(self) -> Error {
        Error::fixed(match self {
            Self::Script => {
                "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
            }
            Self::Function => {
                "BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE."
            }
        })
    }

    pub fn killed(self) -> &'static str {
        match self {
            Self::Script => "ERR Script killed by user with SCRIPT KILL...",
            Self::Function => "ERR Script killed by user with FUNCTION KILL...",
        }
    }
}

pub struct Overdue {
    pub kind: Kind,
    /// The request that started it, if it is a function.
    pub command: Vec<Vec<u8>>,
    pub name: Vec<u8>,
    pub started: Instant,
    fate: Mutex<Fate>,
}

/// A kill and a first write race, and only one of them wins.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Open,
    Wrote,
    Killed,
}

impl Overdue {
    pub fn new(
        kind: Kind,
        command: Vec<Vec<u8>>,
        name: Vec<u8>,
        started: Instant,
        wrote: bool,
    ) -> Self {
        let fate = Mutex::new(if wrote { Fate::Wrote } else { Fate::Open });
        Self { kind, command, name, started, fate }
    }

    pub fn is_killed(&self) -> bool {
        *lock(&self.fate) == Fate::Killed
    }

    /// Makes the script unkillable, unless it has been killed already.
    pub fn note_write(&self) {
        if let fate @ Fate::Open = &mut *lock(&self.fate) {
            *fate = Fate::Wrote;
        }
    }

    fn kill(&self, kind: Kind) -> Result {
        match &mut *lock(&self.fate) {
            Fate::Wrote => Err(Error::fixed(
                "UNKILLABLE Sorry the script already executed write commands against the dataset. \
                 You can either wait the script termination or kill the server in a hard way using \
                 the SHUTDOWN NOSAVE command.",
            )),
            _ if self.kind != kind => Err(self.kind.busy_error()),
            fate => {
                *fate = Fate::Killed;
                Ok(())
            }
        }
    }
}

/// One function, or up to one script for each worker.
#[derive(Default)]
pub struct OverdueScripts(Mutex<Vec<Arc<Overdue>>>);

impl OverdueScripts {
    pub fn first(&self) -> Option<Arc<Overdue>> {
        lock(&self.0).first().cloned()
    }

    /// What other clients are told meanwhile.
    pub fn busy_error(&self) -> Error {
        lock(&self.0).first().map_or(Kind::Script, |script| script.kind).busy_error()
    }

    /// Kills all that it can, and fails if that is none.
    pub fn kill(&self, kind: Kind) -> Result {
        let outcome = lock(&self.0).iter().map(|script| script.kill(kind)).reduce(Result::or);
        outcome.unwrap_or(Err(Error::fixed("NOTBUSY No scripts in execution right now.")))
    }

    pub fn add(&self, script: Arc<Overdue>) {
        lock(&self.0).push(script);
    }

    pub fn remove(&self, script: &Arc<Overdue>) {
        lock(&self.0).retain(|other| !Arc::ptr_eq(other, script));
    }
}

/// For a thread that may run scripts. Their nesting is bounded, but takes much stack in some builds.
pub const SCRIPT_STACK_SIZE: usize = 8 << 20;
