//! What the black-box tests share: a running `gyre`, and a client to talk to it.
//!
//! A test binary takes it in with `#[path = "../support/mod.rs"] mod support;`.

#![allow(dead_code, unused_imports, reason = "each test binary uses its own part")]

mod certificates;
mod client;
pub mod cluster;
pub mod contents;
pub mod data;
mod gyre;
mod http;
#[path = "../../../io-driver/tests/driver/permission.rs"]
mod permission;
mod process;
pub mod replicas;
mod request;
mod value;

use std::time::{Duration, Instant};
use std::{env, thread};

pub use certificates::Authority;
pub use client::{Client, field_in};
pub use gyre::Gyre;
pub use permission::can_test_io_uring;
pub use process::{Port, Process, preloadable};
pub use request::{Request, quoted_words};
pub use rustix::process::Signal;
pub use value::{Value, quoted};

/// Every value of `--io-backend` but `auto` that this host allows.
#[track_caller]
pub fn backends() -> &'static [&'static str] {
    if can_test_io_uring() { &["io_uring", "mio"] } else { &["mio"] }
}

/// How long anything may take. It turns a hang into a failure, and is no measure of speed.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `holds` returns true, and fails the test if it never does.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// Waits until `attempt` has a result, and fails the test if it never does.
#[track_caller]
pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(Instant::now() < deadline, "still waiting after {PATIENCE:?}: {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Runs lines of `request => reply`, with each reply as a failed test would show it. A request of
/// `...` sends nothing.
#[track_caller]
pub fn converse(client: &mut Client, script: &str) {
    for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (request, expected) = line.split_once(" => ").expect("a line lacks its reply");
        let reply = if request == "..." { client.read() } else { client.call(request) };
        let shown = match reply.error() {
            Some(message) => format!("-{message}"),
            None => format!("{reply:?}").replace("null bulk", "null"),
        };
        assert_eq!(shown, expected, "the reply to {request}");
    }
}

pub fn number_from_env(name: &str, default: u64) -> u64 {
    let Some(text) = env::var_os(name) else { return default };
    let number = text.to_str().and_then(|text| text.parse().ok());
    number.unwrap_or_else(|| panic!("{name} must be a whole number, not {text:?}"))
}
