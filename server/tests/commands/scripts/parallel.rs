//! Scripts that keep to their declared keys, and so run side by side.

use std::thread;

use crate::support::{Client, Gyre, eventually, wait_for};

const CONFINED: &str = "
    return 1
    local n = redis.call('INCR', KEYS[1]) if n == 1 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end return n
    if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) else return 0 end
    for _, key in ipairs(KEYS) do if server.pcall('exists', key) == 1 then return 0 end end return #KEYS
    for _, key in pairs(KEYS) do redis.call('set', key, ARGV[1], 'PX', ARGV[2]) end
    for i = 1, #KEYS do redis.call('pexpire', KEYS[i], ARGV[i]) end
    return redis.call('mget', unpack(KEYS))
    return redis.call('hset', KEYS[1], unpack(ARGV))
    return redis.call('mset', KEYS[1], ARGV[1], KEYS[2], 'x')
    local from, to = unpack(KEYS) return redis.call('lmove', from, to, 'left', 'right')
    local call, key, n = redis.call, KEYS[1], 0 local function add() n = n + call('incr', key) end add() add()
    local key if ARGV[1] then key = KEYS[1] else key = KEYS[2] end return pcall(redis.call, 'get', key)
    local now = redis.call('time') redis.call('zadd', KEYS[1], now[1], cjson.encode({ARGV[1]}))
    redis.setresp(3) redis.call('publish', 'news', ARGV[1]) return redis.status_reply('OK')
    for _, key in ipairs(KEYS) do pcall(function() redis.call('del', key) end) end";

