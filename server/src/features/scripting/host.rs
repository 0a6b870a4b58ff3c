//! How the functions of a Lua state, which outlive every command, reach the one that is running.

use mlua::Result;
use scoped_tls_hkt::scoped_thread_local;

use super::json_options::JsonOptions;
use super::rand48::Random;
use super::registered::Registered;
use crate::wire::commands::Entry;
use crate::wire::protocol::{self, Output, Request};

scoped_thread_local!(static mut HOST: for<'a> &'a mut (dyn Host + 'a));

/// The server, as a running script sees it.
pub trait Host {
    /// Looks at the clock, and serves other clients if the script is overdue. Once it has failed, it
    /// always does, and the script must end.
    fn tick(&mut self) -> Result<()>;

    /// Runs a command for the script.
    fn call(&mut self, request: Request, output: &mut Output) -> std::result::Result<(), Refusal>;

    /// Whether the rules of the script's user allow a command.
    fn allows(&self, entry: &'static Entry, request: Request) -> bool;

    fn locals(&mut self) -> &mut Locals;
}

/// Why a script's command gave no reply.
pub enum Refusal {
    Unknown,
    WrongArity,
    Failed(protocol::Error),
    /// The script must end.
    Stopped(mlua::Error),
}

/// What a script can set. It lasts for one run, so the next script sees none of it.
#[derive(Default)]
pub struct Locals {
    /// Commands answer the script in RESP3.
    pub resp3: bool,
    pub has_changed_collector: bool,
    pub json: JsonOptions,
    pub random: Option<Random>,
    /// The functions of the library that is being loaded, if one is.
    pub registered: Option<Registered>,
    /// The error that ended the script.
    pub failure: Option<Failure>,
}

pub struct Failure {
    pub text: Vec<u8>,
    /// As in `@user_script:1`.
    pub place: Option<String>,
}

/// Lends `host` to the Lua code that `body` runs.
pub fn lend<R>(host: &mut dyn Host, body: impl FnOnce() -> R) -> R {
    HOST.set(host, body)
}

/// `body` must not run Lua code.
pub fn with<R>(body: impl FnOnce(&mut dyn Host) -> R) -> R {
    HOST.with(|host| body(host))
}

pub fn locals<R>(body: impl FnOnce(&mut Locals) -> R) -> R {
    with(|host| body(host.locals()))
}

pub fn tick() -> Result<()> {
    with(|host| host.tick())
}

/// Ticks during long work in Rust, which Lua's hook cannot interrupt.
#[derive(Default)]
pub struct Pace(usize);

impl Pace {
    const STEPS_PER_TICK: usize = 4096;

    #[inline]
    pub fn step(&mut self) -> Result<()> {
        self.steps(1)
    }

    #[inline]
    pub fn steps(&mut self, count: usize) -> Result<()> {
        self.0 += count;
        if self.0 < Self::STEPS_PER_TICK {
            return Ok(());
        }
        self.0 = 0;
        tick()
    }
}
