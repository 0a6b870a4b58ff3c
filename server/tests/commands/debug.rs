//! DEBUG, where it meets the rest of the server.

use crate::converse;
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Gyre, eventually};

const ENABLED: &str = "--enable-debug-command yes";

#[test]
fn object_describes_a_value() {
    let gyre = Gyre::start(ENABLED);
    let mut client = gyre.client();
    client.call("SET k value");
    let line = client.call("DEBUG OBJECT k");
    assert!(
        line.text().contains(" refcount:1 encoding:embstr serializedlength:6 lru:"),
        "{line:?}"
    );
}

#[test]
fn an_expired_key_stays_while_active_expiry_is_off() {
    let gyre = Gyre::start(ENABLED);
    let mut client = gyre.client();
    client.pipeline(["DEBUG SET-ACTIVE-EXPIRE 0", "SET k v PX 1", "DEBUG SLEEP 0.01"]);
    converse(&mut client, "DBSIZE => 1\nDEBUG SET-ACTIVE-EXPIRE 1 => +OK");
    eventually("the key goes", || client.call("DBSIZE") == 0);
}

#[test]
fn a_reload_saves_and_is_no_change_to_a_watcher() {
    let gyre = Gyre::start(ENABLED);
    let [mut client, mut watcher] = [gyre.client(), gyre.client()];
    client.pipeline(["DEBUG POPULATE 1000", "BF.ADD filter a", "SET k v EX 10000"]);
    let digest = client.call("DEBUG DIGEST");
    watcher.pipeline(["WATCH k", "MULTI", "PERSIST k"]);
    converse(&mut client, "DEBUG RELOAD => +OK");
    assert_eq!((client.call("DEBUG DIGEST"), client.info_number("rdb_saves")), (digest, 1));
    assert_eq!(watcher.call("EXEC").items(), [1]);
    assert!(client.call("DEBUG RELOAD NOSAVE").error().unwrap().contains("not supported"));
}

#[test]
fn replicas_get_what_is_populated_and_make_nothing_themselves() {
    let primary = Gyre::start(&format!("{ENABLED} --repl-diskless-sync-delay 0"));
    let replica = Gyre::start(ENABLED);
    let [mut writer, mut reader] = [primary.client(), replica.client()];
    follow(&mut reader, primary.port());
    writer.pipeline(["DEBUG POPULATE 600", "DEBUG RELOAD"]);
    assert_replicated(&mut writer, &mut reader);
    assert_eq!(reader.call("DBSIZE"), 600);
    assert!(reader.call("DEBUG POPULATE 700").error().unwrap().starts_with("READONLY"));

    let id = writer.info_field("master_replid");
    writer.pipeline(["DEBUG CHANGE-REPL-ID", "CLIENT KILL TYPE replica"]);
    assert_ne!(writer.info_field("master_replid"), id);
    writer.await_info("sync_full", 2);
}

#[test]
fn values_on_disk_have_their_digests() {
    let small = Gyre::start(&format!(
        "{ENABLED} --threads 1 --maxmemory 8mb --disk-path tier --disk-size 64mb"
    ));
    let large = Gyre::start(ENABLED);
    let [found, expected] = [&small, &large].map(|gyre| {
        gyre.client().pipeline(["DEBUG POPULATE 3000 k 4000", "DEBUG RELOAD", "DEBUG DIGEST"])
    });
    assert_eq!(found, expected);
    assert!(small.client().info_number("disk_keys") > 0);
}

#[test]
fn a_text_stays_on_its_line_and_a_size_is_bounded() {
    let gyre = Gyre::start(ENABLED);
    let mut client = gyre.client();
    assert_eq!(client.call(["DEBUG", "ERROR", "A b\r\n+OK"]).error().unwrap(), "A b  +OK");
    converse(
        &mut client,
        "DEBUG POPULATE 1 k 99999999999 => -ERR the size is above proto-max-bulk-len or maxmemory",
    );
}

#[test]
fn attributes_and_pushes_are_sent_in_resp3() {
    let gyre = Gyre::start(ENABLED);
    let mut client = gyre.client();
    client.call("HELLO 3");
    for (name, expected) in [
        (
            "attrib",
            "|1\r\n$14\r\nkey-popularity\r\n*2\r\n$7\r\nkey:123\r\n:90\r\n$39\r\nSome real reply following the attribute\r\n",
        ),
        (
            "push",
            "$40\r\nSome real reply following the push reply\r\n>2\r\n$16\r\nserver-cpu-usage\r\n:42\r\n",
        ),
    ] {
        client.send(["DEBUG", "PROTOCOL", name]);
        assert_eq!(client.read_raw(expected.len()), expected.as_bytes());
    }
}
