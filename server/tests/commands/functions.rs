//! FCALL and FUNCTION.

use crate::converse;
use crate::scripts::await_busy;
use crate::support::{Client, Gyre, Value};

fn load(client: &mut Client, library: &str, code: &str) -> Value {
    client.call(["FUNCTION", "LOAD", "REPLACE", &format!("#!lua name={library}\n{code}")])
}

#[test]
fn the_functions_of_a_library_share_its_locals() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let code = "
        local count, call = 0
        server.register_function('Add', function(keys, args)
            count, call = count + args[1], call or redis.call
            return call('set', keys[1], count)
        end)
        redis.register_function{function_name = 'count', flags = {'no-writes'}, callback = function()
            return count
        end}";
    assert_eq!(load(&mut client, "counter", code), "counter");
    converse(
        &mut client,
        r#"
        FCALL add 1 k 2 => +OK
        FCALL ADD 1 k 3 => +OK
        GET k => "5"
        FLUSHALL => +OK
        SCRIPT FLUSH => +OK
        FCALL_RO count 0 => 5
        FCALL_RO add 1 k 1 => -ERR Can not execute a script with write flag using *_ro command.
        FUNCTION STATS => ["running_script", null, "engines", ["LUA", ["libraries_count", 1, "functions_count", 2]]]
        FUNCTION DELETE counter => +OK
        FCALL count 0 => -ERR Function not found
        "#,
    );
}

#[test]
fn a_failed_load_changes_nothing() {
    let gyre = Gyre::start("--lua-memory-limit 8mb");
    let mut client = gyre.client();
    load(&mut client, "old", "redis.register_function('f', function() return 'old' end)");
    load(&mut client, "other", "redis.register_function('taken', function() end)");
    let register = "redis.register_function('f', function() return 'new' end)";
    for (rest, error) in [
        ("while true do end", "ERR Error registering functions: ERR FUNCTION LOAD timeout"),
        (
            "local s = ('a'):rep(60):find(('a*'):rep(30) .. 'b')",
            "ERR Error registering functions: ERR FUNCTION LOAD timeout",
        ),
        ("redis.register_function('TAKEN', function() end)", "ERR Function TAKEN already exists"),
        (
            "local text = ('x'):rep(1e6) for i = 1, 100 do redis.register_function{\
             function_name = 'g' .. i, description = text, callback = function() end} end",
            "ERR not enough memory: scripts may use no more than lua-memory-limit",
        ),
    ] {
        assert_eq!(load(&mut client, "old", &format!("{register} {rest}")).error().unwrap(), error);
        assert_eq!(client.call("FCALL f 0"), "old");
    }
    assert_eq!(load(&mut client, "old", register), "old");
    assert_eq!(client.call("FCALL f 0"), "new");
}

#[test]
fn a_function_cannot_register_another() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let code = "local add = redis.register_function add('f', function() add('g', type) end)";
    load(&mut client, "library", code);
    converse(
        &mut client,
        "FCALL f 0 => -ERR redis.register_function can only be called on FUNCTION LOAD command script: f, on @user_function:2.",
    );
}

#[test]
fn an_endless_function_shows_in_stats_and_yields_to_function_kill() {
    const BUSY: &str =
        "BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE.";
    for threads in [1, 4] {
        let gyre = Gyre::start(&format!("--threads {threads} --busy-reply-threshold 10"));
        let (mut runner, mut other) = (gyre.client(), gyre.client());
        load(
            &mut runner,
            "library",
            "redis.register_function('spin', function() while true do end end)",
        );
        runner.send("FCALL spin 0 argument");
        assert_eq!(await_busy(&mut other), BUSY);
        let stats = other.call("FUNCTION STATS");
        let running = stats.field("running_script");
        assert_eq!(running.field("name"), "spin");
        assert_eq!(
            format!("{:?}", running.field("command")),
            r#"["FCALL", "spin", "0", "argument"]"#
        );
        converse(&mut other, &format!("SCRIPT KILL => -{BUSY}\nFUNCTION KILL => +OK"));
        assert_eq!(
            runner.read().error().unwrap(),
            "ERR Script killed by user with FUNCTION KILL... script: spin, on @user_function:2."
        );
        assert!(other.call("FUNCTION STATS").field("running_script").is_null());
    }
}

#[test]
fn a_flush_removes_every_library() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for flush in ["FUNCTION FLUSH", "FUNCTION FLUSH SYNC", "FUNCTION FLUSH ASYNC"] {
        assert_eq!(
            load(&mut client, "library", "redis.register_function('f', function() end)"),
            "library"
        );
        converse(&mut client, &format!("{flush} => +OK\nFUNCTION LIST => []"));
    }
}
