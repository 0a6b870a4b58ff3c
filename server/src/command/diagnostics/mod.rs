//! The commands with which an operator looks into a running server.

mod latency;
mod memory;
pub mod object;
mod slowlog;
mod topkeys;

pub use self::topkeys::sample_batch;
use super::Call;
use super::spec::Flag::{Admin, Loading, NoScript, Stale};
use super::spec::{Command, Family};
use crate::connection::Nesting;
use crate::protocol::{Error, Result};

pub const FAMILY: Family = Family {
    group: "server",
    categories: &[],
    commands: &[
        slowlog::COMMAND,
        latency::COMMAND,
        memory::COMMAND,
        topkeys::COMMAND,
        Command::new("monitor", 1, monitor)
            .doc("", "Streams every client's commands to this connection, as they start.")
            .flags(&[Admin, NoScript, Loading, Stale]),
    ],
};

fn monitor(call: &mut Call) -> Result {
    if call.client.nesting != Nesting::None {
        return Err(Error::new("MONITOR isn't allowed for DENY BLOCKING client"));
    }
    call.context.server.diagnostics.monitors.set(&call.client.profile, true);
    call.reply.ok()
}
