//! Input that is refused, before anything changes.

use super::redisjson::converse;
use crate::support::{Client, Gyre, Request};

fn nested(depth: usize) -> String {
    "[".repeat(depth) + &"]".repeat(depth)
}

#[track_caller]
fn assert_refused(client: &mut Client, request: impl Request, cause: &str) {
    let before = client.call("DUMP k");
    let reply = client.call(request);
    assert!(reply.error().is_some_and(|error| error.contains(cause)), "{reply:?}");
    assert!(client.call("DUMP k") == before, "{cause}");
}

#[test]
fn no_command_nests_a_document_too_deeply() {
    let gyre = Gyre::start("");
    let client = &mut gyre.client();
    assert_eq!(client.call(format!("JSON.SET k $ {{\"a\":{}}}", nested(126))), "OK");
    let (deep, inmost) = (nested(127), format!("$.a{}", "[0]".repeat(125)));
    for request in [
        format!("JSON.SET k $ {}", nested(128)),
        format!("JSON.SET k $ {}", "[".repeat(1 << 20)),
        format!("JSON.SET k $.a {deep}"),
        format!("JSON.SET k $.b {deep}"),
        format!("JSON.MSET k $.c 1 k $.b {deep}"),
        format!("JSON.MERGE k $.a {deep}"),
        format!("JSON.ARRAPPEND k {inmost} []"),
        "JSON.ARRINSERT k $..* 0 {}".to_owned(),
    ] {
        assert_refused(client, request, "recursion limit exceeded");
    }
    assert_eq!(client.call(format!("JSON.ARRAPPEND k {inmost} 1")).items(), [1]);
    let payload = client.call("DUMP k");
    assert_eq!(client.call([b"RESTORE", &b"copy"[..], b"0", payload.bytes()]), "OK");
}

#[test]
fn a_path_has_bounds_on_its_size_and_its_work() {
    let gyre = Gyre::start("");
    let client = &mut gyre.client();
    assert_eq!(client.call(format!("JSON.SET k $ [{},\"text\"]", nested(100))), "OK");
    let filters = |count, inner: &str| format!("${}{}", inner.repeat(count), "]".repeat(count));
    for (path, cause) in [
        (format!("${}.x", "..*".repeat(30)), "too many steps"),
        (format!("${}.x", "[0,0]".repeat(60)), "too many steps"),
        (filters(20, "..[?@.x||$").replace("$]", "$.x]"), "too many steps"),
        (filters(30, &format!("{}[?$", "[0]".repeat(90))), "look too deeply"),
        (filters(33, "[?@"), "nested too deeply"),
        (format!("$[?{}", "(".repeat(100_000)), "nested too deeply"),
        (format!("$[{}0]", "0,".repeat(70_000)), "too many parts"),
        (format!(r"$[?@=~'(?i){}']", r"\\p{Any}".repeat(800)), "too many steps"),
        ("$[?@=~'(a{1000}){1000}']".to_owned(), "too complex"),
        (format!("$[?@=~'{}']", "a".repeat(20_000)), "too complex"),
    ] {
        for command in ["JSON.GET", "JSON.DEL"] {
            assert_refused(client, [command, "k", &path], cause);
        }
    }
}

#[test]
fn the_paths_of_one_command_share_its_steps() {
    let gyre = Gyre::start("");
    let client = &mut gyre.client();
    assert_eq!(client.call(format!("JSON.SET k $ [{}]", nested(40))), "OK");
    let triple = format!(" k $[?@{}.x||@] 1", "[0,0]".repeat(15));
    assert_refused(client, format!("JSON.MSET{}", triple.repeat(50)), "too many steps");
    assert_eq!(client.call(format!("JSON.MSET{triple}")), "OK");
}

