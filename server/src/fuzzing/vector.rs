//! Vectors, attributes and FILTER expressions, through the commands that take them.

use super::rig::Rig;
use super::samples::encode;
use super::{Target, split_at_mark, words_of};
use crate::features::resp::PROTOCOL;

/// An expression, attributes and the bytes of vectors, with a line break after each of the first two.
pub const VECTOR: Target = Target { check, seeds, words };

const FIRST: [u8; 8] = [1; 8];
const KINDS: [&str; 5] = ["Q8", "BIN", "F16 METRIC L2", "NOQUANT METRIC IP", "Q8 METRIC L2"];

fn check(input: &[u8]) -> bool {
    let (filter, rest) = split_at_mark(input, b"\n");
    let (attributes, vectors) = split_at_mark(rest, b"\n");
    let kind: Vec<_> = KINDS[input.len() % KINDS.len()].split(' ').map(str::as_bytes).collect();
    Rig::empty(|rig| {
        for vector in [&FIRST[..]].into_iter().chain(vectors.chunks(8)) {
            let name = &[vector[0] % 32];
            let add: [&[u8]; 9] =
                [b"VADD", b"k", b"FP32", vector, name, b"M", b"4", b"SETATTR", attributes];
            let _ = rig.run(&[&add[..], &kind].concat());
            if vector[0] >= 224 {
                let _ = rig.run(&[b"VREM", b"k", &[vector[vector.len() - 1] % 32]]);
            }
        }
        rig.contents();
        // In a transaction it needs no pool.
        let search = encode(&[
            &b"VSIM"[..],
            b"k",
            b"FP32",
            &FIRST,
            b"EF",
            b"2",
            b"COUNT",
            b"2",
            b"FILTER",
            filter,
        ]);
        let request = [b"MULTI\r\n", &search[..], b"EXEC\r\n"].concat();
        rig.serve(&PROTOCOL, &request, request.len()).0.starts_with(b"+OK\r\n+QUEUED\r\n*1\r\n*")
    })
}

fn seeds() -> Vec<Vec<u8>> {
    let attributes = r#"{"a":-2.5e3,"b":"\u00e9\n","c":[1,"x",[null]],"d":{"a":true}}"#;
    [
        ".a < 2 ** 3 and not .b",
        "('x' in .c || .b in \"a\\\"b\") != null",
        ".a % 7 in [1, '2'] or .d",
    ]
    .map(|filter| format!("{filter}\n{attributes}\nabcAefgAijk@mnoAqrs?uvwB").into())
    .into()
}

fn words() -> Vec<Vec<u8>> {
    words_of(
        r#". ( ) [ ] { } , : " ' \ ! not and or && || in == != <= > + - * ** / % null true 1e308 -0"#,
    )
}
