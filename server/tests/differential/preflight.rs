//! `gyre preflight` on the peers, their dumps and their files.

use std::fs;
use std::process::Command;

use crate::redis::{REDIS, Redis, VALKEY};
use crate::support::{Authority, Client, Gyre};

/// Returns whether nothing blocks the move, and the report.
fn preflight(args: &str) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
    let output = command.env_clear().arg("preflight").args(args.split(' ')).output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)));
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

const FILL: &str = "
    for n = 1, 20000 do
        redis.call('SET', 'string:' .. n, string.rep('v', n % 300), 'EX', 10000)
        redis.call('HSET', 'hash:' .. n, 'name', 'user ' .. n, 'mail', n .. '@example.org')
    end
    for n = 1, 60000 do
        redis.call('ZADD', 'ranks:' .. n % 300, n, 'member:' .. n)
        redis.call('RPUSH', 'queue', 'job number ' .. n)
    end";

#[test]
fn the_memory_is_foretold_within_a_tenth() {
    for peer in [REDIS, VALKEY] {
        let peer = Redis::with(peer, &[]);
        let mut client = Client::tcp(peer.port());
        assert!(client.call(["EVAL", FILL, "0"]).error().is_none());
        assert_eq!(client.call("SAVE"), "OK");
        let changes = client.info_number("rdb_changes_since_last_save");
        let gyre = Gyre::start(&format!("--dir {}", peer.dir().display()));
        let actual = gyre.client().info_number("used_memory") as f64;
        let url = format!("redis://127.0.0.1:{} --rate 1000000", peer.port());
        for target in
            [format!("{}/dump.rdb", peer.dir().display()), format!("{url} --samples 50000")]
        {
            let (passes, report) = preflight(&target);
            let told = report.split("about ").nth(1).and_then(|rest| rest.split(' ').next());
            let ratio = told.expect(&report).parse::<f64>().unwrap() / actual;
            assert!(passes && (0.9..1.1).contains(&ratio), "{ratio} of {actual}: {report}");
            assert!(report.contains("20000 hash, 1 list, 20000 string, 300 zset"), "{report}");
        }
        assert!(preflight(&format!("{url} --samples 100")).1.contains("from 100 of 40301 keys"));
        assert_eq!(client.info_number("rdb_changes_since_last_save"), changes);
    }
}

#[test]
fn what_gyre_lacks_blocks_the_move() {
    let redis = Redis::start();
    let mut client = Client::tcp(redis.port());
    for request in
        ["VADD v\x1b VALUES 1 1 a", "KEYS *", "CONFIG SET hz 50 requirepass p@ss", "SAVE"]
    {
        assert!(client.call(request).error().is_none());
    }
    let (passes, report) = preflight(&format!("redis://:p%40ss@127.0.0.1:{}", redis.port()));
    for finding in ["1 vectorset", "KEYS, which", "no meaning here: hz\n"] {
        assert!(passes && report.contains(finding) && !report.contains(['\x1b', '@']), "{report}");
    }
    let (passes, report) = preflight(&format!("redis://127.0.0.1:{}", redis.port()));
    assert!(!passes && report.contains("NOAUTH"), "{report}");

    // Another first letter in the module's ID makes it a type that nobody has.
    let (path, id) = (redis.dir().join("dump.rdb"), b"\x81\xbd\xe7\x2d");
    let mut file = fs::read(&path).unwrap();
    let at = memchr::memmem::find(&file, id).unwrap();
    file[at + 1] = 0xb1;
    fs::write(&path, file).unwrap();
    let (passes, report) = preflight(&path.display().to_string());
    assert!(
        !passes && report.contains("the type sectorset") && !report.contains('\x1b'),
        "{report}"
    );

    let path = redis.dir().join("redis.conf");
    fs::write(&path, "hz 20\nrename-command FLUSHALL \"\"\n").unwrap();
    let (passes, report) = preflight(path.to_str().unwrap());
    assert!(passes && report.contains("no meaning here: hz"), "{report}");
    fs::write(&path, "loadmodule auth.so\nport x\n").unwrap();
    let (passes, report) = preflight(path.to_str().unwrap());
    assert!(
        !passes && report.contains("line 1: loadmodule") && report.contains("line 2: port"),
        "{report}"
    );
}

#[test]
fn it_speaks_tls() {
    let authority = Authority::new();
    let gyre = Gyre::start(&authority.flags());
    authority.issue("ann", |_| {});
    let url = format!("rediss://localhost:{}", gyre.port_of("--tls-port"));
    let [ca, cert, key] = ["ca.crt", "ann.crt", "ann.key"].map(|name| authority.path(name));
    let (passes, report) = preflight(&format!("{url} --cacert {ca} --cert {cert} --key {key}"));
    assert!(passes, "{report}");
    assert!(preflight(&url).1.contains("TLS needs --cacert"));
}
