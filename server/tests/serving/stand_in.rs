//! What a deployment of Redis, Valkey or memcached asks of the server that takes its place.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use crate::support::{Client, Gyre, Port, Process, Signal, converse, eventually};

fn binary(name: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
    command.arg0(name).env_clear();
    command
}

#[test]
fn as_redis_it_says_on_standard_output_that_it_is_ready() {
    let (port, dir) = (Port::reserve(), tempfile::tempdir().unwrap());
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_gyre"), dir.path().join("redis-server"))
        .unwrap();
    let line =
        format!("exec ./redis-server --port {} --bind 127.0.0.1 --threads 1 >out", port.number());
    let mut server =
        Process::spawn(Command::new("/bin/sh").env_clear().current_dir(&dir).args(["-c", &line]));
    eventually("it is ready", || {
        fs::read_to_string(dir.path().join("out"))
            .is_ok_and(|log| log.contains("Ready to accept connections"))
    });
    let mut client = Client::tcp(port.number());
    converse(&mut client, "SET k v => +OK");
    client.send("SHUTDOWN");
    assert!(server.wait().success() && dir.path().join("dump.rdb").exists());
    let version = binary("redis-server").arg("-v").output().unwrap().stdout;
    assert!(version.starts_with(b"Redis server v=8."));
}

#[test]
fn a_daemon_listens_once_its_parent_has_exited_and_passes_on_a_failure() {
    let (port, dir) = (Port::reserve(), tempfile::tempdir().unwrap());
    let start = || {
        let mut command = binary("gyre");
        command.current_dir(&dir).arg("-").stdin(Stdio::piped()).stderr(Stdio::piped());
        let mut parent = command.spawn().unwrap();
        let file = format!(
            "daemonize yes\nport {}\nadmin-port 0\nsave\npidfile p\nthreads 1",
            port.number()
        );
        parent.stdin.take().unwrap().write_all(file.as_bytes()).unwrap();
        (parent.id(), parent.wait_with_output().unwrap())
    };
    let (parent, first) = start();
    assert!(first.status.success());
    let mut client = Client::tcp(port.number());
    let pid = client.info_field("process_id");
    let in_file = fs::read_to_string(dir.path().join("p"));
    let second = start().1;
    client.send("SHUTDOWN");
    assert!(pid != parent.to_string() && in_file.unwrap().trim() == pid);
    assert!(
        !second.status.success()
            && String::from_utf8_lossy(&second.stderr).contains("cannot listen")
    );
    eventually("it has stopped", || !dir.path().join("p").exists());
}

#[test]
fn a_renamed_command_has_only_its_new_name() {
    let renames = ["FLUSHALL", "", "config", "Secret", "GET", "fetch", "VADD", ""];
    let gyre = Gyre::start_with("--memcache-port {port} -X", |command| {
        renames.chunks(2).for_each(|pair| _ = command.arg("--rename-command").args(pair));
    });
    let mut client = gyre.client();
    for request in ["FLUSHALL", "CONFIG GET port", "GET k"] {
        assert!(
            client.call(request).error().unwrap().starts_with("ERR unknown command"),
            "{request}"
        );
    }
    assert!(client.call(["EVAL", "return redis.call('flushall')", "0"]).error().is_some());
    assert!(client.call([""]).error().is_some());
    converse(&mut client, "SET k v => +OK\nFETCH k => \"v\"\nsecret SET timeout 5 => +OK");
    assert!(!format!("{:?}", client.call("COMMAND")).to_lowercase().contains("secret"));
    assert_eq!(client.call("COMMAND LIST FILTERBY PATTERN config*").items().len(), 0);
    converse(&mut client, "ACL SETUSER default -get => +OK");
    assert!(client.call("FETCH k").error().unwrap().starts_with("NOPERM"));
    let mut memcached = Client::tcp(gyre.port_of("--memcache-port"));
    memcached.send_raw("lru_crawler metadump all\r\nflush_all\r\nquit\r\n");
    let answers = String::from_utf8(memcached.read_until_closed()).unwrap();
    assert!(
        answers.contains("dumping is disabled") && answers.contains("flush_all not allowed"),
        "{answers}"
    );

    for (flags, cause) in [("FLUSHAL x", "no such command"), ("keys get", "has the new name")] {
        let (_, log) = Gyre::refuses(&format!("--rename-command {flags}"));
        assert!(log.contains("--rename-command: cannot rename") && log.contains(cause), "{log}");
    }
}

#[test]
fn a_signal_saves_as_its_setting_says() {
    for (flags, signal, saves) in [
        ("--save 60 1 --shutdown-on-sigterm nosave", Signal::TERM, false),
        ("--save 60 1 --shutdown-on-sigterm nosave", Signal::INT, true),
        ("--shutdown-on-sigint save now", Signal::INT, true),
    ] {
        let mut gyre = Gyre::start(flags);
        converse(&mut gyre.client(), "SET k v => +OK");
        gyre.signal(signal);
        assert!(gyre.wait().success());
        assert_eq!(gyre.dir().join("dump.rdb").exists(), saves, "{flags}");
    }
}

