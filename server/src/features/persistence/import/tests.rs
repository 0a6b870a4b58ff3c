use std::fs;
use std::path::Path;

use gyre_storage::{Db, Error, Intent, Millis};

use super::*;
use crate::base::clock;
use crate::features::scripting::Scripts;
use crate::fuzzing::describe::describe;
use crate::services::Services;
use crate::wire::config;
use crate::wire::rdb::tests::{fixture, read_all, without_consumer_times};

struct Rig {
    services: Services,
    session: Session,
}

impl Rig {
    fn new(flags: &str) -> Self {
        let line = format!("gyre --threads 1 --maxmemory 8mb {flags}");
        let settings = config::load(line.split_whitespace().map(Into::into), []).unwrap().settings;
        let (services, mut sessions) = Services::new(settings, None).unwrap();
        Self { services, session: sessions.remove(0) }
    }

    fn replay(&mut self, mut file: &[u8], is_last: bool) -> Result<Option<u64>, Fault> {
        let replay_client = &mut ReplayClient::unlisted(&self.services);
        replay(replay_client, &mut self.session, &mut file, 0, is_last, &mut |_| {})
    }

    /// A key's value and deadline, even if that has passed.
    fn get(&mut self, db: usize, key: &str) -> Option<(String, Option<Millis>)> {
        self.session.loaded().impatient = true;
        let found = self.session.enter(0, &()).run(Intent::reading(false), |txn| {
            let key = txn.key(Db::new(db).unwrap(), key.as_bytes());
            let Some(item) = txn.get(key)? else { return Ok(None) };
            let value = txn.with_contents(&item, describe)?;
            Ok::<_, Error>(Some((value, item.deadline())))
        });
        found.unwrap()
    }

    fn value(&mut self, key: &str) -> String {
        self.get(0, key).map_or("none".to_owned(), |(value, _)| value)
    }
}

fn file_of(commands: &[&str]) -> Vec<u8> {
    let encode = |command: &&str| match command.split(' ').collect::<Vec<_>>() {
        _ if command.starts_with('#') => format!("{command}\r\n"),
        words => {
            let bulks = words.iter().map(|word| format!("${}\r\n{word}\r\n", word.len()));
            format!("*{}\r\n{}", words.len(), bulks.collect::<String>())
        }
    };
    commands.iter().map(encode).collect::<String>().into_bytes()
}

#[test]
fn the_files_of_redis_give_what_its_snapshot_holds() {
    let (dir, mut rig) = (fixture("redis-8.2-aof"), Rig::new("--requirepass secret"));
    for path in files(&dir, "appendonlydir", "appendonly.aof").unwrap() {
        assert_eq!(rig.replay(&fs::read(path).unwrap(), false), Ok(None));
    }
    let snapshot = read_all(&fs::read(dir.join("dump.rdb")).unwrap()[..]).unwrap();
    for (name, (value, deadline, _)) in &snapshot.keys {
        let (db, key) = name.split_once(':').unwrap();
        let (replayed, replayed_deadline) = rig.get(db.parse().unwrap(), key).expect(name);
        assert_eq!(without_consumer_times(&replayed), without_consumer_times(value), "{name}");
        assert_eq!(replayed_deadline, *deadline, "{name}");
    }
    assert_eq!((snapshot.keys.len(), rig.value("gone")), (30, "none".to_owned()));
    assert_eq!(rig.services.features.get::<Scripts>().stats().libraries, 2);
}

#[test]
fn nothing_expires_during_a_replay_and_relative_times_count_from_the_present() {
    let (mut rig, before) = (Rig::new(""), clock::millis(clock::wall()));
    let file = file_of(&[
        "SET n 1 PXAT 5000",
        "INCR n",
        "EVAL redis.call('incr','n') 0",
        "PERSIST n",
        "HSET h f 1",
        "HPEXPIREAT h 5000 FIELDS 1 f",
        "HINCRBY h f 1",
        "SETEX relative 100 v",
        "XADD x 1-1 f v",
        "XGROUP CREATE x g 0",
        "XREADGROUP GROUP g c BLOCK 0 STREAMS x >",
        "BLPOP absent 0",
    ]);
    assert_eq!(rig.replay(&file, true), Ok(None));
    let present = before..=clock::millis(clock::wall());
    assert_eq!(rig.get(0, "n"), Some(("string 3".to_owned(), None)));
    assert_eq!(rig.value("h"), "hash f=2@5000");
    assert!(present.contains(&(rig.get(0, "relative").unwrap().1.unwrap() - 100_000)));
    let delivered_at = rig.value("x").split(['@', 'x']).nth(1).unwrap().parse().unwrap();
    assert!(present.contains(&delivered_at));
}

