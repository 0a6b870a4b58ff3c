//! The commands for operators and test suites, against the peer that has each.

use crate::redis::{Peer, REDIS, Redis, VALKEY};
use crate::support::{Client, Gyre, Value, quoted_words};

/// Both get the flags, and must answer each line alike.
#[track_caller]
fn assert_alike(peer: Peer, flags: &str, script: &str) {
    let all: Vec<_> = flags.split_whitespace().chain(["--save", ""]).collect();
    let (peer, gyre) = (Redis::with(peer, &all), Gyre::start(flags));
    let (mut theirs, mut own) = (Client::tcp(peer.port()), gyre.client());
    let mut differences = Vec::new();
    for line in script.lines().map(str::trim) {
        let (expected, found) = (theirs.call(quoted_words(line)), own.call(quoted_words(line)));
        if expected != found && !line.starts_with("HELLO") {
            differences.push(format!("{line}\n  peer: {expected:?}\n  Gyre: {found:?}"));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn debug_is_off_unless_it_is_enabled() {
    assert_alike(REDIS, "", "DEBUG SLEEP 0\nDEBUG\nMULTI\nDEBUG HELP\nEXEC");
}

#[test]
fn digests_are_those_of_redis() {
    assert_alike(
        REDIS,
        "--enable-debug-command local",
        r#"DEBUG DIGEST
        SET string value EX 10000
        SET number 12
        SETRANGE edited 100000 x
        RPUSH list a 1 b a
        SADD set 3 1 x
        ZADD ranks 1 a 1.5 b -inf c 1e30 d 0.00001 e 123456789012 f 1000000 g 0 h 1e15 i -2.5e-9 j
        HSET hash a 1 b 2
        HSET fleeting a 1 b 2
        HEXPIRE fleeting 10000 FIELDS 1 a
        XADD stream 1-2 a b c d
        XADD stream 3-0 a e
        EVAL "for n = 1, 3000 do redis.call('zadd', 'large', n / 8, n) redis.call('lpush', 'long', n) end" 0
        DEBUG DIGEST-VALUE string number edited list set ranks hash fleeting stream large long absent
        DEBUG DIGEST-VALUE
        SELECT 7
        DEBUG POPULATE 700
        SET short:1 kept
        DEBUG POPULATE 3 short 4
        DEBUG POPULATE 3 padded 20
        MGET key:699 short:1 short:2 padded:0
        DEBUG DIGEST
        DEBUG RELOAD
        DEBUG DIGEST
        MULTI
        DEBUG POPULATE 600 queued
        DEBUG DIGEST
        DEBUG SLEEP 0
        EXEC"#,
    );
}

#[test]
fn debug_answers_as_redis_does() {
    let types = "string integer double bignum null array set map verbatim true false other";
    let samples: String = types.split(' ').map(|it| format!("DEBUG PROTOCOL {it}\n")).collect();
    let script = format!(
        "{samples}DEBUG PROTOCOL attrib
        DEBUG PROTOCOL push
        DEBUG ERROR \"SOME text\"
        DEBUG LOG text
        DEBUG LOG a b
        DEBUG OBJECT absent
        DEBUG POPULATE -1
        DEBUG POPULATE 1 a x
        DEBUG RELOAD other
        DEBUG SLEEP 0.001
        DEBUG SET-ACTIVE-EXPIRE 1
        DEBUG CHANGE-REPL-ID
        DEBUG QUICKLIST-PACKED-THRESHOLD 100
        DEBUG JMAP
        DEBUG STRINGMATCH-LEN a b
        EVAL \"return redis.pcall('debug', 'sleep', 0)['err'] ~= nil\" 0
        HELLO 3
        {samples}PING"
    );
    assert_alike(REDIS, "--enable-debug-command yes", &script);
}

#[test]
fn hotkeys_takes_what_redis_takes() {
    let starts = ",METRICS,x 1 cpu,METRICS 0,METRICS 3 cpu net cpu,METRICS 2 cpu,METRICS 2 net net,\
        METRICS 1 other,METRICS 1 cpu COUNT 65,METRICS 1 cpu COUNT,METRICS 1 cpu DURATION 0,\
        METRICS 1 cpu SAMPLE 0,METRICS 1 cpu SLOTS 1 1,METRICS 1 cpu other 1,METRICS 2 cpu net,METRICS 1 net";
    let starts: String = starts.split(',').map(|it| format!("HOTKEYS START {it}\n")).collect();
    let script = format!(
        "HOTKEYS GET\nHOTKEYS STOP\n{starts}HOTKEYS RESET\nHOTKEYS STOP\nHOTKEYS STOP\nHOTKEYS RESET\nHOTKEYS GET"
    );
    assert_alike(REDIS, "", &script);
}

#[test]
fn hotkeys_has_the_fields_and_the_bytes_of_redis() {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let [expected, found] = [Client::tcp(redis.port()), gyre.client()].map(|mut client| {
        for line in [
            "HOTKEYS START METRICS 2 cpu net COUNT 2",
            "SET a value",
            "GET a",
            "MGET a b",
            "GET c",
            "GET c",
            "HOTKEYS STOP",
        ] {
            client.call(line);
        }
        let result = client.call("HOTKEYS GET").items()[0].clone();
        let names: Vec<Value> = result.items().iter().step_by(2).cloned().collect();
        (
            names,
            ["tracking-active", "selected-slots", "by-net-bytes"]
                .map(|it| result.field(it).clone()),
        )
    });
    assert_eq!(found, expected);
}

#[test]
fn the_command_logs_are_those_of_valkey() {
    assert_alike(
        VALKEY,
        "",
        "COMMANDLOG GET 1 other\nCOMMANDLOG GET -2 slow\nCOMMANDLOG RESET slow\nCOMMANDLOG LEN x",
    );
    let (valkey, gyre) = (Redis::with(VALKEY, &["--save", ""]), Gyre::start(""));
    let [expected, found] = [Client::tcp(valkey.port()), gyre.client()].map(|mut client| {
        let (small, large) = ("v".repeat(300), "v".repeat(2 << 20));
        for line in [
            &format!("SET large {large}"),
            &format!("SET small {small}"),
            "GET large",
            "GET small",
            "CONFIG SET commandlog-request-larger-than 200 commandlog-reply-larger-than 200",
            &format!("SET small {small}"),
            "GET small",
            "CONFIG SET commandlog-request-larger-than -1 commandlog-reply-larger-than -1",
            "GET large",
        ] {
            client.call(line);
        }
        ["large-request", "large-reply"].map(|log| {
            let entries = client.call(["COMMANDLOG", "GET", "-1", log]);
            entries.items().iter().map(|entry| entry.items()[2..4].to_vec()).collect::<Vec<_>>()
        })
    });
    assert_eq!(expected.each_ref().map(Vec::len), [2, 2]);
    assert_eq!(found, expected);
}

#[test]
fn the_settings_of_the_slow_log_and_of_percentiles_work_as_in_redis() {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let [expected, found] = [Client::tcp(redis.port()), gyre.client()].map(|mut client| {
        let replies = client.pipeline([
            "CONFIG SET latency-tracking-info-percentiles 101",
            "CONFIG SET latency-tracking-info-percentiles x",
            "CONFIG SET latency-tracking-info-percentiles \"0 75.5 100\"",
            "CONFIG SET slowlog-log-slower-than 0 slowlog-entry-max-argc 3 slowlog-entry-max-string-len 4",
            "MGET abcdefgh b c d",
        ].map(quoted_words));
        let arguments = client.call("SLOWLOG GET 1").items()[0].items()[3].clone();
        let line = client.info_field("latency_percentiles_usec_mget");
        let names: Vec<_> = line.split([',', '=']).step_by(2).map(str::to_owned).collect();
        (replies, arguments, names)
    });
    assert_eq!(found, expected);
}

#[test]
fn clients_are_filtered_as_in_valkey() {
    let (valkey, gyre) = (Redis::with(VALKEY, &["--save", ""]), Gyre::start(""));
    let filters = "NAME a,NOT-NAME a,NAME \"\",LIB-NAME lib,NOT-LIB-NAME lib,LIB-VER 1,NOT-LIB-VER 1,DB 2,NOT-DB 2,\
        DB 16,NOT-DB x,FLAGS x,FLAGS N,FLAGS xe,NOT-FLAGS x,FLAGS Z,NOT-FLAGS Z,CAPA r,NOT-CAPA r,CAPA z,\
        IP 127.0.0.1,IP 127.0.0,NOT-IP 127.0.0.1,IDLE 1000,IDLE 0,MAXAGE 1000,NOT-IDLE 1,USER u,NOT-USER u,USER x,\
        NOT-TYPE pubsub,TYPE normal SKIPME yes,ID {a} {b} DB 2,NOT-ID {a} {b},NOT-ADDR x,NOT-LADDR x,NAME a NAME b,NAME,x y";
    let [expected, found] = [valkey.port(), gyre.port()].map(|port| {
        let mut clients = [(); 3].map(|()| Client::tcp(port));
        let [a, b, _] = clients.each_mut().map(|it| it.call("CLIENT ID").integer().to_string());
        clients[2].pipeline(["CLIENT SETNAME c", "ACL SETUSER u on nopass +@all"]);
        clients[0].pipeline([
            "CLIENT SETNAME a",
            "SELECT 2",
            "CLIENT SETINFO lib-name lib",
            "CLIENT CAPA redirect",
        ]);
        clients[1].pipeline(["CLIENT SETNAME b", "AUTH u x", "CLIENT SETINFO lib-ver 1", "MULTI"]);
        let mut names = |filter: &str| {
            let reply = clients[2].call(quoted_words(&format!(
                "CLIENT LIST {}",
                filter.replace("{a}", &a).replace("{b}", &b)
            )));
            reply.error().unwrap_or_else(|| {
                reply.text().split(' ').filter_map(|it| it.strip_prefix("name=")).collect()
            })
        };
        let mut seen: Vec<_> = filters.split(',').map(|filter| (filter, names(filter))).collect();
        seen.push((
            "killed",
            clients[2].call(format!("CLIENT KILL ID {a} {b} NOT-DB 2")).integer().to_string(),
        ));
        seen
    });
    found.iter().zip(&expected).for_each(|(found, expected)| assert_eq!(found, expected));
}

#[test]
fn a_replica_redirects_as_in_valkey() {
    let primary = Gyre::start("");
    let script = format!(
        "REPLICAOF 127.0.0.1 {}
        CLIENT CAPA other
        SET k v
        CLIENT CAPA other REDIRECT
        PING
        GET k
        SET k v
        DBSIZE
        EVAL_RO \"return 1\" 0
        MULTI
        GET k
        EXEC
        READONLY
        SET k v
        READWRITE
        GET k
        RESET
        GET k",
        primary.port()
    );
    // Neither is to be loading meanwhile.
    primary.client().call("CONFIG SET repl-diskless-sync-delay 1000");
    assert_alike(VALKEY, "", &script);
}

#[test]
fn rules_for_databases_work_as_in_valkey() {
    assert_alike(
        VALKEY,
        "",
        r#"ACL SETUSER u db=
        ACL SETUSER u db=1,
        ACL SETUSER u db=-1
        ACL SETUSER u on nopass +@all ~* &* db=5 DB=2,1,1 (db=3 +get +select ~*)
        ACL GETUSER u
        ACL DRYRUN u get k
        ACL DRYRUN u select 5
        AUTH u x
        PING
        PUBLISH c m
        GET k
        DBSIZE
        SCAN 0
        FLUSHDB
        WATCH k
        EVAL "return 1" 0
        SWAPDB 1 2
        SWAPDB 1 0
        SWAPDB x 1
        MULTI
        SELECT 1
        SET k v
        EXEC
        MOVE k 0
        MOVE k x
        COPY k j DB 0
        COPY k db DB 2
        MOVE k 2
        FLUSHALL
        FLUSHDB
        SELECT 0
        SELECT -1
        MULTI
        SELECT 0
        EXEC
        EVAL "return redis.pcall('select', 0)['err']" 0
        EVAL "redis.call('select', 2) return redis.call('get', 'k')" 0
        EVAL "redis.call('select', 3) return redis.pcall('set', 'k', 1)['err']" 0
        ACL SETUSER u resetdbs clearselectors
        GET k
        ACL GETUSER u
        ACL SETUSER u alldbs
        FLUSHALL"#,
    );
}
