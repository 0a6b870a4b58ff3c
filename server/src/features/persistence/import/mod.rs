//! Taking in the append-only files of Redis and Valkey, which are only ever read.

mod commands;
pub mod manifest;
#[cfg(test)]
mod tests;

use std::io::BufRead;

use gyre_storage::Session;

use self::commands::{Command, Commands, Stop};
pub use self::manifest::files;
use crate::execution::ReplayClient;
use crate::wire::rdb::Fault;

/// Runs the commands of one file, whose `input` is at `start_offset`, and tells `progress` of each
/// offset that it reaches. Only the last file may end in the middle of a command or a transaction:
/// that one is left out, and its offset returned.
pub fn replay(
    replay_client: &mut ReplayClient,
    session: &mut Session,
    input: &mut dyn BufRead,
    start_offset: u64,
    is_last: bool,
    progress: &mut dyn FnMut(u64),
) -> Result<Option<u64>, Fault> {
    let mut run = |offset, words: &[&[u8]]| {
        replay_client.run(session, words).map_err(|cause| Fault { offset, cause })
    };
    run(start_offset, &[b"SELECT", b"0"])?;
    let mut commands = Commands::new(input, start_offset);
    // The offset of an open MULTI, and the commands since.
    let mut transaction: Option<(u64, Vec<Command>)> = None;
    let torn_at = loop {
        let command = match commands.next() {
            Ok(command) => command,
            Err(Stop::End) => break transaction.map(|(offset, _)| offset),
            Err(Stop::Torn(offset)) => {
                break Some(transaction.map_or(offset, |(offset, _)| offset));
            }
            Err(Stop::Fault(fault)) => return Err(fault),
        };
        let misplaced =
            |cause: &str| Err(Fault { offset: command.offset, cause: cause.to_owned() });
        match &mut transaction {
            None if command.is("multi") => transaction = Some((command.offset, Vec::new())),
            None if command.is("exec") => return misplaced("EXEC without MULTI"),
            None => run(command.offset, &command.words())?,
            Some(_) if command.is("multi") => return misplaced("MULTI within MULTI"),
            Some((_, queued)) if command.is("exec") => {
                queued.iter().try_for_each(|command| run(command.offset, &command.words()))?;
                transaction = None;
            }
            Some((_, queued)) => queued.push(command),
        }
        progress(commands.offset());
    };
    match torn_at {
        Some(offset) if !is_last => {
            Err(Fault { offset, cause: "the file is truncated, and is not the last".to_owned() })
        }
        _ => Ok(torn_at),
    }
}
