//! Files that are torn, damaged or too new, and `gyre check`.

use crate::home::{ALWAYS, AOF, FOLDER, Home, stop};
use crate::support::data::{count_with, fill};

const JOURNAL: &str = "gyre-appendonlydir/1.journal";

/// A snapshot and a journal of ten keys, each in a frame of its own.
fn ten_keys() -> Home {
    let home = Home::new();
    let (gyre, mut client) = home.start(ALWAYS);
    (0..10).for_each(|number| fill(&mut client, number..number + 1, "value"));
    assert_eq!(client.call("SAVE"), "OK");
    stop(gyre);
    home
}

fn altered(bytes: &[u8], at: usize, byte: u8) -> Vec<u8> {
    [&bytes[..at], &[byte], &bytes[at + 1..]].concat()
}

#[test]
fn a_torn_tail_is_cut_with_a_log_line() {
    let home = ten_keys();
    let whole = home.read(JOURNAL);
    for (torn, left) in
        [(whole[..whole.len() - 3].to_vec(), 9), ([&whole[..], &[0; 5000]].concat(), 10)]
    {
        home.write(JOURNAL, torn);
        assert!(
            home.refusal(&format!("{AOF} --aof-load-truncated no")).contains("its tail is torn")
        );
        assert!(!home.check(FOLDER).0);
        let (gyre, mut client) = home.start(AOF);
        assert_eq!(count_with(&mut client, 0..10, "value"), left);
        fill(&mut client, 10..11, "value");
        crate::support::eventually("it is logged", || gyre.log().contains("cutting a torn tail"));
        stop(gyre);
        assert_eq!(count_with(&mut home.start(AOF).1, 0..11, "value"), left + 1);
    }
}

#[test]
fn damage_to_a_journal_stops_the_start_until_it_is_salvaged() {
    let home = ten_keys();
    let whole = home.read(JOURNAL);
    // The header has 64 bytes, and each frame 31.
    for (at, byte, cause) in [
        (8, 9, "at offset 0: its format version 9 is newer"),
        (14, 1, "at offset 0: its header fails its checksum"),
        (64 + 31, 0xff, "at offset 95: a frame's head is damaged"),
        (whole.len() - 1, 1, "at offset 343: a frame fails its checksum"),
        (64 + 4 * 31 + 20, 1, "at offset 188: a frame fails its checksum"),
    ] {
        home.write(JOURNAL, altered(&whole, at, byte));
        for said in [home.refusal(AOF), home.check(JOURNAL).1, home.check(FOLDER).1] {
            assert!(said.contains("1.journal") && said.contains(cause), "{said}");
        }
    }
    assert!(home.check(&format!("{JOURNAL} --salvage dump.rdb")).1.contains("exists already"));
    let (passed, said) = home.check(&format!("{JOURNAL} --salvage new"));
    assert!(passed && said.contains("the sound part has 4 effects"), "{said}");
    home.write(JOURNAL, home.read("new"));
    assert_eq!(count_with(&mut home.start(AOF).1, 0..10, "value"), 4);
}

#[test]
fn damage_to_a_snapshot_stops_the_start_until_it_is_salvaged() {
    let home = ten_keys();
    let whole = home.read("dump.rdb");
    assert_eq!(
        home.check("dump.rdb"),
        (true, "\"dump.rdb\" is sound: 10 keys and 0 libraries of functions\n".into())
    );
    let fifth = (0..whole.len()).filter(|&at| whole[at..].starts_with(b"key:")).nth(4).unwrap();
    for (damaged, cause) in [
        (Vec::new(), "offset 0"),
        (altered(&whole, 7, b'7'), "checksum"),
        (altered(&whole, fifth + 8, b'?'), "checksum"),
        (whole[..whole.len() - 4].to_vec(), "offset"),
        (altered(&whole, fifth - 2, 99), &format!("at offset {}", fifth - 2)),
    ] {
        home.write("dump.rdb", damaged);
        for said in [home.refusal("--save 1 1"), home.check("dump.rdb").1] {
            assert!(said.contains("dump.rdb") && said.contains(cause), "{said}");
        }
    }
    assert!(home.check("dump.rdb --salvage new.rdb").0);
    assert_eq!(count_with(&mut home.start("--dbfilename new.rdb").1, 0..10, "value"), 4);
}

#[test]
fn journals_of_unfinished_rewrites_follow_each_other_and_none_may_be_missing_or_short() {
    let home = ten_keys();
    let (gyre, mut client) = home.start(ALWAYS);
    for number in [2, 3] {
        // The files are put as a kill before the end of each rewrite would leave them.
        let name = home.path(&format!("{FOLDER}/{number}.rdb"));
        let earlier = crate::home::files_in(&home.path(FOLDER));
        assert_eq!(client.call("BGREWRITEAOF"), "Background append only file rewriting started");
        crate::home::await_idle(&mut client);
        std::fs::remove_file(name).unwrap();
        earlier.iter().for_each(|(name, bytes)| home.write(&format!("{FOLDER}/{name}"), bytes));
        fill(&mut client, 10 + number..11 + number, "value");
    }
    stop(gyre);
    assert_eq!(count_with(&mut home.start(AOF).1, 0..20, "value"), 12);
    let (second, whole) = (format!("{FOLDER}/2.journal"), home.read(JOURNAL));
    home.write(JOURNAL, &whole[..64 + 31]);
    assert!(home.refusal(AOF).contains("1.journal\", at offset 95: it ends here"));
    home.write(JOURNAL, whole);
    std::fs::rename(home.path(&second), home.path("aside")).unwrap();
    assert!(home.refusal(AOF).contains("2.journal\", at offset 0: it is missing"));
}

#[test]
fn a_journal_whose_snapshot_is_missing_stops_the_start() {
    let home = ten_keys();
    let (gyre, mut client) = home.start(ALWAYS);
    client.call("BGREWRITEAOF");
    crate::home::await_idle(&mut client);
    drop(gyre);
    std::fs::remove_file(home.path(&format!("{FOLDER}/2.rdb"))).unwrap();
    assert!(home.refusal(AOF).contains("2.rdb\" is missing"));
}
