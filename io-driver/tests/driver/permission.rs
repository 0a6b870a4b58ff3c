//! Whether this host allows io_uring, as most containers do not. The tests of every crate share it.

use std::io::{self, Write};
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, thread};

use gyre_io_driver::{Backend, Driver, Options};

const REQUIRE: &str = "GYRE_REQUIRE_IO_URING";

/// Where it does not, this reports the running test as incomplete, or fails it if that is required.
#[track_caller]
pub fn can_test_io_uring() -> bool {
    static IS_EXPLAINED: AtomicBool = AtomicBool::new(false);
    static REFUSAL: LazyLock<Option<String>> = LazyLock::new(|| {
        let mut options = Options::default();
        options.backend = Some(Backend::IoUring);
        let driver: io::Result<Driver> = Driver::new(&options);
        driver.err().map(|error| error.to_string())
    });
    let Some(refusal) = &*REFUSAL else { return true };
    let is_required = env::var_os(REQUIRE).is_some_and(|value| !value.is_empty() && value != "0");
    assert!(!is_required, "{REQUIRE} is set, but io_uring is not available: {refusal}");
    let test = thread::current().name().unwrap_or("a test").to_owned();
    let reason =
        if IS_EXPLAINED.swap(true, Relaxed) { String::new() } else { format!(": {refusal}") };
    // The harness would capture `eprintln!`, and hide it once the test has passed.
    let _ = io::stderr().write_all(format!("NOT TESTED on io_uring: {test}{reason}\n").as_bytes());
    false
}
