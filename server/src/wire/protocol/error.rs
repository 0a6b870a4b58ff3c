//! Error replies.

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::OnceLock;

use crate::base::park::ParkReason;

pub type Result<T = ()> = std::result::Result<T, Error>;

/// Why a command has stopped short.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// It has failed. The text starts with its code.
    Reply(Cow<'static, [u8]>),
    /// It has failed because a load or an overdue script has the keyspace. Dispatch says which.
    Busy,
    /// It has changed nothing, and is to run again once its client is woken.
    Park(ParkReason),
}

impl Error {
    pub const BAD_PAYLOAD: Self = Self::fixed("ERR DUMP payload version or checksum are wrong");
    pub const SYNTAX: Self = Self::fixed("ERR syntax error");
    pub const NOT_INTEGER: Self = Self::fixed("ERR value is not an integer or out of range");
    pub const NOT_INT32: Self =
        Self::fixed("ERR value is out of range, value must between -2147483648 and 2147483647");
    pub const NOT_FLOAT: Self = Self::fixed("ERR value is not a valid float");
    pub const OVERFLOW: Self = Self::fixed("ERR increment or decrement would overflow");
    pub const NOT_FINITE: Self = Self::fixed("ERR increment would produce NaN or Infinity");
    pub const NO_SUCH_KEY: Self = Self::fixed("ERR no such key");
    pub const WRONG_TYPE: Self =
        Self::fixed("WRONGTYPE Operation against a key holding the wrong kind of value");
    pub const OUT_OF_MEMORY: Self =
        Self::fixed("OOM command not allowed when used memory > 'maxmemory'.");
    pub const REPLY_TOO_LARGE: Self = Self::fixed("ERR reply is larger than client-reply-limit");

    /// A whole text, code included.
    pub const fn fixed(text: &'static str) -> Self {
        Self::Reply(Cow::Borrowed(text.as_bytes()))
    }

    /// `ERR` and a message.
    #[cold]
    pub fn new(message: impl Display) -> Self {
        Self::from_parts(&[b"ERR ", message.to_string().as_bytes()])
    }

    /// `ERR` and a message around one of the client's arguments.
    #[cold]
    pub fn quoting(before: &str, argument: &[u8], after: &str) -> Self {
        const MOST_QUOTED: usize = 64 << 10;
        let argument = Self::excerpt(argument, MOST_QUOTED);
        Self::from_parts(&[b"ERR ", before.as_bytes(), argument, after.as_bytes()])
    }

    /// A whole text, from parts that may be a client's bytes. Line breaks become spaces, so that they
    /// cannot end the reply early. Those at its end are dropped.
    #[cold]
    pub fn from_parts(parts: &[&[u8]]) -> Self {
        let flatten = |byte| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte };
        let mut text = parts.concat();
        while text.pop_if(|byte| matches!(byte, b'\r' | b'\n')).is_some() {}
        Self::Reply(text.into_iter().map(flatten).collect())
    }

    /// An argument as Redis quotes it: up to its first NUL, and at most `limit` bytes.
    pub fn excerpt(argument: &[u8], limit: usize) -> &[u8] {
        let head = &argument[..argument.len().min(limit)];
        &head[..memchr::memchr(0, head).unwrap_or(head.len())]
    }

    pub fn text(&self) -> &[u8] {
        match self {
            Self::Reply(text) => text,
            Self::Busy => b"BUSY",
            // In the middle of a transaction, where it cannot wait.
            Self::Park(_) => b"ERR the disk tier is busy, try again",
        }
    }

    pub fn is_park(&self) -> bool {
        matches!(self, Self::Park(_))
    }

    pub fn is_about_slots(&self) -> bool {
        let codes = ["MOVED ", "ASK ", "REDIRECT ", "TRYAGAIN ", "CROSSSLOT ", "CLUSTERDOWN "];
        codes.iter().any(|code| self.text().starts_with(code.as_bytes()))
    }

    pub fn code(&self) -> ErrorCode {
        let word = self.text().split(|&byte| byte == b' ').next();
        word.and_then(ErrorCode::named).unwrap_or(ErrorCode(0))
    }
}

impl From<gyre_storage::Error> for Error {
    #[inline]
    fn from(error: gyre_storage::Error) -> Self {
        match error {
            gyre_storage::Error::OutOfMemory => Self::OUT_OF_MEMORY,
            gyre_storage::Error::WrongType => Self::WRONG_TYPE,
            gyre_storage::Error::Busy => Self::Busy,
            gyre_storage::Error::OnDisk | gyre_storage::Error::DiskBehind => {
                Self::Park(ParkReason::Disk)
            }
            // The keyspace runs the command again, so no client sees this.
            gyre_storage::Error::Retry => Self::fixed("ERR try again"),
            other => Self::new(other),
        }
    }
}

/// The first word of an error. Errors are counted by it, and scripts can make up their own, so only
/// plain words are taken in, up to a limit. The rest count as `ERR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErrorCode(usize);

static MADE_UP: [OnceLock<Box<str>>; 64] = [const { OnceLock::new() }; 64];

impl ErrorCode {
    const OWN: [&str; 33] = [
        "ERR",
        "ASK",
        "BUSY",
        "BUSYGROUP",
        "BUSYKEY",
        "CLIENT_ERROR",
        "CLUSTERDOWN",
        "CROSSSLOT",
        "ERROR",
        "EXECABORT",
        "INVALIDOBJ",
        "IOERR",
        "LOADING",
        "MASTERDOWN",
        "MISCONF",
        "MOVED",
        "NOAUTH",
        "NOGROUP",
        "NOMASTERLINK",
        "NOPERM",
        "NOPROTO",
        "NOREPLICAS",
        "NOSCRIPT",
        "NOTBUSY",
        "OOM",
        "READONLY",
        "REDIRECT",
        "SERVER_ERROR",
        "TRYAGAIN",
        "UNBLOCKED",
        "UNKILLABLE",
        "WRONGPASS",
        "WRONGTYPE",
    ];
    pub const COUNT: usize = Self::OWN.len() + MADE_UP.len();

    fn named(word: &[u8]) -> Option<Self> {
        let is_plain =
            |it: char| it.is_alphanumeric() || ['_', char::REPLACEMENT_CHARACTER].contains(&it);
        let word = &*(1..=32).contains(&word.len()).then(|| String::from_utf8_lossy(word))?;
        if !word.chars().all(is_plain) {
            return None;
        }
        let made_up = MADE_UP.iter().map(|slot| &**slot.get_or_init(|| word.into()));
        Self::OWN.into_iter().chain(made_up).position(|name| name == word).map(Self)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::OWN.len() + MADE_UP.iter().map_while(OnceLock::get).count()).map(Self)
    }

    pub fn name(self) -> &'static str {
        let made_up = || MADE_UP[self.0 - Self::OWN.len()].get().map_or("", |name| name);
        Self::OWN.get(self.0).copied().unwrap_or_else(made_up)
    }

    pub fn index(self) -> usize {
        self.0
    }
}
