//! How many things a script can handle at once.

use crate::support::Gyre;

/// `source` takes a count as `n`, and returns it.
#[track_caller]
fn assert_limit(source: &str, fitting: usize, excessive: usize, cause: &str) {
    let (gyre, source) = (Gyre::start(""), format!("local n = tonumber(ARGV[1]) {source}"));
    let mut client = gyre.client();
    assert_eq!(client.call(["EVAL", &source, "0", &fitting.to_string()]), fitting);
    let reply = client.call(["EVAL", &source, "0", &excessive.to_string()]);
    assert!(reply.error().is_some_and(|error| error.contains(cause)), "{reply:?}");
}

#[test]
fn a_pattern_may_have_32_captures() {
    assert_limit("return select('#', ('a'):match(('()'):rep(n)))", 32, 33, "too many captures");
}

#[test]
fn a_pattern_may_have_1000_repeated_items() {
    assert_limit("return #('a'):rep(n):match(('a?'):rep(n))", 1000, 1001, "pattern too complex");
}

#[test]
fn a_call_may_have_7900_arguments() {
    let source = "local t = {} for i = 1, n do t[i] = 'm' .. i end return redis.call('sadd', 'k', unpack(t))";
    assert_limit(source, 7900, 8000, "too many results to unpack");
}

#[test]
fn a_codec_may_return_7900_values() {
    assert_limit("return #{cmsgpack.unpack(('\\1'):rep(n))}", 7900, 8001, "stack overflow");
    let source = "return #{struct.unpack(('b'):rep(n), ('x'):rep(n))} - 1";
    assert_limit(source, 7900, 8001, "stack overflow");
}

#[test]
fn cmsgpack_packs_16_levels_of_tables() {
    let source = "
        local t, depth = {}, 0
        for i = 2, n do t = {t} end
        t = cmsgpack.unpack(cmsgpack.pack(t))
        while t do t, depth = t[1], depth + 1 end
        return depth == n and n or redis.error_reply('cut at ' .. depth)";
    assert_limit(source, 16, 17, "cut at 16");
}