#[test]
fn memcached_has_a_socket_of_its_own_and_sockets_get_their_group() {
    let own = Command::new("id").arg("-gn").output().unwrap().stdout;
    let flags = format!(
        "--unixsocket r.sock --unixsocketgroup {} -s m.sock",
        String::from_utf8_lossy(&own)
    );
    let gyre = Gyre::start(&flags);
    let mut client = Client::unix(gyre.dir().join("m.sock"));
    client.send_raw("set k 0 0 1\r\nv\r\n");
    assert_eq!(client.read_raw(8), b"STORED\r\n");
    assert_eq!(gyre.unix_client().call("GET k"), "v");
    assert_eq!(
        gyre.dir().join("r.sock").metadata().unwrap().gid(),
        gyre.dir().metadata().unwrap().gid()
    );
    let (_, log) = Gyre::refuses("--unixsocket r.sock --unixsocketgroup no-such-group");
    assert!(log.contains("there is no group"), "{log}");
}

#[test]
fn a_limit_that_an_empty_redis_would_pass_refuses_writes() {
    let gyre = Gyre::start("--proto-max-bulk-len 1gb --maxmemory-clients 5%");
    let mut client = gyre.client();
    converse(&mut client, "SET a 1 => +OK\nCONFIG SET maxmemory 1 => +OK\nGET a => \"1\"");
    assert!(client.call("SET b 1").error().unwrap().starts_with("OOM"));
    converse(&mut client, "DEL a => 1\nCONFIG SET maxmemory 1mb => +OK\nSET b 1 => +OK");
    assert_eq!(client.call("CONFIG GET maxmemory").items()[1], "1048576");
    converse(&mut client, "CONFIG SET maxmemory 0 => +OK");
    assert_eq!(client.call("CONFIG GET maxmemory").items()[1], "0");
    assert!(
        client.call("SETRANGE b 600000000 x").error().unwrap().contains("maximum allowed size")
    );
}

#[test]
fn any_database_works_like_the_first_sixteen() {
    for backend in ["segment", "slab", "heap"] {
        let dir = tempfile::tempdir().unwrap();
        let flags = format!(
            "--databases 1025 --appendonly yes --backend {backend} --dir {}",
            dir.path().display()
        );
        let gyre = Gyre::start(&flags);
        let (mut client, mut waiter) = (gyre.client(), gyre.client());
        let long = "k".repeat(300);
        converse(&mut waiter, "SELECT 1024 => +OK");
        waiter.send("BLPOP queue 0");
        client.await_info("blocked_clients", 1);
        converse(
            &mut client,
            &format!(
                "SELECT 1025 => -ERR DB index is out of range
                SET k 0 => +OK
                SELECT 16 => +OK
                SET k 16 => +OK
                SET brief 1 PX 1 => +OK
                SELECT 300 => +OK
                MSET k 300 {long} long => +OK
                RPUSH queue a b => 2
                MOVE queue 1024 => 1
                SWAPDB 300 0 => +OK
                SAVE => +OK
                WAITAOF 1 0 0 => [1, 0]"
            ),
        );
        assert_eq!(waiter.read().items()[1], "a");
        client.await_info("expired_keys", 1);
        drop(gyre);
        for flags in [flags.clone(), flags.replace("yes", "no")] {
            let gyre = Gyre::start(&flags);
            let mut client = gyre.client();
            assert_eq!(client.call(format!("GET {long}")), "long");
            for (db, value) in [(0, "300"), (16, "16"), (300, "0")] {
                converse(&mut client, &format!("SELECT {db} => +OK\nGET k => \"{value}\""));
            }
            assert!(client.info_field("db1024").starts_with("keys=1,"));
            assert_eq!(gyre.metric("gyre_keys{db=\"1024\"}"), 1.0);
            converse(&mut client, "FLUSHALL => +OK");
            assert!(!client.call("INFO keyspace").text().contains("db"));
        }
    }
}

#[test]
fn a_later_database_is_evicted_from_like_any() {
    for flags in ["--maxmemory-policy allkeys-lrm", "--backend slab", "--backend heap"] {
        let gyre = Gyre::start(&format!("--databases 40 --maxmemory 4mb {flags}"));
        let (mut client, value) = (gyre.client(), "v".repeat(1000));
        for db in [39, 0] {
            converse(&mut client, &format!("SELECT {db} => +OK"));
            let replies = client.pipeline((0..8000).map(|nth| format!("SET {nth} {value}")));
            assert!(replies.iter().all(|reply| *reply == "OK"));
        }
        converse(&mut client, "SELECT 39 => +OK");
        assert!(client.call("DBSIZE").integer() < 3000, "{flags}");
    }
}
