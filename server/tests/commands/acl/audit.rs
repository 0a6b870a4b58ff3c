//! The audit log, and secrets in all that the server records.

use std::fs;

use serde_json::{Value, json};

use super::user_with;
use crate::support::{Gyre, Signal, eventually};

/// Stops the server, which must leave no line unwritten.
fn final_text(gyre: &mut Gyre) -> String {
    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());
    fs::read_to_string(gyre.dir().join("audit")).unwrap()
}

#[test]
fn each_event_is_one_bounded_line_whatever_the_client_sends() {
    const FORGERY: &str = "a\"}\r\n{\"event\":\"login\\\u{2028}é😀\x1b";
    let mut gyre = Gyre::start("--audit-logfile audit");
    let mut user = user_with(&gyre, "+@all");
    user.call(["AUTH", FORGERY, "x"]);
    user.call(["GET", FORGERY]);
    user.call("PING");
    user.call(format!("CONFIG GET {}", format!("{} ", "\x01".repeat(1000)).repeat(100)));

    let text = final_text(&mut gyre);
    assert!(text.lines().all(|line| line.is_ascii() && line.len() <= 16 << 10));
    let events = text.lines().map(|line| {
        let mut event: Value = line.parse().unwrap();
        for name in ["time", "client", "address"] {
            event.as_object_mut().unwrap().remove(name).unwrap();
        }
        event
    });
    let (hidden, cut) = ("(redacted)", "\x01".repeat(128) + "...");
    let expected = [
        json!({"event": "admin", "user": "default", "command": "acl|setuser",
            "arguments": ["u", hidden, hidden, hidden, hidden]}),
        json!({"event": "login", "user": "u"}),
        json!({"event": "login_failed", "user": FORGERY, "reason": "password"}),
        json!({"event": "denied", "user": "u", "command": "get", "context": "toplevel",
            "reason": "key", "object": FORGERY}),
        json!({"event": "admin", "user": "u", "command": "config|get", "arguments": vec![cut; 16],
            "omitted": 84}),
    ];
    assert_eq!(events.collect::<Vec<_>>(), expected);
}

#[test]
fn a_hangup_starts_a_new_file() {
    let mut gyre = Gyre::start("--audit-logfile audit");
    let path = gyre.dir().join("audit");
    fs::rename(&path, gyre.dir().join("old")).unwrap();
    gyre.signal(Signal::HUP);
    eventually("a line reaches the new file", || {
        gyre.client().call("ACL USERS");
        fs::read_to_string(&path).is_ok_and(|text| text.contains("acl|users"))
    });
}

#[test]
#[cfg(target_os = "linux")]
fn lines_that_cannot_be_written_are_counted() {
    let gyre = Gyre::start("--audit-logfile /dev/full");
    gyre.client().pipeline(["ACL USERS"; 3]);
    eventually("they are counted", || gyre.metric("gyre_audit_lines_lost_total") == 3.0);
    eventually("the log says so", || gyre.log().contains("cannot write the audit log"));
}

#[test]
fn no_record_or_error_holds_a_secret() {
    const REQUESTS: [&str; 13] = [
        "AUTH default hunter2",
        "AUTH nobody hunter2",
        "HELLO 2 AUTH nobody hunter2",
        "ACL SETUSER u >hunter2",
        "ACL SETUSER u <hunter2x",
        "ACL SETUSER u #hunter2",
        "ACL SETUSER u (+get >hunter2)",
        "ACL SETUSER u (>hunter2",
        "ACL DRYRUN u AUTH hunter2",
        "CONFIG SET timeout 0 RequirePass hunter2",
        "CONFIG SET tls-key-file-pass hunter2",
        "CONFIG SET requirepas hunter2",
        "CONFIG SET timeout requirepass hunter2",
    ];
    let mut gyre =
        Gyre::start("--audit-logfile audit --loglevel debug --slowlog-log-slower-than 0");
    let (mut client, mut monitor) = (gyre.client(), gyre.client());
    assert_eq!(monitor.call("MONITOR"), "OK");
    let mut replies = client.pipeline(REQUESTS);
    replies.extend(client.pipeline([&["MULTI"], &REQUESTS[..], &["EXEC"]].concat()));
    replies.extend(client.pipeline(["SLOWLOG GET -1", "ACL LOG"]));

    let audit = final_text(&mut gyre);
    let watched = String::from_utf8(monitor.read_until_closed()).unwrap();
    for text in [format!("{replies:?}"), watched, audit] {
        assert!(text.contains("(redacted)") && !text.contains("hunter2"), "{text}");
    }
    assert!(!gyre.log().contains("hunter2"));
}
