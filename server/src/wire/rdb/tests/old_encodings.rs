//! What only servers before Redis 7, release candidates or clusters write.

use super::*;

fn string(bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    sink::string(bytes, &mut out);
    out
}

fn ziplist(elements: &[&[u8]]) -> Vec<u8> {
    let (mut body, mut previous, mut last) = (Vec::new(), 0_u32, 0);
    for element in elements {
        last = body.len() as u32;
        match u8::try_from(previous) {
            Ok(short @ ..0xFE) => body.push(short),
            _ => body.extend([0xFE].into_iter().chain(previous.to_le_bytes())),
        }
        body.extend(*element);
        previous = body.len() as u32 - last;
    }
    let (len, last) = ((body.len() as u32 + 11).to_le_bytes(), (last + 10).to_le_bytes());
    string(&[&len[..], &last, &(elements.len() as u16).to_le_bytes(), &body, &[0xFF]].concat())
}

fn listpack(elements: &[element::Element]) -> Vec<u8> {
    let (mut all, mut out) = (listpack::Elements::default(), Vec::new());
    for element in elements {
        match *element {
            element::Element::Bytes(bytes) => all.string(bytes),
            element::Element::Integer(number) => all.integer(number),
        }
    }
    listpack::write([&all, &listpack::Elements::default()], &mut out);
    out
}

/// Each a type byte with its value, and what that holds.
pub fn samples() -> Vec<(Vec<u8>, String)> {
    use element::Element::{Bytes, Integer};
    let (long, longer) = ("x".repeat(300), "y".repeat(16_384));
    let every_form = ziplist(&[
        b"\x01a",
        &string(long.as_bytes()),
        &string(longer.as_bytes()),
        b"\xF1",
        b"\xFD",
        b"\xFE\x80",
        b"\xC0\x00\x80",
        b"\xF0\x00\x00\x80",
        b"\xD0\xFF\xFF\xFF\x7F",
        b"\xE0\x00\x00\x00\x00\x00\x00\x00\x80",
    ]);
    let numbers = "0 12 -128 -32768 -8388608 2147483647 -9223372036854775808";
    let zipmap =
        [b"\x02\x01a\x01\x021..\x01b\xFE\x2C\x01\0\0\0", long.as_bytes(), b"\xFF"].concat();
    let node = [
        [1, 1, 1].map(Integer).to_vec(),
        vec![Bytes(b"f")],
        [0, 3, 0, 0, 8, 4, 2, 1, -2, 9, 4].map(Integer).to_vec(),
    ];
    let raw_id = |ms: u64, seq: u64| [ms.to_be_bytes(), seq.to_be_bytes()].concat();
    let first_stream = [
        &b"\x0F\x01"[..],
        &string(&raw_id(5, 3)),
        &listpack(&node.concat()),
        b"\x01\x06\x01\x01\x01g\x06\x01\x01",
        &raw_id(6, 1),
        b"\x64\0\0\0\0\0\0\0\x02\x01\x01c\xC8\0\0\0\0\0\0\0\x01",
        &raw_id(6, 1),
    ];
    let triples = [Bytes(b"a"), Integer(1), Integer(5000), Bytes(b"b"), Integer(2), Integer(0)];
    let samples: [(&[&[u8]], &str); 9] = [
        (&[b"\x0A", &every_form], &format!("list a {long} {longer} {numbers}")),
        (&[b"\x0E\x02", &ziplist(&[b"\x01a", b"\xF2"]), &ziplist(&[b"\x01b"])], "list a 1 b"),
        (&[b"\x0C", &ziplist(&[b"\x01a", b"\x031.5", b"\x01b", b"\xF3"])], "zset a=1.5 b=2.0"),
        (&[b"\x0D", &ziplist(&[b"\x01a", b"\xF2", b"\xF3", b"\x01b"])], "hash 2=b a=1"),
        (&[b"\x09", &string(&zipmap)], &format!("hash a=1 b={long}")),
        (&[b"\x03\x03\x01a\xFF\x01b\x04-0.5\x01c\xFE"], "zset a=-inf b=-0.5 c=inf"),
        (&[b"\x16\x02\x53\x88\x01a\x011\x00\x01b\x012"], "hash a=1@5000 b=2"),
        (&[b"\x17", &listpack(&triples)], "hash a=1@5000 b=2"),
        (
            &first_stream,
            "stream 6-1(f,9) last=6-1 deleted=0-0 added=1 \
             g[6-1 Some(1) 6-1:c@100x2 c<200 Some(200)>]",
        ),
    ];
    samples.map(|(parts, holds)| (parts.concat(), holds.to_owned())).into()
}

#[test]
fn old_encodings_are_delimited_and_decoded() {
    for (value, holds) in samples() {
        let all = read_all(&file_of(12, &[&value[..1], b"\x01k", &value[1..]].concat())[..]);
        assert_eq!(all.expect(&holds).keys["0:k"].0, holds);
    }
}

#[test]
fn hints_are_skipped_and_deadlines_in_seconds_are_read() {
    let entries =
        b"\xFB\x02\x01\xF4\x40\xFF\x02\x01\xFD\x10\0\0\0\xF8\x41\0\xF9\xFF\0\x01a\x011\0\x01b\x012";
    let all = read_all(&file_of(12, entries)[..]).unwrap();
    let deadlines: Vec<_> = all.keys.iter().map(|(key, (_, at, _))| (&**key, *at)).collect();
    assert_eq!(deadlines, [("0:a", Some(16_000)), ("0:b", None)]);
}

#[test]
fn a_checksum_of_zero_or_none_at_all_is_not_checked() {
    for file in [&b"REDIS0009\0\x01a\x011\xFF\0\0\0\0\0\0\0\0"[..], b"REDIS0004\0\x01a\x011\xFF"] {
        assert_eq!(read_all(file).unwrap().keys["0:a"].0, "string 1");
    }
}
