//! RDB files and the payloads of DUMP. The harness adds the checksums.

use std::io::{BufRead, BufReader};

use crc_fast::CrcAlgorithm;
use gyre_storage::{Contents, Db, Error, Intent};

use super::describe::{describe, text};
use super::pieces::piece_len;
use super::resp::count_replies;
use super::rig::Rig;
use super::{Target, assert_is_one_line, samples, tagged};
use crate::features;
use crate::wire::rdb::{self, Entry, Fault, Payload, Reader};
use crate::wire::types;

/// `F` is followed by a file without its checksum, and `R` or `V` by a value of Redis or Valkey.
pub const RDB: Target = Target { check, seeds, words };

const FILES: [(u8, &[u8]); 5] = [
    (b'R', include_bytes!("../../tests/fixtures/peers/redis-7.0.rdb")),
    (b'R', include_bytes!("../../tests/fixtures/peers/redis-8.2.rdb")),
    (b'R', include_bytes!("../../tests/fixtures/peers/redis-8.8.rdb")),
    (b'R', include_bytes!("../../tests/fixtures/peers/redis-8.8-stream.rdb")),
    (b'V', include_bytes!("../../tests/fixtures/peers/valkey-9.1.rdb")),
];
const LONGEST_SEED: usize = 1000;

fn check(input: &[u8]) -> bool {
    crate::features::register();
    match input {
        [b'F', file @ ..] => check_file(&with_checksum(file)),
        [b'R', value @ ..] => check_payload(&with_checksum(&[value, &[14, 0]].concat())),
        [b'V', value @ ..] => check_payload(&with_checksum(&[value, &[80, 0]].concat())),
        _ => false,
    }
}

fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc_fast::checksum(CrcAlgorithm::Crc64Redis, bytes).to_le_bytes()].concat()
}

fn check_file(file: &[u8]) -> bool {
    let (whole, in_pieces) =
        (read_file(file, usize::MAX), || BufReader::with_capacity(piece_len(file), file));
    assert_eq!(read_file(in_pieces(), usize::MAX), whole);
    // Of two faults in a value, it may meet the other first.
    assert_eq!(read_file(in_pieces(), piece_len(file)).ok().as_ref(), whole.as_ref().ok());
    if let Err(Fault { offset, cause }) = &whole {
        assert!(*offset <= file.len() as u64);
        assert_is_one_line(cause);
    }
    whole.is_ok()
}

fn read_file(file: impl BufRead, longest_copied: usize) -> Result<Vec<String>, Fault> {
    let mut reader = Reader::new(file)?.with_longest_copied(longest_copied);
    let (mut bytes, mut entries) = (Vec::new(), Vec::new());
    while let Some(entry) = reader.next(&mut bytes)? {
        entries.push(match entry {
            Entry::Function(source) | Entry::Definition(source) => text(&bytes[source]),
            Entry::Key(rdb::Key { offset, db, name, deadline, metadata, value }) => {
                let value = reader.take_decoded().map_or_else(|| rdb::decode(&bytes[value]), Ok);
                let value = describe(value.map_err(|cause| Fault { offset, cause })?.contents());
                format!("{offset} {db:?} {} {deadline:?} {metadata:?} {value}", text(&bytes[name]))
            }
        });
    }
    Ok(entries)
}

fn check_payload(bytes: &[u8]) -> bool {
    let payload = Payload::verify(bytes).expect("its checksum is right");
    payload.refusal(b"k").inspect(|cause| assert_is_one_line(cause));
    let has_functions = payload.functions(1 << 20).is_ok();
    let Ok(value) = payload.decode().inspect_err(|cause| assert_is_one_line(cause)) else {
        return has_functions;
    };
    payload.expanded_len().expect("what can be decoded can be delimited");
    assert_reads_back(value.contents());
    Rig::empty(|rig| {
        let restored = rig.run(&[b"RESTORE", b"k", b"0", bytes]);
        assert_eq!(restored.is_ok(), !value.is_void(), "{restored:?}");
        use_value(rig, value.contents());
        rig.contents();
    });
    true
}

/// Returns the value's description.
pub fn assert_reads_back(contents: Contents) -> String {
    let (description, dumped) = (describe(contents), rdb::dump(contents));
    let again = Payload::verify(&dumped).unwrap().decode();
    assert_eq!(again.map(|again| describe(again.contents())).as_ref(), Ok(&description));
    description
}

