//! MIGRATE, to another Gyre or to a target that the test plays.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};

use crate::converse;
use crate::support::{Client, Gyre, PATIENCE, Port};

/// `rest` follows the address, with `''` for an empty word.
#[track_caller]
fn migrate(client: &mut Client, port: u16, rest: &str) -> String {
    start(client, port, rest);
    outcome(client)
}

fn start(client: &mut Client, port: u16, rest: &str) {
    let request = format!("MIGRATE 127.0.0.1 {port} {rest}");
    client.send(request.split(' ').map(|word| word.trim_matches('\'')).collect::<Vec<_>>());
}

#[track_caller]
fn outcome(client: &mut Client) -> String {
    let reply = client.read();
    reply.error().unwrap_or_else(|| reply.text().to_owned())
}

struct Mock(TcpListener);

struct Connection(BufReader<TcpStream>);

impl Mock {
    fn new() -> Self {
        Self(TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap())
    }

    fn port(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }

    /// Has its SELECT answered.
    fn accept(&self) -> Connection {
        let (socket, _) = self.0.accept().unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut connection = Connection(BufReader::new(socket));
        connection.expect("SELECT");
        connection.answer("+OK\r\n");
        connection
    }
}

impl Connection {
    #[track_caller]
    fn expect(&mut self, name: &str) {
        let mut words = Vec::new();
        for _ in 0..self.number() {
            let word = words.push_mut(vec![0; self.number() + 2]);
            self.0.read_exact(word).unwrap();
        }
        assert_eq!(words[0].trim_ascii_end(), name.as_bytes());
    }

    fn number(&mut self) -> usize {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line[1..].trim_end().parse().unwrap()
    }

    fn answer(&mut self, replies: &str) {
        self.0.get_mut().write_all(replies.as_bytes()).unwrap();
    }
}

#[test]
fn keys_move_or_are_copied_with_their_expiry() {
    let (source, target) = (Gyre::start(""), Gyre::start("--requirepass secret"));
    let (mut here, mut there, port) = (source.client(), target.client(), target.port());
    converse(&mut here, "SET a 1 EX 1000 => +OK\nRPUSH b x y => 2\nSET c 3 => +OK");
    converse(&mut there, "AUTH secret => +OK\nSELECT 3 => +OK\nSET c taken => +OK");
    for (rest, reply, left) in [
        ("none 3 60000", "NOKEY", 3),
        ("a 3 60000", "ERR Target instance replied with error: NOAUTH", 3),
        ("a 3 60000 AUTH wrong", "ERR Target instance replied with error: WRONGPASS", 3),
        ("a 16 60000 AUTH secret", "ERR Target instance replied with error: ERR DB index", 3),
        ("b 3 60000 COPY AUTH secret", "OK", 3),
        (
            "'' 3 60000 AUTH secret KEYS c a a none",
            "ERR Target instance replied with error: BUSYKEY",
            2,
        ),
        ("'' 3 60000 REPLACE AUTH2 default secret KEYS b c", "OK", 0),
    ] {
        let found = migrate(&mut here, port, rest);
        assert!(found.starts_with(reply), "{rest}: {found}");
        assert_eq!(here.call("DBSIZE"), left, "{rest}");
    }
    assert!((900..=1000).contains(&there.call("TTL a").integer()));
    converse(
        &mut there,
        r#"
        MGET a c => ["1", "3"]
        LRANGE b 0 -1 => ["x", "y"]
        TTL b => -1
        SELECT 0 => +OK
        DBSIZE => 0
        "#,
    );
    assert!(here.info_field("cmdstat_migrate").starts_with("calls=7,"));
}

