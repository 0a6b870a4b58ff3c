//! EVAL, SCRIPT, and the libraries that scripts use.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[
    (25, eval),
    (15, command),
    (10, evalsha),
    (4, script),
    (20, pattern),
    (10, json),
    (10, binary),
];

/// Bodies that work both as a script and as a function. Each gets a key and a value.
const BODIES: &str = r#"return {KEYS, ARGV, #KEYS}
return {1, -2.9, 'a', true, false, {}, {{1}}, nil, 2}
return {1e100, 0/0, 2^53, -2^63, cjson.null, type}
return {{ok = 'a\r\nb'}, {err = 'MY b\n'}, {ok = 1}, {double = 1.5}, {double = 'x'}, {double = 1/0}}
return {{map = {a = {1}}}, {set = {a = 1}}, {map = 1}, {big_number = '12\n3'}}
return {verbatim_string = {format = 'md', string = 'text'}}
redis.setresp(3) return {true, false, redis.call('exists', KEYS[1]), redis.call('get', 'never set')}
redis.setresp(3) return redis.pcall('mget', KEYS[1], 'never set')
return {err = 'WRONGTYPE made up'}
return redis.error_reply('plain')
return redis.error_reply('-MY own\r\n')
return {redis.error_reply(1), redis.status_reply('FINE'), redis.status_reply()}
redis.call('set', KEYS[1], ARGV[1]) return redis.call('get', KEYS[1])
redis.call('select', 3) return redis.call('exists', KEYS[1])
return redis.call('incrby', KEYS[1], 2e9)
return {redis.call('echo', 0.1), redis.call('echo', 2^62), redis.call('echo', 2^63), redis.call('echo', 1e-7)}
return redis.call()
return redis.call('get')
return redis.call('get', {})
return redis.call('nothing')
return redis.call('config', 'nothing')
return redis.call('config', 'get', 'port')
return redis.pcall('eval', 'return 1', 0)
return {pcall(redis.call, 'nothing')}
return {pcall(error, {err = 'text'})}
return {xpcall(function() redis.call('nothing') end, function(e) return e.err end)}
return {coroutine.resume(coroutine.create(function() redis.call('nothing') end))}
return coroutine.wrap(function(a) coroutine.yield(a + 1) end)(1)
return redis.sha1hex(ARGV[1] or '')
redis.sha1hex()
redis.setresp(4)
redis.set_repl(redis.REPL_NONE) redis.set_repl(9)
redis.log(9, 'text')
return {redis.acl_check_cmd('get', 'k'), pcall(redis.acl_check_cmd, 'nothing')}
error('text')
error('text', 0)
error({err = 'MY text'})
error({})
error()
local t = nil return t.field
return missing
global = 1
redis.call = 1
rawset(_G, 'a', 1)
setmetatable(_G, {})
table.insert(math, 1)
getmetatable('').__index = 1
return {rawget(_G, 'missing') == nil, next(os), #_G}
return loadstring('return ...')(1)
return {select(2, loadstring('\27Lua'))}
local function recurse() recurse() end recurse()
local t = {3, 1, 2} table.sort(t) table.insert(t, 1, 9) table.remove(t, 2) return {unpack(t, 1, 3)}
table.insert(nil, 1)
local many = unpack({}, -2^31, 2^31 - 1)
return ('ab'):rep(3) .. ('ab'):rep(-1)
return ('ab'):rep({})
return {string.gsub('abc', '%w', {a = 1, b = false})}
return {string.gsub('abc', '(a)(b)', function(a, b) return b .. a end)}
return {pcall(string.gsub, 'a', 'a', function() error({err = 'thrown'}) end)}
math.randomseed(7) return {tostring(math.random()), math.random(100), math.random(-5, 5)}
return math.random(0)
return cjson.encode({1, 'a/\n\127', {b = cjson.null}, {}, 1e14, 1e-5, 0.1, -2^53, {[2] = 1}})
return cjson.encode({[20] = 1})
return cjson.encode({[true] = 1})
return cjson.encode(0/0)
local t = {} t[1] = t return cjson.encode(t)
local own = cjson.new() own.encode_number_precision(3) return {own.encode(1234.5), cjson.encode(1234.5)}
local own = cjson.new() own.encode_sparse_array(true) return own.encode({[20] = 1})
return cjson.new().encode_max_depth(0)
return cmsgpack.pack({}, {1, {a = 2}}, {[2] = true}, type, ('x'):rep(40), ('x'):rep(300))
local t = {} t[1] = t return cmsgpack.pack(t)
return {cmsgpack.unpack_limit('\1\2\3', 2)}
return {cmsgpack.unpack_one('\1\2', 3)}
return {struct.unpack('bc0s', struct.pack('bc0s', 2, 'ab', 'cd'))}
return struct.pack('c5', 'ab')
return bit.band(1, 'x')"#;

const SOURCES: &[&str] = &[
    "return (",
    "return 1 -- and no line break",
    "#!lua",
    "#!other\nreturn 1",
    "#!lua color=red\nreturn 1",
    "#!lua flags=no-writes,\nreturn 1",
    "#!lua flags=\nerror('on line 2')",
    "#!lua flags=no-writes,allow-stale\nreturn redis.call('del', 'never set')",
    "return redis.replicate_commands()",
];

/// With their SHA-1s.
const CACHED: &[(&str, &str)] = &[
    ("return 1", "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"),
    ("return 2", "7f923f79fe76194c868d7e1d0820de36700eb649"),
];

pub fn body(g: &mut Generator) -> &'static str {
    g.pick(&BODIES.lines().collect::<Vec<_>>())
}

