//! Logging in, and failing to.

use super::{ARGON2, NO_LOGIN, WRONG};
use crate::converse;
use crate::support::{Gyre, eventually};

#[test]
fn a_password_is_needed_until_it_is_given_and_again_after_reset() {
    let gyre = Gyre::start("--requirepass sesame");
    let mut client = gyre.client();
    converse(
        &mut client,
        &format!(
            r#"
            GET k => {NO_LOGIN}
            AUTH sesam => {WRONG}
            HELLO 3 AUTH default sesam => {WRONG}
            GET k => {NO_LOGIN}
            AUTH sesame => +OK
            AUTH wrong => {WRONG}
            ACL WHOAMI => "default"
            RESET => +RESET
            GET k => {NO_LOGIN}
            "#
        ),
    );
    assert!(client.call("HELLO 3").error().unwrap().starts_with("NOAUTH HELLO must be called"));
    assert_eq!(*client.call("HELLO 3 AUTH default sesame").field("proto"), 3);
    assert_eq!(client.info_number("acl_access_denied_auth"), 3);
    assert_eq!(gyre.metric("gyre_logins_failed_total"), 3.0);
}

#[test]
fn a_new_password_binds_only_those_who_connect_after_it() {
    let gyre = Gyre::start("--threads 2");
    let mut early = gyre.client();
    converse(&mut early, "CONFIG SET requirepass one => +OK \n PING => +PONG");
    let mut late = gyre.client();
    assert_eq!(late.call("PING"), NO_LOGIN);
    assert_eq!(early.call(["CONFIG", "SET", "requirepass", ""]), "OK");
    assert_eq!(late.call("PING"), "PONG");
    assert_eq!(early.call("CONFIG SET requirepass two"), "OK");
    converse(&mut late, &format!("PING => {NO_LOGIN} \n AUTH one => {WRONG} \n AUTH two => +OK"));
}

#[test]
fn argon2_logins_keep_their_place_in_a_pipeline() {
    let gyre = Gyre::start(&format!("--requirepass {ARGON2}"));
    let hash_as_password = format!("AUTH {ARGON2}");
    let requests = ["AUTH no", "PING", &hash_as_password, "AUTH password", "PING", "AUTH no"];
    assert_eq!(gyre.client().pipeline(requests), [WRONG, NO_LOGIN, WRONG, "OK", "PONG", WRONG]);
}

#[test]
fn an_argon2_hash_proves_only_the_user_who_has_it() {
    let gyre = Gyre::start("");
    converse(
        &mut gyre.client(),
        &format!(
            r#"
            ACL SETUSER slow on #{ARGON2} >spare +@all => +OK
            ACL SETUSER quick on >other => +OK
            ACL SETUSER closed off #{ARGON2} => +OK
            AUTH quick password => {WRONG}
            AUTH nobody password => {WRONG}
            AUTH closed password => {WRONG}
            AUTH slow password => +OK
            MULTI => +OK
            AUTH slow spare => +QUEUED
            AUTH slow password => +QUEUED
            EXEC => [+OK, -ERR a password cannot be checked against an Argon2 hash inside a transaction]
            ACL SETUSER slow !{ARGON2} => +OK
            AUTH slow password => {WRONG}
            "#
        ),
    );
}

#[test]
fn an_argon2_hash_must_be_whole_and_affordable() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for (good, bad, cause) in [
        ("m=256", "m=262145", "at most"),
        ("t=2", "t=17", "at most"),
        ("p=1", "p=4294967295", "at most"),
        ("t=2", "t=0", "the form"),
        ("m=256,", "", "the form"),
        ("argon2id", "argon2i", "the form"),
        ("v=19", "v=16", "the form"),
        ("c29tZXNhbHQ", "c29tZQ", "the form"),
        ("$nf65", "nf65", "the form"),
    ] {
        let hash = ARGON2.replace(good, bad);
        for request in [format!("ACL SETUSER u #{hash}"), format!("CONFIG SET requirepass {hash}")]
        {
            let error = client.call(request).error().unwrap();
            assert!(error.contains(cause) && !error.contains("c29t"), "{bad}: {error}");
        }
    }
}

#[test]
fn ten_failures_in_a_row_close_the_connection() {
    let gyre = Gyre::start("--requirepass sesame");
    let mut client = gyre.client();
    assert_eq!(client.pipeline(["AUTH no"; 9]), [WRONG; 9]);
    assert_eq!(client.call("AUTH sesame"), "OK");
    assert_eq!(client.pipeline(["AUTH no"; 9]), [WRONG; 9]);
    client.send_raw("RESET\r\nAUTH no\r\nAUTH sesame\r\n");
    assert_eq!(client.read_until_closed(), format!("+RESET\r\n{WRONG}\r\n").as_bytes());
    assert_eq!(gyre.metric(r#"gyre_connections_closed_total{reason="failed_logins"}"#), 1.0);
}

#[test]
fn a_transaction_gets_no_more_guesses_than_a_pipeline() {
    let gyre = Gyre::start("--max-failed-logins 2");
    let mut client = super::user_with(&gyre, "+@transaction");
    assert_eq!(gyre.client().call("ACL SETUSER boss on >right"), "OK");
    client.pipeline(["MULTI", "AUTH boss a", "AUTH boss b", "AUTH boss right"]);
    let closing = "-ERR the connection is closing, and takes no more logins";
    assert_eq!(client.call("EXEC").items(), [WRONG, WRONG, closing]);
    client.expect_closed();
}

#[test]
fn a_lockout_refuses_even_the_right_password_from_that_address() {
    let gyre = Gyre::start(
        "--requirepass sesame --max-failed-logins 3 --login-lockout-time 3600 --unixsocket s",
    );
    let attempt = |password: &str| gyre.client().call(["AUTH", password]);
    assert_eq!(["a", "b", "sesame", "c"].map(attempt), [WRONG, WRONG, "OK", WRONG]);
    let locked = "-WRONGPASS too many failed logins from this address, try again later.";
    assert_eq!(attempt("sesame"), locked);

    converse(
        &mut gyre.unix_client(),
        "AUTH sesame => +OK \n CONFIG SET login-lockout-time 1 => +OK",
    );
    eventually("the lockout ends", || attempt("sesame") == "OK");
}

#[test]
fn clients_are_listed_and_killed_by_user() {
    let gyre = Gyre::start("--threads 2");
    let (mut admin, mut user) = (gyre.client(), super::user_with(&gyre, "+@all"));
    assert!(user.call("CLIENT INFO").text().contains(" user=u "));
    converse(&mut admin, "CLIENT KILL USER v => -ERR No such user 'v' \n CLIENT KILL USER u => 1");
    user.expect_closed();
}
