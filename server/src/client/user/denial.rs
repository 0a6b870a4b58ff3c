//! Requests that a user's rules do not allow, and what is said of them.

use crate::wire::commands::Entry;
use crate::wire::protocol::Error;

/// The first four are in the order in which a request is checked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Database,
    Command,
    Key,
    Channel,
    Login,
}

impl Reason {
    pub fn name(self) -> &'static str {
        ["database", "command", "key", "channel", "auth"][self as usize]
    }
}

/// Where a request was made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    TopLevel,
    Transaction,
    Script,
}

impl Place {
    pub fn name(self) -> &'static str {
        ["toplevel", "multi", "lua"][self as usize]
    }
}

#[derive(Clone, Copy)]
pub struct Denial<'a> {
    pub reason: Reason,
    pub position: usize,
    /// The name of the command, the key or the channel, or the number of the database.
    pub object: &'a [u8],
}

impl Denial<'_> {
    pub fn of_command(entry: &'static Entry) -> Self {
        Self { reason: Reason::Command, position: 0, object: entry.full_name.as_bytes() }
    }

    pub fn progress(&self) -> (Reason, usize) {
        (self.reason, self.position)
    }

    /// Says exactly what was denied.
    pub fn explain(&self, user: &[u8]) -> Vec<u8> {
        if self.reason == Reason::Database {
            return [b"User ", user, b" has no permissions to access database ", self.object]
                .concat();
        }
        let verb = if self.reason == Reason::Command { "run" } else { "access" };
        let (before, after) =
            (format!(" has no permissions to {verb} the '"), format!("' {}", self.reason.name()));
        [b"User ", user, before.as_bytes(), self.object, after.as_bytes()].concat()
    }

    /// An error that names no key or channel.
    pub fn error(&self, prefix: &str, user: &[u8]) -> Error {
        let text = match self.reason {
            Reason::Command => self.explain(user),
            Reason::Database => b"No permissions to access database".to_vec(),
            _ => format!("No permissions to access a {}", self.reason.name()).into_bytes(),
        };
        Error::from_parts(&[prefix.as_bytes(), &text])
    }
}
