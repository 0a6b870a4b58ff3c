//! The commands with which an operator looks into a running server.

mod command_log;
mod hotkeys;
mod latency;
mod memory;
pub mod object;
mod topkeys;

use crate::client::Nesting;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{Admin, Loading, NoScript, Stale};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new(
    "server",
    &[],
    &[
        command_log::SLOWLOG,
        command_log::COMMANDLOG,
        latency::COMMAND,
        memory::COMMAND,
        topkeys::COMMAND,
        hotkeys::COMMAND,
        Command::new("monitor", 1, monitor)
            .doc("", "Streams every client's commands to this connection, as they start.")
            .flags(&[Admin, NoScript, Loading, Stale]),
    ],
);

fn monitor(call: &mut Call) -> Result {
    if call.client.nesting != Nesting::None {
        return Err(Error::new("MONITOR isn't allowed for DENY BLOCKING client"));
    }
    call.context.services.diagnostics.monitors.set(&call.client.handle, true);
    call.reply.ok()
}
