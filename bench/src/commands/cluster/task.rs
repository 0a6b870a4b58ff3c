//! An atomic slot migration, which Redis starts on the target and Valkey on the source.

use std::ops::RangeInclusive;

use anyhow::{Context, Result, bail};
use serde::Serialize;

use crate::client::Client;
use crate::frame::Frame;
use crate::slots::Slot;

#[derive(Clone, Copy, Serialize)]
pub enum Command {
    #[serde(rename = "CLUSTER MIGRATION IMPORT")]
    Import,
    #[serde(rename = "CLUSTER MIGRATESLOTS")]
    MigrateSlots,
}

impl Command {
    /// Redis's if the server knows it.
    pub fn known_to(node: &mut Client) -> Result<Self> {
        if node.call("CLUSTER MIGRATION STATUS ALL")?.elements().is_some() {
            return Ok(Self::Import);
        }
        match node.call("CLUSTER GETSLOTMIGRATIONS")? {
            Frame::Array(_) => Ok(Self::MigrateSlots),
            _ => bail!("the server has neither CLUSTER MIGRATION nor CLUSTER MIGRATESLOTS"),
        }
    }
}

pub struct Task {
    command: Command,
    /// The command that lists this task alone.
    status: String,
}

impl Task {
    pub fn start(
        command: Command,
        [source, target]: &mut [Client; 2],
        slots: RangeInclusive<Slot>,
    ) -> Result<Self> {
        let (first, last) = slots.into_inner();
        let status = match command {
            Command::Import => {
                let id = target.word(&format!("CLUSTER MIGRATION IMPORT {first} {last}"))?;
                format!("CLUSTER MIGRATION STATUS ID {id}")
            }
            Command::MigrateSlots => {
                let id = target.node_id()?;
                let migrate = format!("CLUSTER MIGRATESLOTS SLOTSRANGE {first} {last} NODE {id}");
                source.expect(&migrate, "+OK")?;
                "CLUSTER GETSLOTMIGRATIONS".into()
            }
        };
        Ok(Self { command, status })
    }

    /// It is an error if the task has failed.
    pub fn is_done(&self, [source, target]: &mut [Client; 2]) -> Result<bool> {
        let node = match self.command {
            Command::Import => target,
            Command::MigrateSlots => source,
        };
        is_done(&node.call(&self.status)?).with_context(|| self.status.clone())
    }
}

fn is_done(reply: &Frame) -> Result<bool> {
    let task = reply.elements().and_then(<[_]>::first);
    let Some((task, state)) = task.and_then(|task| Some((task, task.field("state")?))) else {
        bail!("expected a task with a state, and got {}", reply.describe());
    };
    match state {
        "completed" | "success" => Ok(true),
        "failed" | "canceled" | "cancelled" => {
            let cause = task.field("last_error").or(task.field("message")).unwrap_or_default();
            bail!("the migration ended as {state}: {cause:?}")
        }
        _ => Ok(false),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(words: &str) -> Result<bool> {
        let task = words.split(' ').map(|word| Frame::Text(word.into())).collect();
        is_done(&Frame::Array(vec![Frame::Array(task)]))
    }

    #[test]
    fn the_states_of_redis_and_valkey_are_read_alike() {
        assert!(status("id 1 state completed").unwrap() && status("state success").unwrap());
        assert!(!status("state send-stream").unwrap() && !status("state snapshotting").unwrap());
        for (words, error) in [
            ("state failed last_error OOM", "ended as failed: \"OOM\""),
            ("state cancelled message why", "ended as cancelled: \"why\""),
            ("id 1 state", "expected a task with a state"),
        ] {
            assert!(status(words).unwrap_err().to_string().contains(error), "{words}");
        }
        assert!(is_done(&Frame::Array(Vec::new())).is_err());
    }
}