#[test]
fn a_torn_tail_is_left_out_with_all_of_its_transaction() {
    let units = [
        file_of(&["APPEND k a"]),
        file_of(&["#TS:1700000000, and more than one short line has room for"]),
        file_of(&["MULTI", "APPEND k b", "APPEND k c", "EXEC"]),
    ];
    let (file, mut rig, mut start) = (units.concat(), Rig::new(""), 0);
    for (unit, value) in units.iter().zip(["none", "string a", "string a"]) {
        for end in start + 1..start + unit.len() {
            assert_eq!(rig.replay(&file[..end], false).unwrap_err().offset, start as u64);
            rig.replay(&file_of(&["DEL k"]), true).unwrap();
            assert_eq!(rig.replay(&file[..end], true), Ok(Some(start as u64)), "{end}");
            assert_eq!(rig.value("k"), value);
        }
        start += unit.len();
    }
    assert_eq!((rig.replay(&file, false), rig.value("k")), (Ok(None), "string aabc".to_owned()));
}

#[test]
fn anything_else_is_a_fault_with_its_offset() {
    let (start, mut rig) = (file_of(&["SET k v"]), Rig::new("--maxmemory-policy noeviction"));
    for (rest, cause) in [
        (file_of(&["JSON.SET\n k $ 1"]), "JSON.SET\\n: ERR unknown command"),
        (file_of(&["SET k"]), "wrong number of arguments"),
        (file_of(&["SELECT 65536"]), "out of range"),
        (file_of(&["LPUSH k v"]), "WRONGTYPE"),
        (file_of(&["SETRANGE k 100000000 v"]), "OOM"),
        (file_of(&["CONFIG SET maxmemory 1gb"]), "not allowed"),
        (file_of(&["MIGRATE 127.0.0.1 1 k 0 0"]), "not allowed"),
        (file_of(&["EXEC"]), "EXEC without MULTI"),
        (vec![0; 5], "does not start with its count"),
        (b"*0\r\n".to_vec(), "unknown command"),
        (b"*1\r\n$999999999999\r\n".to_vec(), "no length"),
        (b"*1\r\n$1\r\nPING\r\n".to_vec(), "longer than its length"),
    ] {
        let fault = rig.replay(&[&start[..], &rest].concat(), true).expect_err(cause);
        assert!(fault.offset == start.len() as u64 && fault.cause.contains(cause), "{fault}");
    }
}

#[test]
fn keys_that_have_gone_to_disk_meanwhile_are_read_back() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("tier");
    let mut rig = Rig::new(&format!("--disk-path {} --disk-size 64mb", path.display()));
    let value = "v".repeat(8000);
    let sets = (0..2000).map(|nth| format!("SET {nth} {value}"));
    let commands: Vec<_> = sets.chain((0..50).map(|nth| format!("APPEND {nth} !"))).collect();
    let file = file_of(&commands.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(rig.replay(&file, true), Ok(None));
    assert!((0..50).all(|nth| rig.value(&nth.to_string()) == format!("string {value}!")));
}

#[test]
fn the_manifest_gives_the_files_in_order() {
    let dir = tempfile::tempdir().unwrap();
    let found = || {
        let within = |path: &Path| path.strip_prefix(&dir).unwrap().display().to_string();
        let paths = files(dir.path(), "d", "a.aof")?;
        Ok::<_, String>(paths.iter().map(|path| within(path)).collect::<Vec<_>>().join(","))
    };
    let write = |name, text| fs::write(dir.path().join(name), text).unwrap();
    assert_eq!(found().unwrap(), "");
    write("a.aof", "");
    assert_eq!(found().unwrap(), "a.aof");

    fs::create_dir(dir.path().join("d")).unwrap();
    ["d/the base", "d/1", "d/2"].into_iter().for_each(|name| write(name, ""));
    for (manifest, expected) in [
        (
            "# note\nfile 1 seq 1 type i\nfile old seq 1 type h\nfile \"the base\" seq 2 type b\n\
             type i file 2 seq 2 startoffset 5\n",
            Ok("d/the base,d/1,d/2"),
        ),
        ("file a.aof seq 1 type b\n", Ok("a.aof")),
        ("file 3 seq 3 type i\n", Err("it is missing")),
        ("file 2 seq 2 type i\nfile 1 seq 1 type i\n", Err("line 2 is out of order")),
        ("file 1 seq 1 type b\nfile 2 seq 2 type b\n", Err("line 2 names a second base")),
        ("file ../a.aof seq 1 type b\n", Err("line 1 does not describe a file")),
        ("file 1 seq 1 type x\n", Err("line 1 has an unknown type")),
        ("", Err("names no file")),
    ] {
        write("d/a.aof.manifest", manifest);
        match expected {
            Ok(names) => assert_eq!(found().unwrap(), names),
            Err(cause) => assert!(found().unwrap_err().ends_with(cause), "{:?}", found()),
        }
    }
}
