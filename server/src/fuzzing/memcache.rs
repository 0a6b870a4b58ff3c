//! memcached's three protocols, from the parser through the commands to the replies.

use super::pieces::{parse_every_way, piece_len};
use super::rig::Rig;
use super::{Target, words_of};
use crate::execution::Status;
use crate::features;
use crate::wire::protocol::memcache::{Dialect, Parser, parse_number};

/// The input is what a client sends.
pub const MEMCACHE_TEXT: Target =
    Target { check: check_text, seeds: text_seeds, words: text_words };
/// The same, from other seeds and words.
pub const MEMCACHE_META: Target =
    Target { check: check_text, seeds: meta_seeds, words: meta_words };
/// The input is what a client sends.
pub const MEMCACHE_BINARY: Target =
    Target { check: check_binary, seeds: binary_seeds, words: binary_words };

const HEADER_LEN: usize = 24;
const NUMBERS: &str = "\r\n 0 -1 +1 1024 1025 2592000 2592001 2147483645 2147483648 4294967295 \
    4294967296 9223372036854775807 -9223372036854775808 18446744073709551615";

/// The replies, and whether the connection stays open.
fn serve(dialect: Dialect, input: &[u8]) -> Option<(Vec<u8>, bool)> {
    input.first().filter(|&&first| Dialect::starting_with(first) == dialect)?;
    for before_login in [false, true] {
        parse_every_way(Parser { dialect, before_login }, input);
    }
    Rig::empty(|rig| {
        let (replies, status) =
            rig.serve(&features::memcache::PROTOCOL, input, 8 * piece_len(input));
        Some((replies, status == Status::Idle))
    })
}

/// Replies are lines that start with a known word, and values have the lengths that they state.
fn check_text(input: &[u8]) -> bool {
    const WORDS: &str = "STORED NOT_STORED EXISTS NOT_FOUND DELETED TOUCHED OK END RESET VERSION \
        STAT HD NS EX NF EN MN ME BADCLASS mg";
    let Some((replies, mut is_accepted)) = serve(Dialect::Text, input) else { return false };
    let mut rest = &replies[..];
    while !rest.is_empty() {
        let line = rest.split_off(..memchr::memchr(b'\n', rest).expect("a line ends") + 1).unwrap();
        if line.starts_with(b"key=") {
            assert_eq!(line.split(|&byte| byte == b' ').count(), 7);
            continue;
        }
        let line = line.strip_suffix(b"\r\n").expect("a line ends in CRLF");
        match line.split(|&byte| byte == b' ').collect::<Vec<_>>()[..] {
            [b"VALUE", _, _, len, ..] | [b"VA", len, ..] => {
                let after = &rest[parse_number::<usize>(len).unwrap()..];
                rest = after.strip_prefix(b"\r\n").expect("a value has its length");
            }
            [b"ERROR" | b"CLIENT_ERROR" | b"SERVER_ERROR", ..] => is_accepted = false,
            [counter] if parse_number::<u64>(counter).is_some() => {}
            [word, ..] if WORDS.split(' ').any(|known| known.as_bytes() == word) => {}
            _ => panic!("no such reply: {}", line.escape_ascii()),
        }
    }
    is_accepted
}

/// Replies are whole packets, with the opcodes and opaques of requests, in their order.
fn check_binary(input: &[u8]) -> bool {
    let Some((replies, is_open)) = serve(Dialect::Binary, input) else { return false };
    let identity = |header: &[u8]| (header[1], header[12..16].to_vec());
    let (mut requests, mut answered) = (headers(input).map(|(it, _)| identity(it)).peekable(), 0);
    for (header, body_len) in headers(&replies) {
        let key_len = usize::from(u16::from_be_bytes([header[2], header[3]]));
        assert!(header[0] == 0x81 && key_len + usize::from(header[4]) <= body_len);
        while requests.next_if(|request| *request != identity(header)).is_some() {}
        assert!(requests.peek().is_some(), "a reply answers no request");
        answered += HEADER_LEN + body_len;
    }
    assert_eq!(answered, replies.len());
    is_open
}

/// Each with the length of the body that it states.
fn headers(mut packets: &[u8]) -> impl Iterator<Item = (&[u8], usize)> {
    std::iter::from_fn(move || {
        let header = packets.split_off(..HEADER_LEN)?;
        let body_len = u32::from_be_bytes(header[8..12].try_into().unwrap()) as usize;
        packets = packets.get(body_len..).unwrap_or_default();
        Some((header, body_len))
    })
}

