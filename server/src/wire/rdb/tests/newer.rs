//! What versions 13 and 14 have added, later versions, and what modules write.

use std::fs;

use super::*;

const KEY: &[u8] = b"\0\x01k\x01v";
const OTHER: &[u8] = b"\x81\x45\xE2\x52\x38\xDF\x91\x30\x03";
/// A module's item of each kind, and their end.
const ITEMS: &[u8] = b"\x02\x02\x01\x40\xFF\x03four\x04eight...\x05\x01s\x05\xC0\x07\0";

fn only_value(file: &[u8]) -> String {
    let mut keys = read_all(file).unwrap().keys;
    assert_eq!(keys.len(), 1);
    without_consumer_times(&keys.remove("0:k").unwrap().0)
}

fn sealed(value: &[u8], version: Version) -> Vec<u8> {
    let summed = [value, &version.to_le_bytes()].concat();
    [&summed[..], &crc_fast::checksum(frame::CRC, &summed).to_le_bytes()].concat()
}

/// Of the class `AAAB`.
fn metadata(flags: u8) -> Vec<u8> {
    [&[code::KEY_METADATA, 1, flags, 1, 0, 0], ITEMS].concat()
}

#[test]
fn released_entries_keep_their_order_and_producers_their_ids() {
    assert_eq!(
        only_value(&fs::read(fixture("redis-8.8-stream.rdb")).unwrap()),
        "stream 1-1(f,a) 2-1(f,b) 3-1(f,c) 4102444800000-1(f,d) last=4102444800000-1 deleted=0-0 \
         added=4 g[3-1 Some(3) 1-1:@0x1 2-1:ann@1000x1 3-1:@0x9223372036854775807 released:3-1 \
         released:1-1 ann] idmp=100s,100 sent=1,0 producer/message=4102444800000-1"
    );
}

#[test]
fn the_stream_of_version_13_has_producers_and_no_released_entries() {
    let (history, group) = (b"\0\0\x07\0\0\0\0\0\x01", b"\x01\x01g\x07\0\x01\0\0");
    let producers = b"\x40\x64\x40\x64\x01\x01p\x01\x01i\x07\0\x01\0";
    let file = file_of(13, &[&b"\x1A\x01k"[..], history, group, producers].concat());
    assert_eq!(
        only_value(&file),
        "stream last=7-0 deleted=0-0 added=1 g[7-0 Some(1)] idmp=100s,100 sent=1,0 p/i=7-0"
    );
}

#[test]
fn a_later_version_is_read_if_its_types_are_known() {
    assert_eq!(only_value(&file_of(15, KEY)), "string v");
    assert_eq!(only_value(&[b"VALKEY081", KEY, b"\xFF\0\0\0\0\0\0\0\0"].concat()), "string v");
    for version in [13, 14, 15, 81] {
        let payload = sealed(b"\0\x01v", version);
        let value = Payload::verify(&payload).unwrap().decode().unwrap();
        assert_eq!(describe(value.contents()), "string v");
    }
}

#[test]
fn auxiliary_records_and_optional_metadata_of_modules_are_skipped() {
    let aux = [&[code::MODULE_AUX], OTHER, ITEMS].concat();
    let file = file_of(14, &[&aux, &metadata(1), KEY, &aux].concat());
    assert_eq!(only_value(&file), "string v");
    let mut reader = Reader::new(&file[..]).unwrap();
    while reader.next(&mut Vec::new()).unwrap().is_some() {}
    assert_eq!(Vec::from_iter(reader.skipped_modules()), ["ReJSON-RM"]);

    let payload = sealed(&[&metadata(1)[..], b"\0\x01v"].concat(), 14);
    let value = Payload::verify(&payload).unwrap().decode().unwrap();
    assert_eq!(describe(value.contents()), "string v");
}

#[test]
fn a_refusal_names_the_key_the_type_and_a_way_forward() {
    for (head, value, what) in [
        (vec![code::MODULE], OTHER, "module data of the type ReJSON-RM"),
        (vec![40], b"", "a value of the unknown type 40"),
        (
            [metadata(0), vec![code::STRING]].concat(),
            b"\x01v",
            "a module's metadata of the class AAAB",
        ),
    ] {
        let file = file_of(15, &[b"\xFE\x03", &head[..], b"\x03a\n\"", value].concat());
        let payload = sealed(&[&head, value].concat(), 15);
        let cause = Payload::verify(&payload).unwrap().refusal(b"a\n\"").unwrap();
        assert!(cause.starts_with(&format!(r#"the key "a\n\"" has {what}, "#)), "{cause}");
        assert!(cause.contains("delete such keys"), "{cause}");
        let expected = Fault { offset: 11, cause: format!("in database 3, {cause}") };
        assert_eq!(read_all(&file[..]), Err(expected));
    }
}