/// The count of keys, mostly right, then a key and a value.
pub fn keys_and_arguments(g: &mut Generator) -> Vec<Word> {
    let count = if g.one_in(10) { g.integer() } else { b"1".to_vec() };
    words![count, g.key(), g.value()]
}

fn eval(g: &mut Generator) {
    let source = if g.one_in(8) { g.pick(SOURCES) } else { body(g) };
    let command = [words![g.pick(&["EVAL", "EVAL", "EVAL_RO"]), source], keys_and_arguments(g)];
    g.emit(command.concat());
}

fn command(g: &mut Generator) {
    let (protocol, caller) = (g.pick(&[2, 3]), g.pick(&["call", "pcall"]));
    let source = format!("redis.setresp({protocol}) return redis.{caller}(unpack(ARGV))");
    let inner = match g.rng.u8(..4) {
        0 => words![g.pick(&["SET", "APPEND", "SETNX"]), g.key(), g.value()],
        1 => words![g.pick(&["GET", "DEL", "TYPE", "STRLEN", "SET"]), g.key()],
        2 => words!["MGET", g.key(), g.key()],
        _ => words!["DECRBY", g.key(), g.pick(&["1", "-7", "x"])],
    };
    let command = [words![g.pick(&["EVAL", "EVAL", "EVAL_RO"]), source, "0"], inner];
    g.emit(command.concat());
}

fn evalsha(g: &mut Generator) {
    let sha = g.pick(CACHED).1;
    let sha = if g.one_in(10) { g.value() } else { g.keyword(&[sha]) };
    let command = [words![g.pick(&["EVALSHA", "EVALSHA_RO"]), sha], keys_and_arguments(g)];
    g.emit(command.concat());
}

/// Not SCRIPT DEBUG, which Redis refuses in a pipeline.
fn script(g: &mut Generator) {
    let (source, sha) = g.pick(CACHED);
    let command = match g.rng.u8(..8) {
        0 => g.with_options(words!["SCRIPT", "FLUSH"], |g| words![g.keyword(&["SYNC", "ASYNC"])]),
        1 => words!["SCRIPT", "KILL"],
        2 | 3 => words!["SCRIPT", "EXISTS", sha, g.value()],
        4 => words!["SCRIPT", "LOAD", g.pick(SOURCES)],
        _ => words!["SCRIPT", "LOAD", source],
    };
    g.emit(command);
}

/// Up to `most` of the pieces, which are parted by spaces.
fn jumble(g: &mut Generator, pieces: &str, most: usize) -> String {
    let pieces: Vec<_> = pieces.split(' ').collect();
    (0..g.rng.usize(..=most)).map(|_| g.pick(&pieces)).collect()
}

fn pattern(g: &mut Generator) {
    const PIECES: &str = "a b a b . . %a %d %S %p %z %. [ab] [^a] [a-c%d] []] * + - ? ^ $ (a) (.-) (%w+) () ( ) %1 %b() %f[%a] [ %";
    let source = g.pick(&[
        "return {string.find(ARGV[1], ARGV[2], ARGV[3])}",
        "return {string.find(ARGV[1], ARGV[2], ARGV[3], true)}",
        "return {string.match(ARGV[1], ARGV[2], ARGV[3])}",
        "return {string.gsub(ARGV[1], ARGV[2], '<%1%%%0>')}",
        "return {string.gsub(ARGV[1], ARGV[2], string.upper, ARGV[3])}",
        "local all = {} for a, b in ARGV[1]:gmatch(ARGV[2]) do all[#all + 1] = {a, b} end return all",
    ]);
    let (text, pattern) = (jumble(g, "a a b c 1 ( ) . ] \t \0", 8), jumble(g, PIECES, 4));
    let number = g.pick(&["1", "1", "2", "0", "-2", "20"]);
    g.emit_exactly(words!["EVAL", source, "0", text, pattern, number]);
}

fn json(g: &mut Generator) {
    const PIECES: &str = r#"[ [ ] ] [] { } {"k": {"k":1} , , : 1 -2.5 1e3 1e 0.1e-7 01 0x1f - + true null nul "a" "\n\/" "\u00e9" "\ud83d\ude00" "\ud83d" "\q" " x"#;
    let text = jumble(g, PIECES, 4);
    g.emit_exactly(words!["EVAL", "return cjson.encode(cjson.decode(ARGV[1]))", "0", text]);
}

fn binary(g: &mut Generator) {
    const NUMBERS: &str =
        "0 1 -1 -33 127 128 255 256 -129 65536 -32769 4294967296 -2147483649 0.5 0.1 1e15";
    let number = g.pick(&NUMBERS.split(' ').collect::<Vec<_>>());
    let (source, argument) = match g.rng.u8(..4) {
        0 => ("local s = cmsgpack.pack(n) return {s, tostring(cmsgpack.unpack(s))}", String::new()),
        1 => (
            "local s = struct.pack(ARGV[2], n, n, n) return {s, struct.size(ARGV[2]), struct.unpack(ARGV[2], s)}",
            jumble(g, "< > ! !2 b B h H i i3 I2 l f d x c1 y", 3),
        ),
        2 => ("return {bit.tohex(n, -5), bit.tobit(n), bit.bnot(n), bit.bswap(n)}", String::new()),
        _ => (
            "return bit[ARGV[2]](n, 35)",
            g.pick(&["band", "bor", "bxor", "lshift", "rshift", "arshift", "rol", "ror"])
                .to_owned(),
        ),
    };
    let source = format!("local n = tonumber(ARGV[1]) {source}");
    g.emit_exactly(words!["EVAL", source, "0", number, argument]);
}
