//! JSON text, paths and BSON, through the commands that take them.

use serde_json::Value;

use super::rig::Rig;
use super::{Target, split_at_mark, words_of};
use crate::features::resp::PROTOCOL;

/// A document, a path and a value, with a line break after each of the first two.
pub const JSON: Target = Target { check, seeds, words };

fn check(input: &[u8]) -> bool {
    let (text, rest) = split_at_mark(input, b"\n");
    let (path, value) = split_at_mark(rest, b"\n");
    Rig::empty(|rig| {
        let _ = rig.run(&[b"JSON.SET", b"bson", b"$", value, b"FORMAT", b"BSON"]);
        let _ = rig.run(&[b"JSON.SET", b"rounded", b"$", text, b"FPHA", b"BF16"]);
        let stored = rig.run(&[b"JSON.SET", b"k", b"$", text]).ok().and_then(|()| get(rig, b"."));
        assert_eq!(stored, serde_json::from_slice(text).ok());
        let is_valid = get(rig, path).is_some();
        for key in [&b"k"[..], b"rounded"] {
            for (command, arguments) in [
                ("NUMMULTBY", &[value][..]),
                ("STRAPPEND", &[value]),
                ("ARRINSERT", &[b"0", value]),
                ("MERGE", &[value]),
                ("ARRPOP", &[]),
                ("SET", &[value]),
                ("DEL", &[]),
            ] {
                let command = format!("JSON.{command}");
                let _ = rig.run(&[&[command.as_bytes(), key, path], arguments].concat());
                rig.contents();
            }
        }
        is_valid
    })
}

/// Whatever JSON.GET gives must be JSON. In a transaction it needs no pool.
fn get(rig: &mut Rig, path: &[u8]) -> Option<Value> {
    let head = format!("MULTI\r\n*3\r\n$8\r\nJSON.GET\r\n$1\r\nk\r\n${}\r\n", path.len());
    let request = [head.as_bytes(), path, b"\r\nEXEC\r\n"].concat();
    let (replies, _) = rig.serve(&PROTOCOL, &request, request.len());
    let (_, text) = split_at_mark(replies.strip_prefix(b"+OK\r\n+QUEUED\r\n*1\r\n$")?, b"\r\n");
    match serde_json::from_slice(text) {
        // A null, or a document of the greatest depth within the array of matches.
        Err(error) if text.is_empty() || error.to_string().starts_with("recursion") => None,
        parsed => Some(parsed.unwrap()),
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let document =
        r#"{"a":[1,-2.5e3,[0.1,2],{"a":"\u00e9\n","b":null}],"c":true,"d":18446744073709551615}"#;
    let bson = "\x1d\0\0\0\x04v\0\x15\0\0\0\x100\0\x07\0\0\0\x021\0\x02\0\0\0x\0\0\0";
    [
        ("$..a", r#"{"a":null,"e":[{}]}"#),
        (".a[-1]['a',\"b\"]", r#""x""#),
        ("$.a[::-1,1:3].*", "1e300"),
        ("$..[?@>0&&!(@.a=~'^.')||$.c==null]", "3"),
        (r#"$.a[?length(@)==count(@.*)&&search(value(@..a),"\\p{L}")]"#, bson),
    ]
    .map(|(path, value)| format!("{document}\n{path}\n{value}").into())
    .into()
}

fn words() -> Vec<Vec<u8>> {
    words_of(
        r#"$ @ . .. * [ ] { } ( ) ? ! , : " ' \u \ud83d \\ && || == != <= > =~ null true -0 1e308 9223372036854775807 length( count( value( match( search("#,
    )
}
