//! Scripts that ask for too much memory or stack.

use super::{eval, evaluate};
use crate::support::Gyre;

const OVER_LIMIT: &str = "ERR not enough memory: scripts may use no more than lua-memory-limit";
const DOUBLING: &str = "local t = {'x'} for i = 1, 60 do t = {t, t} end";

fn start() -> Gyre {
    Gyre::start("--lua-memory-limit 8mb --busy-reply-threshold 0")
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "reads /proc")]
fn the_cap_ends_a_greedy_script_and_spares_the_next() {
    let gyre = start();
    let mut client = gyre.client();
    for source in [
        "local s = 'x' while true do s = s .. s end",
        "local t = {} for i = 1, 1e9 do t[i] = {i} end",
        "return ('x'):rep(2^40)",
        "local s = ('x'):rep(1e5) return s:gsub('.', s)",
        "local s, t = ('x'):rep(1e6), {} for i = 1, 5000 do t[i] = s end redis.call('del', unpack(t))",
        "return cjson.decode('[' .. ('{},'):rep(5e5) .. '1]')",
        "local own = cjson.new() own.encode_sparse_array(false, 0) return own.encode({[2^40] = 1})",
        "local t = {} for i = 1, 20 do t = {t, t, t, t, t, t, t, t} end return cmsgpack.pack(t)",
        &format!("{DOUBLING} return cjson.encode(t)"),
        &format!("{DOUBLING} return t"),
    ] {
        assert_eq!(eval(&mut client, source).error().expect(source), OVER_LIMIT, "{source}");
        assert_eq!(eval(&mut client, "return #('x'):rep(2e6)"), 2_000_000, "after {source}");
    }
    assert!(gyre.peak_resident_bytes() < 200 << 20);
}

#[test]
fn garbage_does_not_count_against_the_cap() {
    evaluate(
        &mut start().client(),
        "local kept = {} for i = 1, 5e4 do kept[i] = {i} end for i = 1, 1e6 do local t = {i} end return #kept => 50000",
    );
}

#[test]
fn cached_scripts_cannot_fill_the_cap() {
    let gyre = start();
    let mut client = gyre.client();
    let source = |nth: i64| format!("local padding = '{nth}{}' return {nth}", "x".repeat(100_000));
    for nth in 0..200 {
        assert_eq!(eval(&mut client, &source(nth)), nth);
    }
    let refusal = (0..200).find_map(|nth| client.call(["SCRIPT", "LOAD", &source(nth)]).error());
    assert_eq!(refusal.unwrap(), OVER_LIMIT);
    assert_eq!(eval(&mut client, &source(0)), 0);
    assert_eq!(eval(&mut client, "return 'a new script'"), "a new script");
}

#[test]
fn deep_nesting_is_refused() {
    evaluate(
        &mut Gyre::start("").client(),
        r#"
        local t = {} t[1] = t return t => -ERR reached lua stack limit
        local t = {} t.map = {t} return t => -ERR reached lua stack limit
        cjson.encode_max_depth(1e9) local t = {} t.t = t cjson.encode(t) => -ERR user_script:1: Cannot serialise, excessive nesting (1001)
        cjson.decode_max_depth(1e9) cjson.decode(('{"":'):rep(1e6)) => -ERR user_script:1: Found too many nested data structures (1001) at character 4001
        return #cjson.encode(cjson.decode(('['):rep(1000) .. (']'):rep(1000))) => 2000
        cmsgpack.unpack(('\145'):rep(1e6)) => -ERR user_script:1: Too many nested data structures in input.
        cmsgpack.unpack('\221\255\255\255\255') => -ERR user_script:1: Missing bytes in input.
        string.find(('a'):rep(1e6), ('a?'):rep(1e6)) => -ERR user_script:1: pattern too complex
        return select(2, loadstring(('('):rep(1e5), '=code')) => "code:1: chunk has too many syntax levels"
        "#,
    );
}

#[test]
fn the_deepest_call_can_still_do_the_deepest_work() {
    let source = r#"
        local json, pack = ('{"":'):rep(2000), ('\129\1'):rep(2000)
        local cycle = {} cycle.next = cycle
        local function descend()
            pcall(string.gsub, 'a', 'a', descend)
            pcall(cjson.decode, json) pcall(cjson.encode, cycle) pcall(cmsgpack.unpack, pack)
            pcall(string.find, ('a'):rep(2000), ('a*'):rep(2000))
        end
        descend()
        return 'done'"#;
    assert_eq!(eval(&mut Gyre::start("").client(), source), "done");
}

