//! Passwords and ACLs on the memcached port.

use argon2::password_hash::SaltString;
use argon2::{Argon2, Params, PasswordHasher};

use crate::support::{Client, Gyre};
use crate::wire::{Memcache, Packet, SASL_AUTH, SASL_LIST, SASL_STEP, VERSION};
use crate::{connect, converse, start};

const AUTH_ERROR: u16 = 0x20;

/// Each command, with what it stands for and whether it reads or writes its key.
const COMMANDS: &[(&str, &str, &str)] = &[
    ("get k", "get", "R"),
    ("gets k", "get", "R"),
    ("gat 0 k", "get expire", "RW"),
    ("gats 0 k", "get expire", "RW"),
    ("set k 0 0 1|1", "set", "W"),
    ("add k 0 0 1|1", "set", "W"),
    ("replace k 0 0 1|1", "set", "W"),
    ("cas k 0 0 1 1|1", "set", "W"),
    ("append k 0 0 1|1", "append", "W"),
    ("prepend k 0 0 1|1", "append", "W"),
    ("incr k 1", "incrby", "RW"),
    ("decr k 1", "decrby", "RW"),
    ("touch k 0", "expire", "W"),
    ("delete k", "del", "W"),
    ("mg aw== b c h R9", "get", "R"),
    ("mg k T9", "get expire", "RW"),
    ("mg k N9", "get set", "RW"),
    ("me k", "get", "R"),
    ("ms k 1|1", "set", "W"),
    ("ms k 1 MP|1", "append", "W"),
    ("ma k MD T9", "decrby expire", "RW"),
    ("md k I T9", "del expire", "W"),
    ("md k x", "del set", "W"),
    ("flush_all", "flushdb", ""),
    ("stats", "info", ""),
    ("stats reset", "config|resetstat", ""),
];

fn log_in(client: &mut Client, credentials: &str) -> String {
    client.ask_line(&format!("set any 0 0 {}|{credentials}", credentials.len()))
}

fn sasl(client: &mut Client, user: &str, password: &str) -> u16 {
    client.exchange(&Packet::new(SASL_AUTH, &[], "PLAIN", &format!("\0{user}\0{password}"))).status
}

fn admin(gyre: &Gyre) -> Client {
    let mut admin = gyre.client();
    assert_eq!(admin.call("AUTH sesame").error(), None);
    admin
}

#[test]
fn text_commands_wait_for_a_login() {
    let (gyre, mut client) = start("--requirepass sesame");
    let requests =
        COMMANDS.iter().map(|(request, ..)| *request).filter(|it| !it.starts_with("set"));
    for request in requests.chain(["version", "mn", "verbosity 1", "delete k noreply", "what"]) {
        assert_eq!(client.ask_line(request), "CLIENT_ERROR unauthenticated", "{request}");
    }
    assert_eq!(log_in(&mut client, "default wrong"), "CLIENT_ERROR authentication failure");
    assert_eq!(log_in(&mut client, "default sesame"), "STORED");
    converse(&mut client, "get any k|set k 0 0 1|v => END|STORED");

    // What follows a login in one write runs as the user, and may be large.
    let requests = format!("set x 0 0 6|sesame|set big 0 0 50000|{}|mg big s", "v".repeat(50_000));
    assert_eq!(connect(&gyre).ask(&requests), "STORED|STORED|HD s50000");
}

#[test]
fn binary_commands_wait_for_sasl() {
    let (gyre, mut client) = start("--requirepass sesame");
    // Every opcode, in the one shape of these that it takes.
    for opcode in (0..=0x24).filter(|it| !matches!(it, 0x07 | 0x0b | 0x17 | 0x20..=0x22)) {
        let status = |(extras, key)| {
            let mut stranger = connect(&gyre);
            let status =
                stranger.exchange(&Packet::new(opcode, &[0; 20][..extras], key, "")).status;
            stranger.expect_closed();
            status
        };
        let statuses = [(0, ""), (0, "k"), (4, "k"), (8, "k"), (20, "k")].map(status);
        assert!(statuses.contains(&AUTH_ERROR), "{opcode}: {statuses:?}");
        assert!(statuses.iter().all(|status| [AUTH_ERROR, 4].contains(status)), "{opcode}");
    }
    assert_eq!(client.exchange(&Packet::new(VERSION, &[], "", "")).status, 0);
    assert_eq!(client.exchange(&Packet::new(SASL_LIST, &[], "", "")).outcome(), (0, "PLAIN"));
    assert_eq!(sasl(&mut client, "default", "wrong"), AUTH_ERROR);
    assert_eq!(client.exchange(&Packet::new(SASL_AUTH, &[], "CRAM-MD5", "x")).status, AUTH_ERROR);
    assert_eq!(client.exchange(&Packet::new(SASL_AUTH, &[], "PLAIN", "")).status, 0x21);
    let step = Packet::new(SASL_STEP, &[], "PLAIN", "\0\0sesame");
    assert_eq!(client.exchange(&step).outcome(), (0, "Authenticated"));
    assert_eq!(client.exchange(&Packet::set("k", "v")).status, 0);
}

