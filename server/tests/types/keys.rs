//! The commands on keys of any type.

use crate::rows::{add_to_all, cases, filled};
use crate::support::contents::{assert_same, everything};
use crate::support::{Gyre, Value, eventually};

const FAR: i64 = 4_102_444_800_000;

#[test]
fn a_key_tells_its_type_and_its_encoding() {
    let (_gyre, mut client) = filled("");
    for case in cases() {
        let name = case.row.name;
        assert_eq!(case.call(&mut client, "TYPE K"), name);
        let encoding = case.row.encodings[usize::from(case.is_large)];
        assert_eq!(case.call(&mut client, "OBJECT ENCODING K"), encoding, "{case}");
        let mut found =
            client.call(format!("SCAN 0 COUNT 1000 TYPE {name}")).items()[1].items().to_vec();
        found.sort();
        assert_eq!(found, ["large", "small"].map(|size| Value::bulk(format!("{name}:{size}"))));
    }
}

#[test]
fn a_deadline_outlasts_writes_and_then_ends_the_key() {
    let (_gyre, mut client) = filled("");
    for case in cases() {
        assert_eq!(case.call(&mut client, &format!("PEXPIREAT K {FAR}")), 1);
        case.grow(&mut client, 1);
        assert_eq!(case.call(&mut client, "PEXPIRETIME K"), FAR, "{case}");
        assert_eq!(case.call(&mut client, "PERSIST K"), 1);
        case.assert_answer(&client.call(case.read()));
        assert_eq!(case.call(&mut client, "PEXPIRE K 1"), 1);
    }
    eventually("all have expired untouched", || client.call("DBSIZE") == 0);
    for case in cases() {
        assert_eq!(case.count(&mut client), 0, "{case}");
        client.call(case.create());
        case.grow(&mut client, 1);
        assert_eq!(case.call(&mut client, "PTTL K"), -1, "{case}");
    }
}

#[test]
fn a_copy_is_a_value_of_its_own_and_a_renamed_key_keeps_its_value() {
    let (_gyre, mut client) = filled("");
    for case in cases() {
        let (copy, count) = (case.at("copy"), case.count(&mut client));
        assert_eq!(case.call(&mut client, "COPY K copy REPLACE"), 1);
        assert_eq!(copy.count(&mut client), count, "{case}");
        copy.grow(&mut client, 1);
        assert_eq!(case.count(&mut client), count, "{case}");

        assert_eq!(case.call(&mut client, "RENAME K copy"), "OK");
        assert_eq!(case.call(&mut client, "EXISTS K"), 0);
        assert_eq!(client.pipeline(["MOVE copy 1", "SELECT 1"])[0], 1);
        assert_eq!(copy.count(&mut client), count, "{case}");
        case.assert_answer(&client.call(copy.read()));
        client.pipeline(["DEL copy", "SELECT 0"]);
    }
}

#[test]
fn a_payload_restores_the_same_value_and_a_damaged_one_nothing() {
    let ((_gyre, mut client), target) = (filled(""), Gyre::start(""));
    let mut other = target.client();
    for case in cases() {
        let mut payload = case.call(&mut client, "DUMP K").bytes().to_vec();
        let mut restore = |payload: &[u8]| {
            other.call([b"RESTORE", case.key.as_bytes(), b"0", payload, b"REPLACE"])
        };
        assert_eq!(restore(&payload), "OK", "{case}");

        // The value ends early, under a checksum that is right.
        let end = payload.len() - 10;
        payload.remove(end - 1);
        payload.truncate(end + 1);
        payload
            .extend(crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Redis, &payload).to_le_bytes());
        assert_eq!(restore(&payload), "-ERR Bad data format", "{case}");
    }
    add_to_all(&mut client, 1);
    add_to_all(&mut other, 1);
    assert_same(&mut other, &everything(&mut client));
}

#[test]
fn keys_migrate() {
    let ((_gyre, mut client), target) = (filled(""), Gyre::start(""));
    let expected = everything(&mut client);
    for case in cases() {
        let request = format!("MIGRATE 127.0.0.1 {} K 0 60000", target.port());
        assert_eq!(case.call(&mut client, &request), "OK", "{case}");
    }
    assert_eq!(client.call("DBSIZE"), 0);
    assert_same(&mut target.client(), &expected);
}
