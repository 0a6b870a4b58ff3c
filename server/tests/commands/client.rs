//! CLIENT, with the clients spread over four workers.

use std::collections::BTreeSet;

use crate::support::{Client, Gyre, eventually};
use crate::{check, converse};

fn four_clients() -> (Gyre, [Client; 4]) {
    let gyre = Gyre::start("--threads 4");
    let mut first = gyre.client();
    eventually("the harness has left", || first.info_number("connected_clients") == 1);
    let [second, third, fourth] = [(); 3].map(|()| {
        let mut client = gyre.client();
        assert_eq!(client.call("PING"), "PONG");
        client
    });
    (gyre, [first, second, third, fourth])
}

fn field(line: &str, name: &str) -> String {
    let value = line.split_whitespace().find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
    value.unwrap_or_else(|| panic!("no {name} in {line}")).to_owned()
}

fn own(client: &mut Client, name: &str) -> String {
    field(client.call("CLIENT INFO").text(), name)
}

#[test]
fn list_shows_the_clients_of_every_worker() {
    let (gyre, [mut admin, mut web, _third, _fourth]) = four_clients();
    let id = web.call("CLIENT ID").integer();
    web.pipeline([
        "HELLO 3 SETNAME web",
        "CLIENT SETINFO LIB-NAME lib",
        "CLIENT SETINFO LIB-VER 1.2",
        "CLIENT NO-EVICT ON",
        "CLIENT NO-TOUCH ON",
        "SELECT 3",
    ]);
    let list = admin.call("CLIENT LIST TYPE normal");
    let workers: BTreeSet<_> = list.text().lines().map(|line| field(line, "io-thread")).collect();
    assert_eq!((list.text().lines().count(), workers.len()), (4, 4));

    let line = admin.call(format!("CLIENT LIST ID 999 {id}"));
    let names = ["name", "flags", "db", "cmd", "resp", "lib-name", "lib-ver", "tot-cmds"];
    let values = names.map(|name| field(line.text(), name));
    assert_eq!(values, ["web", "eT", "3", "select", "3", "lib", "1.2", "8"]);
    assert_eq!(field(line.text(), "laddr"), format!("127.0.0.1:{}", gyre.port()));
    assert_eq!([own(&mut admin, "cmd"), own(&mut admin, "flags")], ["client|info", "N"]);

    let replies = web.pipeline(["RESET", "CLIENT INFO"]);
    assert_eq!(
        ["flags", "db", "lib-name"].map(|name| field(replies[1].text(), name)),
        ["N", "0", "lib"]
    );
}

#[test]
fn bad_arguments_are_named() {
    check(
        r#"
        CLIENT LIST TYPE pubsub => ""
        CLIENT LIST TYPE odd => -ERR Unknown client type 'odd'
        CLIENT LIST ID x => -ERR Invalid client ID
        CLIENT LIST ID => -ERR syntax error
        CLIENT KILL 127.0.0.1:1 => -ERR No such client
        CLIENT KILL ID 0 => -ERR client-id should be greater than 0
        CLIENT KILL MAXAGE 0 => -ERR maxage should be greater than 0
        CLIENT KILL MAXAGE x => -ERR maxage is not an integer or out of range
        CLIENT KILL USER other => -ERR No such user 'other'
        CLIENT KILL ID 5 SKIPME => -ERR syntax error
        CLIENT PAUSE x => -ERR timeout is not an integer or out of range
        CLIENT PAUSE -1 => -ERR timeout is negative
        CLIENT PAUSE 9223372036854775807 => -ERR timeout is out of range
        CLIENT PAUSE 0 READ => -ERR CLIENT PAUSE mode must be WRITE or ALL
        CLIENT REPLY LATER => -ERR syntax error
        CLIENT BOGUS redirect => -ERR unknown subcommand 'BOGUS'. Try CLIENT HELP.
        "#,
    );
}

#[test]
fn a_name_can_neither_forge_a_line_nor_bloat_the_server() {
    let gyre = Gyre::start("--client-reply-limit 1mb");
    let mut client = gyre.client();
    let mut name = |name: &str| client.call(["CLIENT", "SETNAME", name]);
    assert_eq!(
        name("a\nid=1"),
        "-ERR Client names cannot contain spaces, newlines or special characters."
    );
    assert_eq!(name(&"n".repeat(65_537)), "-ERR Client names cannot be longer than 65536 bytes.");
    assert_eq!(name(&"n".repeat(65_536)), "OK");
    let ids = format!(" {}", client.call("CLIENT ID").integer()).repeat(100_000);
    let reply = client.call(format!("CLIENT LIST ID{ids}"));
    assert_eq!(reply, "-ERR reply is larger than client-reply-limit");
}

#[test]
fn kill_closes_those_that_pass_every_filter() {
    let (_gyre, [mut admin, mut second, mut third, mut fourth]) = four_clients();
    let (id, address) = (own(&mut second, "id"), own(&mut third, "addr"));
    let local = own(&mut admin, "laddr");
    let script = format!(
        "CLIENT KILL TYPE pubsub => 0
         CLIENT KILL MAXAGE 100000 => 0
         CLIENT KILL LADDR 127.0.0.1:1 => 0
         CLIENT KILL ID {id} ADDR {address} => 0
         CLIENT KILL ID {id} => 1
         CLIENT KILL ID {id} => 0
         CLIENT KILL {address} => +OK"
    );
    converse(&mut admin, &script);
    second.expect_closed();
    third.expect_closed();
    assert_eq!(fourth.call("PING"), "PONG");

    assert_eq!(admin.call(format!("CLIENT KILL TYPE normal USER default LADDR {local}")), 1);
    fourth.expect_closed();
    admin.send_raw("CLIENT KILL SKIPME no\r\nPING\r\n");
    assert_eq!(admin.read_until_closed(), b":1\r\n");
}

#[test]
fn replies_are_skipped_or_turned_off() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.send_raw(
        "CLIENT REPLY SKIP\r\nINCR n\r\nINCR n\r\nCLIENT REPLY OFF\r\nCLIENT REPLY SKIP\r\n\
         BOGUS\r\nINCR n\r\nCLIENT REPLY ON\r\nINCR n\r\nQUIT\r\n",
    );
    assert_eq!(client.read_until_closed(), b":2\r\n+OK\r\n:4\r\n+OK\r\n");
}

#[test]
fn a_write_pause_holds_writes_on_every_worker_until_unpause() {
    let (_gyre, [mut admin, mut writers @ ..]) = four_clients();
    assert_eq!(admin.call("CLIENT PAUSE 1000000 WRITE"), "OK");
    writers.iter_mut().for_each(|writer| writer.send("INCR n"));
    eventually("the writers are held", || admin.info_number("blocked_clients") == 3);
    converse(&mut admin, "GET n => null \n CLIENT UNPAUSE => +OK");
    assert_eq!(writers.iter_mut().map(|writer| writer.read().integer()).sum::<i64>(), 1 + 2 + 3);
}

#[test]
fn a_full_pause_holds_reads_until_its_end() {
    let (_gyre, [mut admin, mut other, ..]) = four_clients();
    let before = admin.info_number("server_time_usec");
    assert_eq!(admin.call("CLIENT PAUSE 100"), "OK");
    assert!(other.info_number("server_time_usec") - before >= 99_000);
}
