//! The codecs and the pattern matcher that scripts use, whose checks are in Lua, and the analysis of scripts.

use std::sync::LazyLock;

use mlua::{Function, Lua, LuaString};

use super::rig::Rig;
use super::{Target, split_at_mark, tagged, words_of};

/// `J` is followed by JSON, `M` by MessagePack, `S` by a format and data, and `P` by a pattern, a
/// text and a replacement. A `|` parts those. `L` is followed by a script, which is analysed and not run.
pub const LUA_CODECS: Target = Target { check, seeds, words };

const CODECS: &str = include_str!("lua/codecs.lua");
const PATTERNS: &str = include_str!("lua/patterns.lua");
/// What a script fails with when its input is refused and nothing is wrong.
const REFUSED: &str = "the input is refused";

/// Backtracking takes time that is exponential in these, in any Lua.
const MOST_REPEATS: usize = 4;
const MOST_OPTIONS: usize = 8;
const LONGEST_TEXT: usize = 40;

fn check(input: &[u8]) -> bool {
    static CODECS_SHA: LazyLock<String> = LazyLock::new(|| sha_of(CODECS));
    let Some((&tag, rest)) = input.split_first() else { return false };
    let (first, second) = split_at_mark(rest, b"|");
    match tag {
        b'J' | b'M' => run(CODECS, &CODECS_SHA, &[&[tag], rest]),
        b'S' => run(CODECS, &CODECS_SHA, &[&[tag], first, second]),
        b'P' => check_pattern(first, split_at_mark(second, b"|")),
        b'L' => analyse(rest),
        _ => false,
    }
}

fn analyse(source: &[u8]) -> bool {
    Rig::with(|rig| {
        let is_loaded = rig.run(&[b"SCRIPT", b"LOAD", source]).is_ok();
        rig.run(&[b"SCRIPT", b"FLUSH"]).unwrap();
        is_loaded
    })
}

/// The matcher gives what Lua's own does.
fn check_pattern(pattern: &[u8], (text, replacement): (&[u8], &[u8])) -> bool {
    static SHA: LazyLock<String> = LazyLock::new(|| sha_of(PATTERNS));
    static PLAIN: LazyLock<(Lua, Function)> = LazyLock::new(|| {
        let lua = Lua::new();
        let script = lua.load(format!("local ARGV = {{...}} {PATTERNS}")).into_function().unwrap();
        (lua, script)
    });
    let count = |metadata: &[u8]| pattern.iter().filter(|byte| metadata.contains(byte)).count();
    if count(b"*+-") > MOST_REPEATS || count(b"?") > MOST_OPTIONS || text.len() > LONGEST_TEXT {
        return false;
    }
    let (lua, script) = &*PLAIN;
    let [a, b, c] = [pattern, text, replacement].map(|bytes| lua.create_string(bytes).unwrap());
    let expected: LuaString = script.call((a, b, c)).unwrap();
    run(PATTERNS, &SHA, &[pattern, text, replacement, &expected.as_bytes()])
}

fn sha_of(script: &str) -> String {
    sha1_smol::Sha1::from(script).digest().to_string()
}

fn run(script: &str, sha: &str, arguments: &[&[u8]]) -> bool {
    let words = [&[b"EVALSHA", sha.as_bytes(), b"0"], arguments].concat();
    let outcome = Rig::with(|rig| match rig.run(&words) {
        Err(error) if error.contains("NOSCRIPT") => {
            rig.run(&[b"SCRIPT", b"LOAD", script.as_bytes()]).and_then(|()| rig.run(&words))
        }
        outcome => outcome,
    });
    outcome.inspect_err(|error| assert!(error.contains(REFUSED), "{error}")).is_ok()
}

fn seeds() -> Vec<Vec<u8>> {
    vec![
        tagged(b'J', r#"{"a": [1, -2.5e3, true, null, {}], "b\n\u00e9\ud83d\ude00": "\/\\"}"#),
        tagged(b'J', "[0x1f, 0x1.8p1, inf, -nan, +1, 007, 1e-320]"),
        tagged(b'M', b"\x93\x01\xa1a\x82\xa1k\xc3\x05\xcb\x3f\xf8\0\0\0\0\0\0\xc0\xd1\xff\x01"),
        tagged(b'M', b"\xdc\0\x02\xca\x3f\xc0\0\0\xd9\x02ab\xde\0\x01\xcf\0\0\0\x01\0\0\0\0\xe0"),
        tagged(b'S', b">!4bhi3xfd|0123456789abcdefghijklmnopqrstuv"),
        tagged(b'S', b"<Bc0sI16c2lT|\x02abc\x000123456789abcdefghijklmnopqrstuvwxyz"),
        tagged(b'P', "^(%a+)%s-=%s*([^;]?)()$|key = v|%2%1%%"),
        tagged(b'P', "%f[%w](%w)%1%b()[a-c%]]|x aa(b(c))] y|<%0>"),
        tagged(b'P', "[a-%%]|%]#|."),
        tagged(b'L', "for _, k in ipairs(KEYS) do pcall(function() redis.call('del', k) end) end"),
        tagged(b'L', "for i = 1, #KEYS do local t = {i .. 'a', ...} end return unpack(KEYS)"),
    ]
}

fn words() -> Vec<Vec<u8>> {
    let words = "| true false null infinity nan 0x 1e308 \\u0000 \\ud800 \\udc00 [[[[ ]]]] {\"\": \
        %a %c %d %l %p %s %u %w %x %z %S %b() %f[ [^ () %1 %0 .- .* c0 i8 I32 !8 2147483647";
    words_of(words)
}
