//! The settings of Redis and Valkey, and the values that they take.

use std::fs;
use std::process::Command;

use crate::redis::{REDIS, Redis, VALKEY};
use crate::support::{Client, Gyre, Port, Process, Value};

/// The peers change these while they run, and Gyre only at its start, as it opens its sockets and its log.
const ONLY_AT_START: [&str; 6] = ["port", "tls-port", "bind", "tls-cluster", "log-format", "dir"];
/// Their values name files, hosts or passwords, or would cut the test off.
const NOT_TRIED: [&str; 12] = [
    "port",
    "bind",
    "dir",
    "tls-",
    "requirepass",
    "appendonly",
    "maxclients",
    "rdma",
    "oom-score",
    "watchdog",
    "locale",
    "maxmemory-clients",
];

fn settings(client: &mut Client) -> Vec<(String, String)> {
    let pair = |pair: &[Value]| (pair[0].text().to_owned(), pair[1].text().to_owned());
    client.call("CONFIG GET *").items().chunks(2).map(pair).collect()
}

fn problems_with(text: &str) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let mut gyre = Command::new(env!("CARGO_BIN_EXE_gyre"));
    let output = gyre.env_clear().arg(file.path()).arg("--check-config").output().unwrap();
    if output.status.success() { String::new() } else { String::from_utf8(output.stderr).unwrap() }
}

/// The ends of its range or its choices, as its error names them, and a few that many settings take.
fn candidates(peer: &mut Client, name: &str, default: &str) -> Vec<String> {
    let mut all = ["0", "1", "1gb", "yes", "no"].map(String::from).to_vec();
    all.retain(|_| default.parse::<i64>().is_ok() || ["yes", "no"].contains(&default));
    let wrong = if default.parse::<i64>().is_ok() { "-9223372036854775807" } else { "?" };
    let error = peer.call(["CONFIG", "SET", name, wrong]).error().unwrap_or_default();
    let named = ["between ", "following: "].iter().find_map(|start| error.split_once(start));
    all.extend(named.iter().flat_map(|(_, rest)| rest.split([' ', ','])).map(String::from));
    all.retain(|value| !value.is_empty() && peer.call(["CONFIG", "SET", name, value]) == "OK");
    peer.call(["CONFIG", "SET", name, default]);
    all
}

#[test]
fn every_setting_and_value_of_the_peers_is_taken() {
    for peer in [REDIS, VALKEY] {
        let (peer, gyre) = (Redis::with(peer, &[]), Gyre::start(""));
        let (mut peer, mut gyre) = (Client::tcp(peer.port()), gyre.client());
        let (all, own) = (settings(&mut peer), settings(&mut gyre));
        assert!(all.len() > 200);
        let (mut file, mut faults) = (String::new(), Vec::new());
        for (name, default) in &all {
            let Some((_, value)) = own.iter().find(|(own, _)| own == name) else {
                faults.push(format!("CONFIG GET lacks {name}"));
                continue;
            };
            let is_live = peer.call(["CONFIG", "SET", name, default]) == "OK";
            let is_exempt = ONLY_AT_START.contains(&name.as_str());
            if is_live && !is_exempt {
                faults.extend(gyre.call(["CONFIG", "SET", name, value]).error());
            }
            if is_live && !NOT_TRIED.iter().any(|start| name.starts_with(start)) {
                let values = candidates(&mut peer, name, default);
                file.extend(values.iter().map(|value| format!("{name} {value}\n")));
            }
            file += &format!("{name} {default:?}\n");
        }
        assert_eq!(faults, [""; 0]);
        assert!(file.lines().count() > 600);
        assert_eq!(problems_with(&file), "");
    }
}

#[test]
fn redis_starts_on_a_file_that_gyre_has_rewritten() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("redis.conf");
    fs::write(&path, "maxmemory-policy allkeys-lru\nreplicaof 127.0.0.1 1\nhz 20\n").unwrap();
    let flags = format!("{} --io-backend mio --dir {}", path.display(), dir.path().display());
    let gyre = Gyre::start(&flags);
    let mut client = gyre.client();
    for request in [
        "REPLICAOF NO ONE",
        "CONFIG SET hz 30 maxmemory-policy s3fifo client-reply-limit 1gb maxmemory-clients 5%",
        "CONFIG SET availability-zone a shutdown-on-sigterm safe notify-keyspace-events KEA timeout 7",
        "ACL SETUSER ann on >word ~* +@read",
        "ACL SETUSER bob on >word ~* +topkeys",
        "CONFIG REWRITE",
    ] {
        assert_eq!(client.call(request), "OK");
    }
    let mut before = settings(&mut client);
    drop(gyre);
    let port = Port::reserve();
    let mut redis = Command::new("redis-server");
    redis.arg(&path).args(["--port", &port.number().to_string(), "--dir"]).arg(dir.path());
    let mut redis = Process::spawn(&mut redis);
    let connect = || Client::try_tcp(([127, 0, 0, 1], port.number())).ok();
    assert!(redis.comes_up(connect), "{}", redis.log());
    assert_eq!(connect().unwrap().call("CONFIG GET hz").items()[1], "30");

    let gyre = Gyre::start(&format!("{} --dir {}", path.display(), dir.path().display()));
    let mut after = settings(&mut gyre.client());
    for all in [&mut before, &mut after] {
        all.retain(|(name, _)| !name.ends_with("port") && name != "dir");
    }
    assert_eq!(before, after);
    assert_eq!(gyre.client().call("ACL USERS").items().len(), 3);
}
