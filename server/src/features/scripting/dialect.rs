//! The two names that a script has for the server.

use super::fault;
use mlua::Error;

/// Which name a script uses for the table. Errors are worded as by the server that has that name.
#[derive(Clone, Copy)]
pub enum Dialect {
    Redis,
    Valkey,
}

impl Dialect {
    pub fn name(self) -> &'static str {
        self.pick("redis", "server")
    }

    pub fn pick(self, redis: &'static str, valkey: &'static str) -> &'static str {
        match self {
            Self::Redis => redis,
            Self::Valkey => valkey,
        }
    }

    /// An error whose `cause` has `{}` for the name of the table.
    pub fn error(self, cause: &str) -> Error {
        fault::reply(format!("ERR {}", cause.replace("{}", self.name())))
    }
}