const NOT_CONFINED: &str = "
    redis.call('get', 'k')
    redis.call('get', ARGV[1])
    redis.call('get', KEYS[1] .. ':more')
    redis.call('get', KEYS[1] or 'k')
    redis.call('get', #KEYS)
    redis.call(ARGV[1], KEYS[1])
    redis.call(unpack(KEYS))
    redis.call('del', KEYS[1], unpack(ARGV))
    redis.call('del', KEYS[1], ...)
    redis.call('mset', KEYS[1], 1, 'k', 2)
    redis.call('lmove', KEYS[1], ARGV[1], 'left', 'right')
    redis.call('zunionstore', KEYS[1], 1, 'k')
    redis.call('xread', 'streams', 'k', 0)
    redis.call('object', 'encoding', 'k')
    redis.call('sort', KEYS[1], 'by', 'weight:*')
    redis.call('select', 1) redis.call('get', KEYS[1])
    redis.call('dbsize')
    redis.call('scan', 0)
    pcall(redis.call, 'get', 'k')
    pcall(pcall, redis.call, 'get', 'k')
    KEYS[1] = 'k' redis.call('get', KEYS[1])
    table.insert(KEYS, 'k') redis.call('get', KEYS[1])
    setmetatable(KEYS, {__index = ARGV}) redis.call('get', KEYS[1])
    local _, keys = ipairs(KEYS) keys[1] = 'k'
    local list = {ipairs(KEYS)} list[2][1] = 'k'
    local function keys() return KEYS end keys()[1] = 'k'
    local t = ARGV if ARGV[1] then t = KEYS end t[1] = 'k'
    for _ in function(keys) keys[1] = 'k' end, KEYS do end
    local _ = setmetatable({}, {__index = function(_, keys) keys[1] = 'k' end})[KEYS]
    local _ = setmetatable({}, {__concat = function(_, keys) keys[1] = 'k' end}) .. KEYS
    local KEYS = ARGV redis.call('get', KEYS[1])
    local function unpack() return 'k' end redis.call('get', unpack())
    for i in ipairs(KEYS) do redis.call('get', i) end
    for _, key in ipairs(ARGV) do redis.call('get', key) end
    local key = KEYS[1] for i = 1, 2 do redis.call('get', key) key = 'k' end
    local key = KEYS[1] local function get() redis.call('get', key) end key = 'k' get()
    local key = KEYS[1] local function change() key = 'k' end change() redis.call('get', key)
    local key local function change() key = 'k' end key = KEYS[1] change() redis.call('get', key)
    local key, get = KEYS[1] if ARGV[1] then get = function() redis.call('get', key) end else key = 1 end key = 2 get()
    local call local function get() call('get', 'k') end call = redis.call get()
    local function get(key) redis.call('get', key) end get('k')
    local api = {redis} api[1].call('get', 'k')
    redis['ca' .. 'll']('get', 'k')
    rawget(redis, 'call')('get', 'k')
    coroutine.wrap(redis.call)('get', 'k')
    _G.redis.call('get', 'k')
    loadstring(ARGV[1])()";

/// Each of these is served by another worker.
fn one_client_each<const WORKERS: usize>(gyre: &Gyre) -> [Client; WORKERS] {
    let (mut found, mut spare) = ([const { None }; WORKERS], Vec::new());
    // A new connection goes to the worker that has the fewest.
    while found.iter().any(Option::is_none) {
        let mut client = gyre.client();
        let info = client.call("CLIENT INFO").text().to_owned();
        let worker = info.split_whitespace().find_map(|field| field.strip_prefix("io-thread="));
        spare.extend(found[worker.unwrap().parse::<usize>().unwrap()].replace(client));
    }
    found.map(Option::unwrap)
}

fn load(client: &mut Client, source: &str) -> String {
    let sha = client.call(["SCRIPT", "LOAD", source]);
    assert_eq!(sha.error(), None, "{source}");
    sha.text().to_owned()
}

#[test]
fn only_a_script_that_cannot_reach_another_key_is_confined() {
    let gyre = Gyre::start("--loglevel verbose");
    let mut client = gyre.client();
    // It is harmless, but following each closure again in each loop around it takes too long.
    let tangled =
        "local k = KEYS[1] while ARGV[1] do k = function() ".repeat(30) + &"end end ".repeat(30);
    let cases = [(CONFINED, true), (NOT_CONFINED, false), (&tangled, false)];
    for (sources, is_confined) in cases {
        for source in sources.trim().lines() {
            let sha = load(&mut client, source);
            let line = wait_for("the verdict is logged", || {
                gyre.log()
                    .split_inclusive('\n')
                    .find(|it| it.contains(&sha) && it.ends_with('\n'))
                    .map(String::from)
            });
            assert!(line.contains(&format!("confined={is_confined}")), "{source}: {line}");
        }
    }
}

#[test]
fn a_confined_script_ends_while_another_still_runs() {
    let gyre = Gyre::start("--threads 2 --busy-reply-threshold 0");
    let [mut endless, mut brief] = one_client_each(&gyre);
    let sha = load(
        &mut endless,
        "local n = redis.call('incr', KEYS[1]) while ARGV[1] do \
         redis.log(redis.LOG_WARNING, 'spinning') while true do end end return n",
    );
    endless.send(format!("EVALSHA {sha} 1 a forever"));
    eventually("the first has begun", || gyre.log().contains("spinning"));
    for count in 1..=3 {
        assert_eq!(brief.call(format!("EVALSHA {sha} 1 b")), count);
    }
}

#[test]
fn one_kill_ends_every_overdue_script_that_has_not_written() {
    const SPIN: &str = "if ARGV[1] then redis.call('incr', KEYS[1]) end \
        redis.log(redis.LOG_WARNING, 'spinning') while true do end";
    // All three must begin before the first is overdue, which a slow machine may need longer for.
    for threshold in (0..).map(|nth| 100 << nth) {
        let gyre = Gyre::start(&format!("--threads 3 --busy-reply-threshold {threshold}"));
        let (mut runners, mut other) = (one_client_each::<3>(&gyre), gyre.client());
        let sha = load(&mut other, SPIN);
        for (runner, rest) in runners.iter_mut().zip(["a write", "b", "c"]) {
            runner.send(format!("EVALSHA {sha} 1 {rest}"));
        }
        let count = |text| gyre.log().matches(text).count();
        eventually("one is overdue", || count("has passed busy-reply-threshold") > 0);
        if count("spinning") < 3 {
            continue;
        }
        eventually("all are overdue", || count("has passed busy-reply-threshold") == 3);
        super::await_busy(&mut other);
        assert!(other.call("FUNCTION STATS").error().unwrap().starts_with("BUSY "));
        assert_eq!(other.call("SCRIPT KILL"), "OK");
        for reader in &mut runners[1..] {
            assert!(reader.read().error().unwrap().starts_with("ERR Script killed by user"));
            assert!(reader.call("GET b").error().unwrap().starts_with("BUSY "));
        }
        return assert!(other.call("SCRIPT KILL").error().unwrap().starts_with("UNKILLABLE "));
    }
}

#[test]
fn a_flush_and_an_eviction_reach_every_worker() {
    let gyre = Gyre::start("--threads 3");
    let mut clients = one_client_each::<3>(&gyre);
    let sha = load(&mut clients[0], "return 7");
    let run_everywhere = |clients: &mut [Client; 3]| {
        clients.each_mut().map(|client| client.call(format!("EVALSHA {sha} 0")).error())
    };
    let unknown =
        [(); 3].map(|()| Some("NOSCRIPT No matching script. Please use EVAL.".to_owned()));
    assert_eq!(run_everywhere(&mut clients), [None, None, None]);
    assert_eq!(clients[1].call("SCRIPT FLUSH"), "OK");
    assert_eq!(clients[1].info_number("used_memory_lua"), 0);
    assert_eq!(run_everywhere(&mut clients), unknown);

    assert_eq!(super::eval(&mut clients[2], "return 7"), 7);
    assert_eq!(run_everywhere(&mut clients), [None, None, None]);
    for nth in 1000..1500 {
        assert_eq!(super::eval(&mut clients[0], &format!("return {nth}")), nth);
    }
    assert_eq!(run_everywhere(&mut clients), unknown);
    assert_eq!(clients[0].info_number("number_of_cached_scripts"), 500);
}

#[test]
fn no_update_is_lost_among_both_kinds_of_script_and_flushes() {
    const ROUNDS: usize = 1000;
    let gyre = Gyre::start("--threads 4");
    let [mut flusher, runners @ ..] = one_client_each::<4>(&gyre);
    let adding = |key| format!("redis.call('set', {key}, (redis.call('get', {key}) or 0) + 1)");
    thread::scope(|scope| {
        for (mut client, source) in
            runners.into_iter().zip(["KEYS[1]", "KEYS[1]", "'n'"].map(adding))
        {
            scope.spawn(move || {
                for _ in 0..ROUNDS / 10 {
                    let replies = client.pipeline([["EVAL", &source, "1", "n"]; 10]);
                    assert!(replies.iter().all(|reply| reply.is_null()), "{replies:?}");
                }
            });
        }
        (0..50).for_each(|_| assert_eq!(flusher.call("SCRIPT FLUSH"), "OK"));
    });
    assert_eq!(flusher.call("GET n"), (3 * ROUNDS).to_string().as_str());
}