#[test]
fn the_changes_of_a_command_have_bounds_too() {
    let gyre = Gyre::start("");
    let client = &mut gyre.client();
    assert_eq!(client.call(format!("JSON.SET k $ [{}]", nested(125).replace("[]", "[{}]"))), "OK");
    let (often, patch) =
        (format!("[{}0]", "0,".repeat(59)), format!(r#"{{"{}":null}}"#, "x".repeat(1000)));
    let inmost = format!("${}{}", "[0]".repeat(123), often.repeat(3));
    assert_refused(client, format!("JSON.MERGE k {inmost} {{}}"), "too many steps");
    assert_refused(client, format!("JSON.MERGE k ${} {patch}", often.repeat(3)), "so many places");
    let keys = " k".repeat(1000);
    assert_refused(client, format!("JSON.MGET{keys} $..*..*.x"), "too many steps");
}

#[test]
fn a_change_that_adds_nothing_evicts_nothing() {
    let gyre = Gyre::start("--maxmemory 16mb");
    let client = &mut gyre.client();
    let value = format!("\"{}\"", "x".repeat(100_000));
    let triples: String = (0..80).map(|nth| format!(" {nth} $ {value}")).collect();
    client.pipeline((0..80).map(|nth| format!("JSON.SET {nth} $ {value}")));
    assert_eq!(client.call(format!("JSON.SET k $ [{}{{}}]", "{},".repeat(100))), "OK");
    assert_eq!(client.call(format!("JSON.MERGE k $[*] {{{value}:null}}")), "OK");
    assert_eq!(
        client.call(format!("JSON.MSET{}", &triples[..triples.find(" 20 ").unwrap()])),
        "OK"
    );
    assert_eq!(client.call("DBSIZE"), 81);
}

#[test]
fn a_reply_is_bounded_however_it_is_laid_out() {
    let gyre = Gyre::start("--client-reply-limit 1mb");
    let client = &mut gyre.client();
    assert_eq!(
        client.call(format!("JSON.SET k $ [{},\"{}\"]", nested(100), "x".repeat(100_000))),
        "OK"
    );
    let (often, indent) = (format!("$[{}1]", "1,".repeat(20)), "-".repeat(10_000));
    for request in
        [format!("GET k INDENT {indent}"), format!("GET k {often}"), format!("RESP k {often}")]
    {
        assert_refused(client, format!("JSON.{request}"), "client-reply-limit");
    }
}

#[test]
fn a_change_at_several_places_is_made_at_all_or_at_none() {
    let gyre = Gyre::start("--maxmemory 16mb --maxmemory-policy noeviction");
    let client = &mut gyre.client();
    for padding in [0, 2000] {
        let text = format!(
            r#"{{"a":1,"b":[1,2],"c":9223372036854775807,"d":[],"e":[{}""]}}"#,
            r#""ab","#.repeat(padding + 400)
        );
        assert_eq!(client.call(["JSON.SET", "k", "$", &text]), "OK");
        let long = format!("\"{}\"", "x".repeat(50_000));
        for (request, cause) in [
            ("JSON.NUMINCRBY k $.* 1".to_owned(), "numeric overflow"),
            ("JSON.NUMMULTBY k $['a','a'] 1e200".to_owned(), "not a number"),
            ("JSON.ARRINSERT k $.* 1 0".to_owned(), "out of bounds"),
            ("JSON.MSET k $.a 2 absent $.a 1".to_owned(), "at the root"),
            (format!("JSON.SET k $.e[*] {long}"), "OOM"),
            (format!("JSON.MSET k $.a 2 k $.e[*] {long}"), "OOM"),
            (format!("JSON.MERGE k $.e[*] {long}"), "OOM"),
            (format!("JSON.STRAPPEND k $.e[*] {long}"), "OOM"),
            (format!("JSON.ARRAPPEND k $[{}'b'] {long}", "'b',".repeat(400)), "OOM"),
        ] {
            assert_refused(client, request, cause);
        }
    }
    converse(client, "JSON.SET k $ [[1],[2]]\nJSON.CLEAR k $..* => 2\nJSON.GET k => `[[],[]]`");
}
