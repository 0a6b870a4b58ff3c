//! Scripts that do not end by themselves.

use super::eval;
use crate::support::{Client, Gyre, Signal, wait_for};

const BUSY: &str =
    "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.";
const WRITES_AND_SPINS: &str = "redis.call('set', 'k', 'v') while true do end";

/// Each would run for years, and most try to survive a kill or to stay out of the hook's reach.
const ENDLESS: &[&str] = &[
    "while true do end",
    "while true do redis.pcall('get', 'k') end",
    "while true do pcall(function() while true do end end) end",
    "local function spin() while true do end end while true do xpcall(spin, spin) end",
    "local function spin() while true do end end xpcall(error, spin) return 'survived'",
    "while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
    "local function fork(n) if n > 0 then coroutine.wrap(fork)(n - 1) coroutine.wrap(fork)(n - 1) end end fork(60)",
    "while true do load(function() while true do end end) end",
    "while true do loadstring('return ' .. ('a or '):rep(2e6) .. 'a') end",
    "return ('a'):rep(60):find(('a*'):rep(30) .. 'b')",
    "return ('a'):rep(60):gsub(('a?'):rep(60) .. ('a'):rep(60) .. 'b', '')",
    "for _ in ('a'):rep(1e6):gmatch('.-.-.-b') do end",
    "while true do pcall(string.gsub, 'a', 'a', function() while true do end end) end",
];

fn start(threads: usize) -> Gyre {
    Gyre::start(&format!("--threads {threads} --busy-reply-threshold 10"))
}

/// Returns the error that other clients get.
pub fn await_busy(client: &mut Client) -> String {
    wait_for("the server is busy", || client.call("PING").error())
}

#[test]
fn an_endless_script_gives_others_busy_and_yields_to_a_kill() {
    for threads in [1, 4] {
        let gyre = start(threads);
        let (mut runner, mut other) = (gyre.client(), gyre.client());
        for source in ENDLESS {
            runner.send(["EVAL", source, "0"]);
            runner.send("ECHO next");
            assert_eq!(await_busy(&mut other), BUSY, "{source}");
            assert_eq!(gyre.client().call("GET k").error().unwrap(), BUSY);
            assert_eq!(other.call("FUNCTION KILL").error().unwrap(), BUSY);
            assert_eq!(other.call("SCRIPT KILL").error(), None, "{source}");
            let error = runner.read().error().expect(source);
            assert!(error.starts_with("ERR Script killed by user with SCRIPT KILL..."), "{error}");
            assert_eq!(runner.read(), "next");
            assert_eq!(eval(&mut other, "return 1"), 1);
        }
        assert_eq!(
            other.call("SCRIPT KILL").error().unwrap(),
            "NOTBUSY No scripts in execution right now."
        );
    }
}

/// The runner's bytes have been read once another client of its worker has had two answers.
fn kill_after_input(other: &mut Client) {
    (0..2).for_each(|_| _ = await_busy(other));
    assert_eq!(other.call("SCRIPT KILL"), "OK");
}

#[test]
fn requests_that_come_during_a_script_run_before_the_end_of_input() {
    let gyre = start(1);
    let (mut runner, mut other) = (gyre.client(), gyre.client());
    runner.send(["EVAL", ENDLESS[0], "0"]);
    await_busy(&mut other);
    runner.send("SET a 1");
    runner.finish_sending();
    kill_after_input(&mut other);
    assert!(runner.read().error().is_some());
    assert_eq!(runner.read(), "OK");
    runner.expect_closed();
}

#[test]
fn a_large_value_that_goes_on_during_a_script_arrives_whole() {
    let gyre = Gyre::start("--threads 1 --busy-reply-threshold 10 --io-backend mio");
    let (mut runner, mut other) = (gyre.client(), gyre.client());
    let value: String = (0..150_000).map(|nth| format!("{nth:07}")).collect();
    let set = format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n${}\r\n{value}\r\n", value.len());
    runner.send_raw(format!("EVAL '{}' 0\r\n{}", ENDLESS[0], &set[..1000]));
    await_busy(&mut other);
    runner.send_raw(&set[1000..2000]);
    kill_after_input(&mut other);
    assert!(runner.read().error().is_some());
    runner.send_raw(&set[2000..]);
    assert_eq!(runner.read(), "OK");
    assert!(runner.call("GET k") == value.as_str());
}

#[test]
fn a_script_that_has_written_yields_only_to_a_shutdown() {
    for threads in [1, 4] {
        let mut gyre = start(threads);
        let (mut runner, mut other) = (gyre.client(), gyre.client());
        runner.send(["EVAL", WRITES_AND_SPINS, "0"]);
        await_busy(&mut other);
        assert!(other.call("SCRIPT KILL").error().unwrap().starts_with("UNKILLABLE "));
        other.send("SHUTDOWN NOSAVE");
        assert!(gyre.wait().success());
    }
}

#[test]
fn a_drain_waits_for_a_script_no_longer_than_its_timeout() {
    let mut gyre = Gyre::start("--threads 1 --busy-reply-threshold 10 --shutdown-timeout 1");
    let (mut runner, mut other) = (gyre.client(), gyre.client());
    runner.send(["EVAL", WRITES_AND_SPINS, "0"]);
    await_busy(&mut other);
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());
}
