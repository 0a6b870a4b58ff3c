//! What a MIGRATE asks for.

use std::time::Duration;

use crate::wire::commands::{Args, Keyword};
use crate::wire::protocol::{Error, Request, Result, parse_integer};

pub const KEY: usize = 3;
const FIRST_OPTION: usize = 6;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);

pub struct Order {
    pub host: Vec<u8>,
    pub port: Vec<u8>,
    pub db: i64,
    /// For each step, and not for the whole.
    pub timeout: Duration,
    pub copy: bool,
    pub replace: bool,
    /// The arguments of AUTH, if there are any.
    pub login: Vec<Vec<u8>>,
}

impl Order {
    /// Also gives the keys.
    pub fn parse(request: Request<'_>) -> Result<(Self, Vec<&[u8]>)> {
        let mut args = Args { request, next: 1 };
        let (host, port, key) = (args.bytes()?.to_vec(), args.bytes()?.to_vec(), args.bytes()?);
        let (db, timeout) = (args.bytes()?, args.bytes()?);
        let (mut copy, mut replace, mut login, mut keys) = (false, false, Vec::new(), vec![key]);
        while let Some(word) = args.keyword() {
            match word.get() {
                b"copy" => copy = true,
                b"replace" => replace = true,
                b"auth" => login = vec![args.bytes()?.to_vec()],
                b"auth2" => login = vec![args.bytes()?.to_vec(), args.bytes()?.to_vec()],
                b"keys" if key.is_empty() => keys = args.by_ref().collect(),
                b"keys" => {
                    return Err(Error::new(
                        "When using MIGRATE KEYS option, the key argument must be set to the empty \
                         string",
                    ));
                }
                _ => return Err(Error::SYNTAX),
            }
        }
        let (timeout, db) =
            parse_integer(timeout).zip(parse_integer(db)).ok_or(Error::NOT_INTEGER)?;
        let timeout =
            if timeout > 0 { Duration::from_millis(timeout as u64) } else { DEFAULT_TIMEOUT };
        Ok((Self { host, port, db, timeout, copy, replace, login }, keys))
    }
}

/// The position of the first key after KEYS.
pub fn listed_keys(request: Request) -> Option<usize> {
    let mut at = FIRST_OPTION;
    loop {
        at += match Keyword::new(request.get(at)?).get() {
            b"keys" => return Some(at + 1),
            b"auth" => 2,
            b"auth2" => 3,
            _ => 1,
        };
    }
}

pub fn single_key(request: Request) -> Option<usize> {
    (request.len() > KEY && listed_keys(request).is_none()).then_some(KEY)
}