/// Commands take much on trust, so a value that breaks a rule of its type may show only in use.
fn use_value(rig: &mut Rig, contents: Contents) {
    let commands = match contents {
        Contents::List(_) => "LINSERT k AFTER a b\nLSET k -1 c\nLREM k 0 1\nLPOP k 2\nSORT k\n",
        Contents::Set(_) => "SADD k 1 a\nSRANDMEMBER k -2\nSPOP k 2\n",
        Contents::SortedSet(_) => "ZINCRBY k 1 a\nZRANGE k - + BYLEX\nZPOPMAX k\nGEOPOS k a\n",
        Contents::Hash(_) => "HGETALL k\nHPTTL k FIELDS 1 f\nHSET k f 1\nHRANDFIELD k -2\n",
        Contents::Stream(_) => {
            "XINFO STREAM k FULL\nXGROUP CREATE k new 0\nXREADGROUP GROUP g c STREAMS k >\n\
             XREADGROUP GROUP new c COUNT 1 STREAMS k >\nXREADGROUP GROUP g c STREAMS k 0\n\
             XNACK k g SILENT IDS 2 1-1 2-1 FORCE\nXREADGROUP GROUP g c CLAIM 0 STREAMS k >\n\
             XPENDING k g - + 9\nXAUTOCLAIM k g d 0 0\nXINFO CONSUMERS k g\nXADD k * f v\n\
             XINFO GROUPS k\nXREVRANGE k + -\nXTRIM k MAXLEN 2 ACKED\nXTRIM k MAXLEN 1 DELREF\n"
        }
        Contents::Module(value) => {
            let sessions = types::module_of(value.value_type()).unwrap().samples;
            &sessions.join("\n").replace('|', "\n")
        }
        _ => "PFCOUNT k\nAPPEND k a\n",
    };
    let requests = samples::encode_lines(commands.as_bytes());
    let (replies, _) = rig.serve(&features::resp::PROTOCOL, &requests, usize::MAX);
    assert_eq!(count_replies(&replies), commands.lines().count());
}

/// The type byte and the value that a session leaves in its key.
fn value_after(session: &str) -> Vec<u8> {
    Rig::empty(|rig| {
        let requests = samples::encode_lines(session.replace('|', "\n").as_bytes());
        rig.serve(&features::resp::PROTOCOL, &requests, usize::MAX);
        let value = rig.session().enter(0, &()).run(Intent::reading(false), |txn| {
            let (item, mut value) = (txn.peek(txn.key(Db::default(), b"k"))?.unwrap(), Vec::new());
            txn.with_contents(&item, |contents| rdb::write_value(contents, &mut value))?;
            Ok::<_, Error>(value)
        });
        value.unwrap()
    })
}

fn seeds() -> Vec<Vec<u8>> {
    let ziplist = b"\x11\x11\0\0\0\x0d\0\0\0\x02\0\0\x01a\x03\xfe\x07\xff";
    let mut seeds: Vec<_> =
        [10, 12, 13].map(|code| tagged(b'R', tagged(code, ziplist))).into_iter().collect();
    seeds.extend([
        tagged(b'R', [&[14, 1], &ziplist[..]].concat()),
        tagged(b'R', b"\x09\x07\x01\x01f\x01\0v\xff"),
        tagged(b'R', b"\x03\x02\x01a\x031.5\x01b\xfe"),
        tagged(b'R', b"\x17\x0d\x0d\0\0\0\x03\0\x01\x01\x02\x01\0\x01\xff"),
        tagged(b'R', b"\xf5\x04code"),
        tagged(b'R', b"\xf3\x01\x01abc\x02\x07\x05\x01s\0\0\x01v"),
        tagged(b'F', b"REDIS0014\xf7\x01\x02\x02\x03four\0\xf3\x01\x01abc\0\0\x01k\x01v\xff"),
        tagged(
            b'F',
            b"REDIS0012\xfa\x0agyre-marks\x017\xfe\x01\xfb\x01\0\xfd\0\0\0\x7f\0\x01k\x01v\xff",
        ),
    ]);
    for (tag, file) in FILES {
        let (mut reader, mut bytes, mut start) = (Reader::new(file).unwrap(), Vec::new(), 9);
        while let Some(entry) = reader.next(&mut bytes).unwrap() {
            let end = reader.offset() as usize;
            seeds.push(tagged(b'F', [&file[..9], &file[start..end], &[0xff]].concat()));
            start = end;
            // The reader renumbers the one type that Valkey has to itself.
            if let Entry::Key(key) = entry {
                let value = &bytes[key.value];
                seeds.push([&[tag, value[0] & 0x7f], &value[1..]].concat());
            }
        }
    }
    for value in samples::modules().flat_map(|it| it.samples).map(|it| value_after(it)) {
        let file = [b"REDIS0009", &value[..1], b"\x01k", &value[1..], b"\xff"].concat();
        seeds.extend([tagged(b'F', file), tagged(b'R', value)]);
    }
    seeds.retain(|seed| seed.len() <= LONGEST_SEED);
    seeds
}

fn words() -> Vec<Vec<u8>> {
    let lengths = [0, i64::MAX, i64::MIN, -1, 1 << 32, 1 << 48];
    let lengths = lengths.into_iter().flat_map(|number| {
        [tagged(0x81, number.to_be_bytes()), tagged(0xf4, number.to_le_bytes())]
    });
    let names = ["REDIS0014", "REDIS0004", "VALKEY080", "\x0agyre-marks", "\x0erepl-stream-db"];
    let ids = samples::modules().map(|module| tagged(0x81, module.id.0.to_be_bytes()));
    lengths
        .chain(ids)
        .chain(names.map(Vec::from))
        .chain([b"\xc3\x05\x0a\0a\xe0\0\0".into()])
        .collect()
}
