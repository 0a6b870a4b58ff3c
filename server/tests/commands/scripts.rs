//! EVAL and SCRIPT.

mod limits;
mod parallel;
mod runaway;
mod sandbox;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

pub use runaway::await_busy;

use crate::converse;
use crate::support::{Client, Gyre, Value};

fn eval(client: &mut Client, source: &str) -> Value {
    client.call(["EVAL", source, "0"])
}

/// Runs lines of `script => reply`. An error is shown without the script's SHA-1 and what follows.
#[track_caller]
fn evaluate(client: &mut Client, lines: &str) {
    for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (source, expected) = line.rsplit_once(" => ").expect("a line lacks its reply");
        let reply = eval(client, source);
        let shown = match reply.error() {
            Some(message) => format!("-{}", message.split(" script: ").next().unwrap()),
            None => format!("{reply:?}").replace("null bulk", "null"),
        };
        assert_eq!(shown, expected, "the reply to {source}");
    }
}

#[test]
fn an_error_names_its_script_and_line() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let sha =
        client.call(["SCRIPT", "LOAD", "local key = 'k'\nreturn redis.call('incrby', key, 'x')"]);
    let error = client.call(["EVALSHA", sha.text(), "0"]).error().unwrap();
    let cause = "ERR value is not an integer or out of range";
    assert_eq!(error, format!("{cause} script: {}, on @user_script:2.", sha.text()));
}

#[test]
fn a_script_leaves_its_client_as_it_was() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    eval(&mut client, "redis.setresp(3) redis.call('select', 1) redis.call('set', 'k', 'v')");
    assert_eq!(client.call("GET k"), Value::NullBulk);
    converse(&mut client, "SELECT 1 => +OK\nGET k => \"v\"");
}

#[test]
fn writes_before_an_error_stay() {
    evaluate(
        &mut Gyre::start("").client(),
        r#"
        redis.call('set', 'k', 'v') error('stop', 0) => -ERR stop
        return redis.call('get', 'k') => "v"
        "#,
    );
}

#[test]
fn large_values_pass_both_ways() {
    evaluate(
        &mut Gyre::start("").client(),
        "
        return redis.call('set', 'k', ('x'):rep(3e6)) => +OK
        return redis.call('mget', 'k', 'k')[2] == ('x'):rep(3e6) => 1
        local keys = {} for i = 1, 7900 do keys[i] = 'k' .. i end return redis.call('del', unpack(keys)) => 0
        ",
    );
}

#[test]
fn server_is_a_second_name_with_valkeys_wording() {
    evaluate(
        &mut Gyre::start("").client(),
        r#"
        return server.call('echo', server.SERVER_NAME) => "gyre"
        return {redis.REDIS_VERSION, server.REDIS_VERSION_NUM} => ["8.8.0", 526336]
        return redis.pcall('nothing') => -ERR Unknown Redis command called from script
        return server.pcall('nothing') => -ERR Unknown command called from script
        "#,
    );
}

#[test]
fn eval_keeps_the_500_scripts_used_last_and_load_keeps_all() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let loaded = client.call(["SCRIPT", "LOAD", "return 'loaded'"]);
    let [first, second] =
        [1, 2].map(|nth| eval(&mut client, &format!("return redis.sha1hex('return {nth}')")));
    for nth in (1..=500).chain([1, 501]) {
        assert_eq!(eval(&mut client, &format!("return {nth}")), nth);
    }
    let exists = format!("SCRIPT EXISTS {} {} {}", loaded.text(), first.text(), second.text());
    converse(
        &mut client,
        &format!("{exists} => [1, 1, 0]\nSCRIPT FLUSH => +OK\n{exists} => [0, 0, 0]"),
    );
}

#[test]
fn there_is_no_debugger() {
    crate::check(
        "
        SCRIPT DEBUG NO => +OK
        SCRIPT DEBUG MAYBE => -ERR Use SCRIPT DEBUG YES/SYNC/NO
        SCRIPT DEBUG YES => -ERR Gyre has no Lua debugger, so SCRIPT DEBUG takes only NO
        ",
    );
}

#[test]
fn a_script_cannot_forge_a_log_line() {
    let gyre = Gyre::start("");
    eval(&mut gyre.client(), "redis.log(redis.LOG_WARNING, 'one\\nforged', 2)");
    crate::support::eventually("the line is logged", || gyre.log().contains("forged 2"));
    assert!(!gyre.log().contains("\nforged"));
}

#[test]
fn transfers_on_undeclared_keys_are_never_seen_in_part() {
    const TRANSFER: &str =
        "redis.call('decrby', 'a' .. ARGV[1], 7) redis.call('incrby', 'a' .. ARGV[2], 7)";
    const ROUNDS: usize = 1500;
    let gyre = Gyre::start("--threads 4");
    gyre.client().call("MSET a0 100 a1 100 a2 100 a3 100 last 0 first 0");
    let done = AtomicBool::new(false);
    let total = |reply: Value| -> i64 {
        reply.items().iter().map(|balance| balance.text().parse::<i64>().unwrap()).sum()
    };
    thread::scope(|scope| {
        let transfer = |mut client: Client| {
            for round in 0..ROUNDS {
                let [from, to] = [(); 2].map(|()| fastrand::u8(..4).to_string());
                assert!(client.call(["EVAL", TRANSFER, "0", &from, &to]).is_null());
                if round % 4 == 0 {
                    eval(&mut client, "redis.call('incr', 'first') redis.call('incr', 'last')");
                }
            }
        };
        let writers =
            [(); 3].map(|()| gyre.client()).map(|client| scope.spawn(move || transfer(client)));
        for mut client in [(); 3].map(|()| gyre.client()) {
            let done = &done;
            scope.spawn(move || {
                while !done.load(Relaxed) {
                    assert_eq!(total(client.call("MGET a0 a1 a2 a3")), 400);
                    let [first, last] = ["GET first", "GET last"]
                        .map(|request| client.call(request).text().parse::<u64>().unwrap());
                    assert!(last >= first, "two GETs saw half of a script");
                }
            });
        }
        let results = writers.map(|writer| writer.join());
        done.store(true, Relaxed);
        assert!(results.iter().all(Result::is_ok));
    });
    assert_eq!(total(gyre.client().call("MGET a0 a1 a2 a3")), 400);
}

#[test]
fn an_error_that_a_script_passes_on_counts_once() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for source in ["redis.call('select', 99)", "return redis.pcall('select', 99)", "error('own')"] {
        assert!(eval(&mut client, source).error().is_some());
    }
    assert_eq!(client.info_number("total_error_replies"), 3);
    assert!(client.info_field("cmdstat_eval").ends_with("failed_calls=3"));
}

#[test]
fn a_cached_script_shows_its_source_and_its_bytecode_cannot_be_loaded() {
    crate::check(
        r#"
        SCRIPT LOAD return(1) => "930269f31393d0be681588b6ab08dccee7d6bb67"
        SCRIPT SHOW 930269f31393d0be681588b6ab08dccee7d6bb67 => "return(1)"
        SCRIPT SHOW 0 => -NOSCRIPT No matching script. Please use EVAL.
        EVAL return(loadstring(string.dump(function()end))==nil) 0 => 1
        "#,
    );
}

#[test]
fn small_scripts_leave_little_garbage() {
    let gyre = crate::support::Gyre::start("");
    let mut client = gyre.client();
    for _ in 0..20 {
        client.pipeline(["EVAL return(redis.call('incr',KEYS[1])) 1 n"; 300]);
        assert!(client.info_number("used_memory_lua") < 100 << 10);
    }
}
