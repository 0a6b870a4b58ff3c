//! Why a client's next request waits. A command is either done, or parked for one of these reasons.

/// Each says what wakes the client. Whatever that is, its worker's one wake queue has it run again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParkReason {
    /// It has had its share of the worker's turn, or done one slice of a long command. The next turn wakes it.
    Turn,
    /// Its replies are backed up, until the driver has sent them.
    Output,
    /// Its address has used up its rate of commands, until the timer says.
    RateLimit,
    /// CLIENT PAUSE or a change of role holds it back, until the timer says or the pause ends.
    Pause,
    /// Its hash slot is changing hands, or its key is being sent to another node. The timer has it try again.
    Slot,
    /// It needs an index that is being built. The timer has it try again.
    #[allow(dead_code, reason = "the cargo features decide whether there are indexes")]
    Index,
    /// It is in a blocking command, until the answer is in its inbox.
    Blocked,
    /// Another thread does a job for it, until that gives its answer.
    Job,
    /// It needs values from the disk tier, until they are read. With nothing to read, a file has to
    /// catch up, and the timer has it try again.
    Disk,
    /// It may have to be suspended halfway, and so runs on the worker's coroutine, until that returns.
    Coroutine,
}
