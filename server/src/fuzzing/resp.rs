//! RESP requests, as arrays and inline, and the arguments of the commands on keys.

use super::pieces::{Parsed, parse, parse_every_way, piece_len};
use super::rig::Rig;
use super::{Target, samples};
use crate::execution::Status;
use crate::features;
use crate::wire::commands::table::table;
use crate::wire::protocol::{RequestBuf, RespGrammar, check_before_login, parse_integer};

/// The input is what a client sends.
pub const RESP: Target = Target { check, seeds, words: samples::dictionary };

fn check(input: &[u8]) -> bool {
    let Parsed { requests, fault } = parse_every_way(RespGrammar, input);
    let encoded: Vec<u8> = requests.iter().flat_map(|words| samples::encode(words)).collect();
    assert_eq!(parse(RespGrammar, &encoded, usize::MAX).requests, requests);
    if let Err(early) = check_before_login(&input[..input.len() / 2], 1 << 20) {
        assert_eq!(check_before_login(input, 1 << 20), Err(early));
    }
    if !requests.iter().all(|words| stays_in_the_keyspace(words)) {
        return false;
    }

    let (replies, status) =
        Rig::empty(|rig| rig.serve(&features::resp::PROTOCOL, input, 8 * piece_len(input)));
    let (count, asked) = (count_replies(&replies), requests.iter().filter(|it| !it.is_empty()));
    if status == Status::Idle {
        assert_eq!((count, fault), (asked.count(), None));
    }
    let is_error = |line: &[u8]| matches!(line, [b'-', b'A'..=b'Z', ..]);
    status == Status::Idle && !replies.split(|&byte| byte == b'\n').any(is_error)
}

/// Other commands reach sockets, files or settings, or may run for ever.
fn stays_in_the_keyspace(words: &[Vec<u8>]) -> bool {
    let mut request = RequestBuf::default();
    words.iter().for_each(|word| request.push(word));
    let Some(entry) = table().lookup(&request.as_request()).entry() else { return true };
    match (entry.group, &*entry.full_name) {
        (_, "select" | "swapdb" | "flushdb" | "ping" | "echo" | "hello") => true,
        (_, "client|list" | "client|capa" | "hotkeys|start" | "hotkeys|stop" | "hotkeys|get") => {
            true
        }
        (_, "migrate" | "wait" | "waitaof") => false,
        (group, _) => !["cluster", "connection", "pubsub", "scripting", "server"].contains(&group),
    }
}

/// Panics unless they are whole replies in RESP2 or RESP3.
pub fn count_replies(mut replies: &[u8]) -> usize {
    let (mut count, mut owed) = (0, 0);
    while let [kind, rest @ ..] = replies {
        let end = memchr::memchr2(b'\r', b'\n', rest).expect("a line ends");
        let number = || parse_integer(&rest[..end]).expect("a number follows");
        replies = rest[end..].strip_prefix(b"\r\n").expect("a line ends in CRLF");
        if owed == 0 {
            count += 1
        } else {
            owed -= 1
        }
        match kind {
            b'+' | b'-' | b'_' | b',' | b'#' => {}
            b':' => _ = number(),
            b'$' | b'*' if number() == -1 => {}
            b'$' | b'=' => {
                let after = &replies[number() as usize..];
                replies = after.strip_prefix(b"\r\n").expect("a string has its length");
            }
            b'*' | b'~' => owed += number(),
            b'%' => owed += 2 * number(),
            _ => panic!("no reply starts with {kind}"),
        }
    }
    assert_eq!(owed, 0, "an array lacks elements");
    count
}

fn seeds() -> Vec<Vec<u8>> {
    let both = |lines: String| [samples::encode_lines(lines.as_bytes()), lines.into_bytes()];
    let quoted = b"*0\r\n\r\nSET \"a\\x00\\n\" 'it\\'s'\r\n*-1\r\nECHO \"\"\n".to_vec();
    let tools =
        b"HOTKEYS START METRICS 2 cpu net COUNT 3 SAMPLE 2 DURATION 1\nGET k\nHOTKEYS STOP\n\
        HOTKEYS GET\nCLIENT LIST ID 1 2 NOT-FLAGS xb DB 0 CAPA r IDLE 1 NAME a\n"
            .to_vec();
    samples::writes_and_reads().flat_map(both).chain([quoted, tools]).collect()
}
