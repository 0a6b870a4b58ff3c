//! What other clients know of a script that has passed `busy-reply-threshold`.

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
}

/// A kill and a first write race, and only one of them wins.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Open,
    Wrote,
    Killed,
}

#[derive(Default)]
pub struct OverdueSlot(Mutex<Option<(Arc<Overdue>, Fate)>>);

impl OverdueSlot {
    pub fn get(&self) -> Option<Arc<Overdue>> {
        lock(&self.0).as_ref().map(|(script, _)| Arc::clone(script))
    }

    /// What other clients are told meanwhile.
    pub fn busy_error(&self) -> Error {
        lock(&self.0).as_ref().map_or(Kind::Script, |(script, _)| script.kind).busy_error()
    }

    pub fn kill(&self, kind: Kind) -> Result {
        match &mut *lock(&self.0) {
            None => Err(Error::fixed("NOTBUSY No scripts in execution right now.")),
            Some((_, Fate::Wrote)) => Err(Error::fixed(
                "UNKILLABLE Sorry the script already executed write commands against the dataset. \
                 You can either wait the script termination or kill the server in a hard way using \
                 the SHUTDOWN NOSAVE command.",
            )),
            Some((script, _)) if script.kind != kind => Err(script.kind.busy_error()),
            Some((_, fate)) => {
                *fate = Fate::Killed;
                Ok(())
            }
        }
    }

    pub fn fill(&self, script: Overdue, wrote: bool) {
        *lock(&self.0) = Some((Arc::new(script), if wrote { Fate::Wrote } else { Fate::Open }));
    }

    pub fn clear(&self) {
        *lock(&self.0) = None;
    }

    pub fn is_killed(&self) -> bool {
        matches!(*lock(&self.0), Some((_, Fate::Killed)))
    }

    /// Makes the script unkillable, unless it has been killed already.
    pub fn note_write(&self) {
        if let Some((_, fate @ Fate::Open)) = &mut *lock(&self.0) {
            *fate = Fate::Wrote;
        }
    }
}

/// For a thread that may run scripts. Their nesting is bounded, but takes much stack in some builds.
pub const SCRIPT_STACK_SIZE: usize = 8 << 20;
