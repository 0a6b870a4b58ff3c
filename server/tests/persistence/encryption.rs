//! Encryption at rest.

use std::os::unix::fs::FileExt;

use crate::home::{AOF, FOLDER, Home, stop};
use crate::support::contents::{assert_same, everything};
use crate::support::data::{count_with, fill, write_at_random};
use crate::support::eventually;

const SECRET: &str = "a-secret-that-no-file-may-show";

fn with_keys() -> Home {
    let home = Home::new();
    home.write("first.key", [7; 32]);
    home.write("second.key", format!("{}\r\n", "C0".repeat(32)));
    home
}

fn shows_secret(home: &Home) -> bool {
    let shows = |bytes: &Vec<u8>| memchr::memmem::find(bytes, SECRET.as_bytes()).is_some();
    home.files().values().any(shows)
}

#[test]
fn it_is_turned_on_for_existing_data_and_the_key_is_changed_and_taken_away() {
    let home = with_keys();
    let (gyre, mut client) = home.start(AOF);
    write_at_random(&mut client, 1, 1000);
    client.pipeline([format!("SET {SECRET} {SECRET}"), "SAVE".into()]);
    let mut expected = everything(&mut client);
    stop(gyre);
    assert!(shows_secret(&home));
    for (round, keys, is_plain) in [
        (1, "--encryption-key-file first.key", false),
        (2, "--encryption-key-file first.key", false),
        (3, "--encryption-key-file second.key --encryption-old-key-file first.key", false),
        (4, "--encryption-key-file second.key", false),
        (5, "--encryption-old-key-file second.key", true),
    ] {
        home.assert_loads(keys, &expected);
        let (gyre, mut client) = home.start(&format!("{AOF} {keys}"));
        assert_same(&mut client, &expected);
        client.pipeline([format!("SET round:{round} {SECRET}"), "SAVE".into()]);
        expected = everything(&mut client);
        stop(gyre);
        assert_eq!(shows_secret(&home), is_plain, "{keys}");
    }
    home.assert_loads(AOF, &expected);
}

#[test]
fn a_wrong_key_or_an_altered_file_stops_the_start() {
    let (home, key) = (with_keys(), "--encryption-key-file first.key");
    let (gyre, mut client) = home.start(&format!("{AOF} {key}"));
    fill(&mut client, 0..30_000, SECRET);
    client.call("SAVE");
    stop(gyre);
    home.write("short.key", [7; 31]);
    for flags in ["", AOF] {
        assert!(home.refusal(flags).contains("no encryption-key-file is given"));
        assert!(
            home.refusal(&format!("{flags} --encryption-key-file second.key"))
                .contains("wrong key")
        );
    }
    assert!(
        home.refusal("--encryption-key-file short.key").contains("32 raw bytes or 64 hex digits")
    );
    assert!(home.check(&format!("{FOLDER} {key}")).0 && !home.check("dump.rdb").0);

    let mut dump = home.read("dump.rdb");
    dump[600_000] ^= 1;
    home.write("dump.rdb", dump);
    assert!(home.refusal(key).contains("a frame fails its checksum"));
    assert!(home.check(&format!("dump.rdb {key} --salvage new.rdb")).0 && !shows_secret(&home));
    let salvaged =
        count_with(&mut home.start(&format!("{key} --dbfilename new.rdb")).1, 0..30_000, SECRET);
    assert!((5000..15_000).contains(&salvaged), "{salvaged}");
}

#[test]
fn values_on_the_disk_tier_are_encrypted_and_none_stands_in_for_another() {
    let (home, value) = (with_keys(), SECRET.repeat(60));
    let flags =
        "--encryption-key-file first.key --maxmemory 4mb --disk-path cache.disk --disk-size 64mb";
    let (gyre, mut client) = home.start(flags);
    fill(&mut client, 0..10_000, &value);
    eventually("it is written", || gyre.metric("gyre_disk_written_bytes_total") > 12e6);
    assert!(!shows_secret(&home));
    // The first two values trade places, and the third is altered.
    let (bytes, len) = (home.read("cache.disk").split_off(4096), value.len() + 24);
    let changed = [&bytes[len..2 * len], &bytes[..len], &[!bytes[2 * len]]].concat();
    let file = std::fs::File::options().write(true).open(home.path("cache.disk")).unwrap();
    file.write_all_at(&changed, 4096).unwrap();
    assert_eq!(count_with(&mut client, 0..10_000, &value), 9997);
    assert_eq!(client.info_number("disk_read_errors"), 3);
}
