//! `redis.call`, `redis.pcall` and `redis.acl_check_cmd`: the functions whose arguments are a request.

use std::cell::Cell;

use mlua::{Lua, Result};

use super::dialect::Dialect::{self, Redis, Valkey};
use super::from_reply::Reader;
use super::host::{self, Refusal};
use super::native::Module;
use super::raw::{self, Answer, Scalar, Source};
use super::{fault, memory};
use crate::wire::commands::{Lookup, table};
use crate::wire::protocol::{DoubleBuffer, Error, Output, Reply, RequestBuf};

/// Buffers that have held more are let go.
const KEEP_BYTES: usize = 64 << 10;

pub fn define(module: &Module, dialect: Dialect) -> Result<()> {
    type Body = fn(&Lua, &[Scalar]) -> Result<Exchange>;
    let bodies: [Body; 3] = match dialect {
        Redis => [
            |lua, words| call(lua, words, Redis)?.raising(),
            |lua, words| call(lua, words, Redis),
            |lua, words| acl_check_cmd(lua, words, Redis)?.raising(),
        ],
        Valkey => [
            |lua, words| call(lua, words, Valkey)?.raising(),
            |lua, words| call(lua, words, Valkey),
            |lua, words| acl_check_cmd(lua, words, Valkey)?.raising(),
        ],
    };
    let mut named = ["call", "pcall", "acl_check_cmd"].into_iter().zip(bodies);
    named.try_for_each(|(name, body)| module.table.raw_set(name, raw::function(module.lua, body)?))
}

/// What a worker uses again and again for the commands of its scripts.
#[derive(Default)]
struct Buffers {
    request: RequestBuf,
    output: Output,
    /// The reply, if `output` has it in several pieces.
    joined: Vec<u8>,
    /// The command's error, which `pcall` returns and `call` raises.
    error: Option<Error>,
}

thread_local!(static SPARE: Cell<Option<Box<Buffers>>> = const { Cell::new(None) });

/// A request and its reply. The buffers are gone only while it is dropped.
struct Exchange(Option<Box<Buffers>>);

impl Exchange {
    /// Hands `body` the request that the arguments spell.
    #[inline]
    fn new(
        lua: &Lua,
        arguments: &[Scalar],
        dialect: Dialect,
        body: impl FnOnce(&mut Buffers) -> Result<()>,
    ) -> Result<Self> {
        let mut exchange = Self(SPARE.take());
        let buffers = exchange.0.get_or_insert_default();
        let refusal = |redis, valkey| Some(Error::new(dialect.pick(redis, valkey)));
        for argument in arguments {
            match *argument {
                Scalar::String(bytes) => {
                    // One string can be given thousands of times.
                    let size = buffers.request.size() + bytes.len();
                    if size > KEEP_BYTES && size > memory::limit(lua) {
                        return Err(fault::no_memory());
                    }
                    buffers.request.push(bytes);
                }
                Scalar::Number(number) => push_number(&mut buffers.request, number),
                Scalar::Nil | Scalar::Other => {
                    buffers.error = refusal(
                        "Lua redis lib command arguments must be strings or integers",
                        "Command arguments must be strings or integers",
                    );
                    return Ok(exchange);
                }
            }
        }
        if arguments.is_empty() {
            buffers.error = refusal(
                "Please specify at least one argument for this redis lib call",
                "Please specify at least one argument for this call",
            );
        } else {
            body(buffers)?;
        }
        Ok(exchange)
    }

    #[inline]
    fn raising(self) -> Result<Self> {
        match self.0.as_ref().and_then(|buffers| buffers.error.as_ref()) {
            Some(error) => Err(fault::reply(error.text())),
            None => Ok(self),
        }
    }
}

impl Answer for Exchange {
    #[inline]
    fn tokens(&self) -> impl Source<'_> {
        match self.0.as_deref() {
            Some(Buffers { error: Some(error), .. }) => Reader::of_error(error.text()),
            Some(Buffers { joined, .. }) if !joined.is_empty() => Reader::new(joined),
            other => {
                Reader::new(other.and_then(|it| it.output.slices().next()).unwrap_or_default())
            }
        }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let Some(mut buffers) = self.0.take() else { return };
        if buffers.request.size() + buffers.output.len() <= KEEP_BYTES {
            buffers.request.clear();
            buffers.output.truncate(0);
            buffers.joined.clear();
            buffers.error = None;
            SPARE.set(Some(buffers));
        }
    }
}

fn push_number(request: &mut RequestBuf, number: f64) {
    const LARGEST_INTEGER: f64 = (1u64 << 62) as f64;
    if number.abs() <= LARGEST_INTEGER && number as i64 as f64 == number {
        request.push(itoa::Buffer::new().format(number as i64).as_bytes());
    } else {
        request.push(DoubleBuffer::default().format(number));
    }
}

fn call(lua: &Lua, arguments: &[Scalar], dialect: Dialect) -> Result<Exchange> {
    Exchange::new(lua, arguments, dialect, |Buffers { request, output, joined, error }| {
        let Err(refusal) = host::with(|host| host.call(request.as_request(), output)) else {
            if output.len() > KEEP_BYTES {
                memory::ensure_room(lua, output.len())?;
            }
            if output.copied_len() < output.len() {
                output.slices().for_each(|piece| joined.extend_from_slice(piece));
            }
            return Ok(());
        };
        *error = Some(match refusal {
            Refusal::Stopped(error) => return Err(error),
            Refusal::Failed(error) => error,
            Refusal::Unknown => Error::new(dialect.pick(
                "Unknown Redis command called from script",
                "Unknown command called from script",
            )),
            Refusal::WrongArity => Error::new(dialect.pick(
                "Wrong number of args calling Redis command from script",
                "Wrong number of args calling command from script",
            )),
        });
        Ok(())
    })
}

fn acl_check_cmd(lua: &Lua, arguments: &[Scalar], dialect: Dialect) -> Result<Exchange> {
    Exchange::new(lua, arguments, dialect, |Buffers { request, output, error, .. }| {
        let request = request.as_request();
        let Lookup::Found(entry) = table().lookup(&request) else {
            return Err(dialect.error("Invalid command passed to {}.acl_check_cmd()"));
        };
        let allows = entry.accepts(request.len()) && host::with(|host| host.allows(entry, request));
        *error = Reply::new(output, true, usize::MAX).boolean(allows).err();
        Ok(())
    })
}