#[test]
fn huge_counts_get_a_quick_answer() {
    evaluate(
        &mut Gyre::start("").client(),
        r#"
        return (''):rep(2^53) => ""
        table.insert({}, -2e9, 1) => -ERR user_script:1: position out of bounds
        table.insert({}, 2^32 - 2e9, 1) => -ERR user_script:1: position out of bounds
        unpack({}, 0, 2^31 - 1) => -ERR user_script:1: too many results to unpack
        unpack({}, 2^31, 2^31 - 1) => -ERR user_script:1: too many results to unpack
        return pcall(cmsgpack.unpack, ('\144'):rep(1e5)) => null
        return pcall(struct.unpack, ('c1'):rep(1e5), ('x'):rep(1e5)) => null
        "#,
    );
}

#[test]
fn a_full_cache_refuses_only_the_scripts_that_may_need_room() {
    let gyre = Gyre::start("--maxmemory 16mb --maxmemory-policy noeviction");
    let mut client = gyre.client();
    let mut keys = (0..).map(|nth| format!("key{nth}"));
    for size in [4000, 10] {
        let value = "x".repeat(size);
        while client.call(["SET", &keys.next().unwrap(), &value]).error().is_none() {}
    }
    let mut is_refused = |source: &str| {
        eval(&mut client, source)
            .error()
            .inspect(|error| assert!(error.starts_with("OOM ")))
            .is_some()
    };
    assert!(is_refused("#!lua\nreturn 1"));
    assert!(is_refused("redis.call('set', 'new', ('x'):rep(4000))"));
    assert!(!is_refused("return redis.call('get', 'key0')"));
    assert!(!is_refused("#!lua flags=no-writes\nreturn redis.call('get', 'key0')"));
    assert!(!is_refused("#!lua flags=allow-oom\nreturn redis.call('del', 'key0')"));
}

#[test]
fn every_library_survives_a_full_state() {
    let source = r#"
        local work = {
            function() return redis.call('mget', 'k', 'k') end,
            function() redis.setresp(3) return redis.pcall('nothing'), redis.call('time') end,
            function() return cjson.new().decode(cjson.encode({a = {1, 'b'}})) end,
            function() return cmsgpack.unpack(cmsgpack.pack({a = {1, 'b'}})) end,
            function() return struct.unpack('sd', struct.pack('sd', 'text', 1)) end,
            function() return ('a b'):gsub('%a', function(s) error({s}) end) end,
            function() return coroutine.wrap(loadstring('return missing'))() end,
        }
        local chain
        local function grow() for i = 1, ARGV[1] do chain = {chain} end end
        while pcall(grow) do end
        for i = 1, #work do pcall(work[i]) end
        return work[ARGV[1] % #work + 1]()"#;
    let gyre = Gyre::start("--lua-memory-limit 1mb");
    let mut client = gyre.client();
    for step in 1..200 {
        client.call(["EVAL", source, "0", &step.to_string()]);
        assert_eq!(eval(&mut client, "return cjson.encode({1})"), "[1]");
    }
}

#[test]
fn as_many_arguments_as_lua_allows_are_taken_or_refused() {
    let source = "
        local tables, strings = {}, {}
        for i = 1, ARGV[1] do tables[i], strings[i] = {{key = 'v'}}, 'k' .. i end
        for _, take in ipairs({cmsgpack.pack, redis.call, redis.log, string.gsub, cjson.new}) do
            pcall(function() take(unpack(tables)) end)
            pcall(function() take('del', unpack(strings)) end)
        end
        return 'done'";
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for count in 7950..8005 {
        assert_eq!(client.call(["EVAL", source, "0", &count.to_string()]), "done");
    }
}

#[test]
fn what_a_large_script_left_is_freed() {
    evaluate(
        &mut Gyre::start("--lua-memory-limit 64mb").client(),
        "
        local t = {} for i = 1, 4e5 do t[i] = {i} end => null
        return gcinfo() < 1000 => 1
        ",
    );
}