#[test]
fn a_write_during_a_migration_is_not_lost() {
    let (gyre, mock) = (Gyre::start(""), Mock::new());
    let (mut mover, mut writer) = (gyre.client(), gyre.client());
    for (write, then) in [
        ("SETRANGE k 5000 y => 5001", r#"GETRANGE k -1 -1 => "y""#),
        ("EXPIRE k 1000 => 1", "PERSIST k => 1"),
        ("DEL k => 1", "EXISTS k => 0"),
    ] {
        converse(&mut writer, "SETRANGE k 5000 x => 5001\nSET calm v => +OK");
        start(&mut mover, mock.port(), "'' 0 60000 KEYS k calm");
        let mut target = mock.accept();
        (0..2).for_each(|_| target.expect("RESTORE"));
        // The server's one worker is free meanwhile.
        converse(&mut writer, write);
        target.answer("+OK\r\n+OK\r\n");
        assert!(outcome(&mut mover).starts_with("ERR key 'k' changed while it was sent"));
        converse(&mut writer, &format!("{then}\nEXISTS calm => 0"));
    }
}

#[test]
fn a_key_stays_unless_the_target_has_taken_it() {
    let (gyre, mock, closed) = (Gyre::start(""), Mock::new(), Port::reserve());
    let mut client = gyre.client();
    assert_eq!(client.call("MSET a 1 b 2"), "OK");
    let refused = migrate(&mut client, closed.number(), "a 0 60000");
    assert_eq!(refused, "IOERR error or timeout connecting to the client");
    let silent = Mock::new();
    let unanswered = migrate(&mut client, silent.port(), "a 0 1");
    assert!(unanswered.starts_with("IOERR error or timeout"), "{unanswered}");

    for (replies, error, left) in [
        ("HTTP/1.1 400\r\n:1\r\n", "ERR Target instance replied with error: HTTP/1.1 400", 2),
        (&*"+OK".repeat(1000), "IOERR error or timeout reading to target instance", 2),
        ("+OK\r\n+O", "IOERR error or timeout reading to target instance", 1),
    ] {
        start(&mut client, mock.port(), "'' 0 60000 KEYS a b");
        let mut target = mock.accept();
        (0..2).for_each(|_| target.expect("RESTORE"));
        target.answer(replies);
        drop(target);
        assert_eq!(
            (outcome(&mut client), client.call("DBSIZE").integer()),
            (error.to_owned(), left)
        );
    }
    assert_eq!(client.call("GET b"), "2");
}

#[test]
fn a_key_is_not_lost_by_migrating_onto_itself() {
    const ITSELF: &str = "ERR the target is the database that the keys are in";
    let (gyre, proxy) = (Gyre::start(""), Mock::new());
    let mut client = gyre.client();
    assert_eq!(client.call("SET k v"), "OK");
    assert_eq!(migrate(&mut client, gyre.port(), "k 0 60000 REPLACE"), ITSELF);

    let info = format!("run_id:{}", client.info_field("run_id"));
    start(&mut client, proxy.port(), "k 0 60000 REPLACE");
    let mut target = proxy.accept();
    target.expect("INFO");
    target.answer(&format!("${}\r\n{info}\r\n", info.len()));
    assert_eq!(outcome(&mut client), ITSELF);

    assert_eq!(migrate(&mut client, gyre.port(), "k 1 60000 REPLACE"), "OK");
    converse(&mut client, "EXISTS k => 0\nSELECT 1 => +OK\nEXISTS k => 1");
}

#[test]
fn waiting_migrations_are_bounded_and_end_with_their_clients() {
    let (gyre, mock) = (Gyre::start("--client-reply-limit 1mb"), Mock::new());
    let (mut leaver, mut client) = (gyre.client(), gyre.client());
    converse(&mut client, "SETRANGE a 600000 x => 600001\nCOPY a b => 1\nSET small v => +OK");
    assert_eq!(
        migrate(&mut client, mock.port(), "'' 0 60000 KEYS a b"),
        "ERR the keys to migrate are larger than client-reply-limit"
    );
    start(&mut leaver, mock.port(), "a 0 9223372036854775807");
    let mut stalled = mock.accept();
    stalled.expect("RESTORE");
    let crowded = migrate(&mut client, gyre.port(), "b 1 60000");
    assert_eq!(crowded, "ERR too many keys are waiting to migrate, try again");
    drop(leaver);
    assert_eq!(migrate(&mut client, gyre.port(), "small 1 60000"), "OK");
    assert_eq!(migrate(&mut client, gyre.port(), "b 1 60000"), "OK");
    assert_eq!(client.call("EXISTS a"), 1);
}

#[test]
fn keys_on_disk_migrate_and_are_dumped() {
    let source = Gyre::start("--maxmemory 8mb --disk-path tier --disk-size 64mb");
    let target = Gyre::start("");
    let (mut here, value) = (source.client(), "v".repeat(8000));
    let keys: Vec<_> = (0..2000).map(|nth| format!("k{nth}")).collect();
    keys.iter().for_each(|key| assert_eq!(here.call(["SET", key, &value]), "OK"));
    assert_eq!(here.call("DUMP k0"), here.call("DUMP k1999"));
    let rest = format!("'' 0 60000 KEYS {}", keys[..600].join(" "));
    assert_eq!(migrate(&mut here, target.port(), &rest), "OK");
    assert_eq!(here.call("DBSIZE"), 1400);
    assert_eq!(target.client().call("GET k599"), &*value);
}

#[test]
fn it_is_refused_where_it_cannot_wait_and_keeps_to_the_rules_of_access() {
    let gyre = Gyre::start("");
    let (mut client, mut monitor, port) = (gyre.client(), gyre.client(), gyre.port());
    converse(&mut client, "MSET mine 1 other 2 => +OK\nMULTI => +OK");
    assert_eq!(migrate(&mut client, port, "mine 1 60000"), "QUEUED");
    let refusal = client.call("EXEC").items()[0].error().unwrap();
    assert_eq!(refusal, "ERR MIGRATE cannot wait for its target in a transaction or a script");

    assert_eq!(client.call("ACL SETUSER default resetkeys ~mine"), "OK");
    for rest in ["other 1 60000", "other 1 60000 AUTH KEYS", "'' 1 60000 KEYS mine other"] {
        assert_eq!(migrate(&mut client, port, rest), "NOPERM No permissions to access a key");
    }
    assert_eq!(monitor.call("MONITOR"), "OK");
    assert_eq!(migrate(&mut client, port, "'' 1 60000 AUTH2 default secret KEYS mine"), "OK");
    let shown = monitor.read();
    assert!(shown.text().contains("AUTH2") && !shown.text().contains("secret"), "{shown:?}");
}