#[test]
fn a_stranger_can_send_only_small_requests() {
    let (gyre, mut text) = start("--requirepass sesame");
    text.send_raw("set k 0 0 20000\r\n");
    assert_eq!(text.read_until_closed(), b"CLIENT_ERROR unauthenticated\r\n");

    let mut binary = connect(&gyre);
    binary.send_raw(&Packet::new(SASL_AUTH, &[], "PLAIN", &"v".repeat(20_000)).encode()[..24]);
    assert_eq!(binary.read_packet().status, AUTH_ERROR);
    binary.expect_closed();
}

#[test]
fn each_command_needs_exactly_what_it_stands_for() {
    let (gyre, mut client) = start("--requirepass sesame");
    let mut admin = admin(&gyre);
    admin.call("ACL SETUSER app on >word");
    assert_eq!(log_in(&mut client, "app word"), "STORED");
    for (request, names, access) in COMMANDS {
        let commands = names.split(' ').map(|name| format!("+{name}"));
        let rules: Vec<_> = commands.chain(access.chars().map(|it| format!("%{it}~k"))).collect();
        for left_out in 0..=rules.len() {
            let given = rules.iter().enumerate().filter(|(nth, _)| *nth != left_out);
            let given: String = given.map(|(_, rule)| format!(" {rule}")).collect();
            assert_eq!(admin.call(format!("ACL SETUSER app -@all resetkeys{given}")).error(), None);
            let reply = client.ask(request);
            let is_refused = reply.starts_with("CLIENT_ERROR") && reply.contains("permissions");
            assert_eq!(is_refused, left_out < rules.len(), "{request} with{given}: {reply}");
        }
    }
}

#[test]
fn key_patterns_hold_for_every_key_in_every_dialect() {
    let (gyre, mut text) = start("--requirepass sesame");
    let (mut admin, mut binary) = (admin(&gyre), connect(&gyre));
    admin.pipeline(["ACL SETUSER app on >word +@all ~a*", "SET k secret"]);
    assert_eq!(log_in(&mut text, "app word"), "STORED");
    assert_eq!(sasl(&mut binary, "app", "word"), 0);
    converse(
        &mut text,
        "get a k => CLIENT_ERROR No permissions to access a key
         mg aw== b v => CLIENT_ERROR No permissions to access a key
         mg YQ== b v => EN
         delete k noreply =>",
    );
    assert_eq!(binary.exchange(&Packet::get("k")).status, AUTH_ERROR);
    assert_eq!(binary.exchange(&Packet::set("k", &"v".repeat(2 << 20))).status, AUTH_ERROR);
    assert_eq!(binary.exchange(&Packet::get("a")).status, 1);
    assert_eq!(admin.call("GET k").text(), "secret");
}

#[test]
fn a_slow_hash_keeps_a_pipeline_in_order() {
    let hasher = Argon2::from(Params::new(64, 1, 1, None).unwrap());
    let salt = SaltString::encode_b64(b"some salt").unwrap();
    let hash = hasher.hash_password(b"word", &salt).unwrap();
    let (gyre, mut text) = start("--requirepass sesame");
    assert_eq!(admin(&gyre).call(format!("ACL SETUSER app on #{hash} +@all ~*")).error(), None);
    let replies = text.ask("set x 0 0 8|app nope|set x 0 0 8|app word|get x");
    assert_eq!(replies, "CLIENT_ERROR authentication failure|STORED|END");
    assert_eq!(sasl(&mut connect(&gyre), "app", "word"), 0);
}

#[test]
fn no_password_reaches_monitor_slowlog_or_the_log() {
    let (gyre, mut text) =
        start("--requirepass sesame --slowlog-log-slower-than 0 --loglevel debug");
    let (mut admin, mut monitor) = (admin(&gyre), admin(&gyre));
    monitor.call("MONITOR");
    text.ask_line("set x 0 0 three");
    text.ask_line("default sesame");
    log_in(&mut text, "default sesame!");
    log_in(&mut text, "default sesame");
    sasl(&mut connect(&gyre), "default", "sesame");
    text.ask("get last");
    assert!(monitor.read().text().ends_with(r#""get" "last""#));
    let records = admin.pipeline(["SLOWLOG GET -1", "ACL LOG"]);
    let records = format!("{records:?}{}", gyre.log());
    assert!(records.contains("last") && !records.contains("sesame"), "{records}");
}
