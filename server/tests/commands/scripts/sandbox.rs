//! What a script cannot reach, and cannot leave behind.

use super::{eval, evaluate};
use crate::support::Gyre;

#[test]
fn nothing_leads_outside() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for name in
        "io debug package require module dofile loadfile print getfenv setfenv newproxy".split(' ')
    {
        let error = eval(&mut client, &format!("return {name}")).error().expect(name);
        assert!(error.contains(&format!("nonexistent global variable '{name}'")), "{error}");
    }
    evaluate(
        &mut client,
        r#"
        local names = {} for name in pairs(os) do names[#names + 1] = name end return names => ["clock"]
        return {loadstring('\27LuaQ', '=code')} => []
        return select(2, loadstring('\27LuaQ', '=code')):sub(1, 25) => "code:1: unexpected symbol"
        local piece = '\27LuaQ' return select(2, load(function() local p = piece piece = nil return p end)):sub(1, 27) => "(load):1: unexpected symbol"
        "#,
    );
    let error = eval(&mut client, "\x1bLuaQ").error().unwrap();
    assert!(error.ends_with("unexpected symbol near 'char(27)'"), "{error}");
}

#[test]
fn nothing_shared_can_be_written() {
    const TARGETS: &[&str] = &[
        "_G",
        "redis",
        "server",
        "string",
        "cjson",
        "getmetatable(_G)",
        "getmetatable('')",
        "getmetatable('').__index",
        "rawget(_G, 'math')",
        "select(2, pairs(table))",
        "loadstring('return _G')()",
        "coroutine.wrap(function() return loadstring('return _G')() end)()",
    ];
    const WRITES: &[&str] = &[
        "t.x = 1",
        "t.rep = nil",
        "rawset(t, 'x', 1)",
        "setmetatable(t, {})",
        "table.insert(t, 1)",
    ];
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for target in TARGETS {
        for write in WRITES {
            let source = format!("local t = {target} {write}");
            let error = eval(&mut client, &source).error().expect(&source);
            assert!(error.contains("Attempt to modify a readonly table"), "{source}: {error}");
        }
    }
}

#[test]
fn a_script_sees_nothing_of_the_one_before() {
    evaluate(
        &mut Gyre::start("").client(),
        r#"
        KEYS.mark = 1 cjson.encode_number_precision(2) return cjson.encode(1.125) => "1.1"
        return {KEYS.mark == nil, cjson.encode(1.125)} => [1, "1.125"]
        collectgarbage('setpause', 5000) collectgarbage('stop') => null
        return collectgarbage('setpause', 200) => 200
        math.randomseed(1) => null
        local first = math.random(2^30) math.randomseed(1) return first ~= math.random(2^30) => 1
        redis.setresp(3) => null
        return redis.call('get', 'k') == false => 1
        "#,
    );
}

#[test]
fn errors_from_rust_reach_a_script_as_plain_values() {
    evaluate(
        &mut Gyre::start("").client(),
        r#"
        return type(select(2, pcall(cjson.decode, '['))) => "string"
        return select(2, xpcall(bit.band, type)) => "string"
        return type(select(2, coroutine.resume(coroutine.create(function() redis.call() end)))) => "table"
        return type(select(2, pcall(coroutine.wrap(function() bit.band() end)))) => "string"
        return type(select(2, load(bit.band))) => "string"
        "#,
    );
}