fn with_line_ends(sessions: &[&str]) -> Vec<Vec<u8>> {
    sessions.iter().map(|lines| (lines.replace('|', "\r\n") + "\r\n").into_bytes()).collect()
}

fn text_seeds() -> Vec<Vec<u8>> {
    with_line_ends(&[
        "set k 5 0 2|10|incr k 5|decr k 20 noreply|gets k j|cas k 0 0 1 7|x|delete k",
        "add k 1 100 3 noreply|abc|append k 0 0 1|d|prepend k 0 0 1|z|replace k 2 -1 0||get k",
        "set k 0 0 16|0123456789abcdef|touch k 10|gat 2592001 k|gats 0 k k|flush_all 0 noreply",
        "version|verbosity 1|stats items|stats settings|stats reset",
        "set k% 0 9 1|a|lru_crawler metadump all|lru_crawler mgdump 1,2|lru_crawler metadump hash",
    ])
}

fn text_words() -> Vec<Vec<u8>> {
    let verbs = "get gets gat gats set add replace append prepend cas delete incr decr touch \
        flush_all stats slabs sizes lru_crawler metadump mgdump all version verbosity quit noreply HTTP/1.1 Host:";
    [words_of(verbs), words_of(NUMBERS)].concat()
}

fn meta_seeds() -> Vec<Vec<u8>> {
    with_line_ends(&[
        "ms k 2 T100 F5 c k Oab|10|mg k v f t s c h l k u|ma k MI D5 v t c|md k q|mn",
        "mg k N30 v t c|ms k 1 I C1 E9|x|md k I T30|mg k R40 T5 v|me k",
        "ms YQBi 3 b MA N10 s|abc|mg YQBi b k v|md YQBi b x E4|me YQBi b",
        "ma k N0 J7 MD q|ms k 16 MP|0123456789abcdef|ms j 0 ME||ms k 1 MR C0|y",
    ])
}

fn meta_words() -> Vec<Vec<u8>> {
    let words = "mg ms md ma mn me b c f h k l q s t u v x C D E F I J L N O P R T MA MD ME MI MP \
        MR MS M+ M- YQ== ICAK";
    [words_of(words), words_of(NUMBERS)].concat()
}

fn packet(opcode: u8, extras: &[u8], key: &str, value: &str) -> Vec<u8> {
    let body = [extras, key.as_bytes(), value.as_bytes()].concat();
    let start = [0x80, opcode, 0, key.len() as u8, extras.len() as u8, 0, 0, 0];
    [&start[..], &(body.len() as u32).to_be_bytes(), &[opcode; 4], &[0; 8], &body].concat()
}

fn binary_words() -> Vec<Vec<u8>> {
    let of_shape = |opcodes: &'static [u8], extras: &'static [u8], key, value| {
        opcodes.iter().map(move |&opcode| packet(opcode, extras, key, value))
    };
    of_shape(&[0x00, 0x09, 0x0c, 0x0d, 0x04, 0x14], &[], "k", "")
        .chain(of_shape(&[0x01, 0x11, 0x02, 0x12, 0x03, 0x13], &[0; 8], "k", "12"))
        .chain(of_shape(&[0x05, 0x15, 0x06, 0x16], &[1; 20], "k", ""))
        .chain(of_shape(&[0x0e, 0x19, 0x0f, 0x1a], &[], "k", "0123456789abcdef"))
        .chain(of_shape(&[0x1c, 0x1d, 0x1e, 0x23, 0x24], &[0, 0, 0, 9], "k", ""))
        .chain(of_shape(&[0x08, 0x18, 0x0a, 0x0b, 0x20, 0x7f], &[], "", ""))
        .chain(of_shape(&[0x10], &[], "items", ""))
        .chain(of_shape(&[0x21], &[], "PLAIN", "\0default\0secret"))
        .collect()
}

fn binary_seeds() -> Vec<Vec<u8>> {
    let set = packet(0x01, &[0, 0, 0, 5, 0, 0, 0, 0], "k", "10");
    binary_words().into_iter().map(|request| [&set[..], &request].concat()).collect()
}
