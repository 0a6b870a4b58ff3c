//! Malformed and odd bytes: what comes back, and whether the connection closes.

use std::fmt;
use std::io::{ErrorKind, Read, Write};

use crate::redis::Redis;
use crate::support::{Client, Gyre, backends, quoted};

/// Requests that leave the parser between two commands, or end the connection.
const COMPLETE: &[&[u8]] = &[
    // Nothing to run.
    b"\r\n",
    b"\n",
    b"\r\n\r\n\nPING\r\n",
    b"  \t \r\n",
    b"\r\r\n",
    b"*0\r\n",
    b"*-1\r\n",
    b"*-5\r\n",
    b"*-9223372036854775808\r\n",
    b"*1\r\n$4\r\nPING\r\n\r\n*0\r\n*1\r\n$4\r\nPING\r\n",
    // Bad counts.
    b"*\r\n",
    b"*x\r\n",
    b"*1x\r\n",
    b"*+1\r\n",
    b"*01\r\n",
    b"*-0\r\n",
    b"* 1\r\n",
    b"*1 \r\n",
    b"*1.0\r\n",
    b"**1\r\n",
    b"*2147483648\r\n",
    b"*9223372036854775808\r\n",
    b"*1\n$4\nPING\n",
    // Bad lengths.
    b"*1\r\n$\r\n",
    b"*1\r\n$x\r\n",
    b"*1\r\n$-1\r\n",
    b"*1\r\n$-0\r\n",
    b"*1\r\n$+4\r\nPING\r\n",
    b"*1\r\n$04\r\nPING\r\n",
    b"*1\r\n$ 4\r\nPING\r\n",
    b"*1\r\n$4 \r\nPING\r\n",
    b"*1\r\n$4\nPING\r\n",
    b"*1\r\n$536870913\r\n",
    b"*1\r\n$9223372036854775807\r\n",
    b"*1\r\n$99999999999999999999\r\n",
    b"*1\r\n$0\r\n\r\n",
    // Lengths that do not fit the data, and other bytes in place of a line end.
    b"*1\r\n$3\r\nPING\r\n",
    b"*2\r\n$4\r\nECHO\r\n$1\r\nabc\r\n",
    b"*1\r\n$4\r\nPINGxx",
    b"*1\rx$4\rxPING\r\n",
    // No $.
    b"*1\r\nPING\r\n",
    b"*1\r\n+PING\r\n",
    b"*1\r\n:1\r\n",
    b"*1\r\n*1\r\n$4\r\nPING\r\n",
    b"*1\r\n\r\n",
    b"*1\r\n\n\r\n",
    b"*1\r\n\xff\r\n",
    b"*2\r\n$4\r\nECHO\r\nhi\r\n",
    b"*2\r\n$4\r\nECHO\r\n",
    // What came before an error or a QUIT is answered, and nothing after it.
    b"PING\r\n*1\r\n$4\r\nPING\r\n*x\r\nPING\r\n",
    b"PING\r\nQUIT\r\nPING\r\n",
    b"QUIT now\r\n",
    // Inline commands.
    b"PING\n",
    b"  ping  \r\n",
    b"ECHO\thi\r\n",
    b"ECHO a\rb\r\n",
    b"\x0b\x0cECHO a\x0bb\x0c\r\n",
    b"ECHO \xff\xfe\r\n",
    b"ECHO a\\nb\r\n",
    b" *1\r\n",
    b"$4\r\nPING\r\n",
    b"+PING\r\n",
    b"%1\r\n",
    b"\"\"\r\n",
    b"\"PING\"\r\n",
    // A web page that was made to talk to the port.
    b"POST / HTTP/1.1\r\n",
    b"host: localhost\r\n",
];

/// Arguments of an inline ECHO.
const QUOTED: &[&str] = &[
    r#""""#,
    r#"''"#,
    r#""a b""#,
    r#"'a b'"#,
    r#""a" "#,
    r#"a"b c""#,
    r#"a'b c'"#,
    r#""\n\r\t\b\a\\\"\q\0""#,
    r#""\x41\x6a\x6A\x00\xff""#,
    r#""\x4""#,
    r#""\xzz""#,
    r#""\X41""#,
    r#"'\n\x41\\ \''"#,
    r#""it's""#,
    r#"'say "hi"'"#,
    r#""open"#,
    r#"'open"#,
    r#"a""#,
    r#""a"b"#,
    r#"'a'b"#,
    r#""a""b""#,
    r#""a\""#,
    r#"'a\'"#,
    r#""a\"#,
];

/// Requests that stop halfway, and then the client closes its end.
const CUT_OFF: &[&[u8]] = &[
    b"PING",
    b"PING\r",
    b"*",
    b"*1\r",
    b"*1\r\n$4",
    b"*1\r\n$4\r\nPI",
    b"*1\r\n$4\r\nPING\r",
    b"*2147483647\r\n",
    b"*1\r\n$536870912\r\n",
    b"PING\r\n*2\r\n$4\r\nECHO\r\n",
];

const LONGEST_LINE: usize = 64 * 1024;

/// The reply to this shows that the connection is open, without any waiting to see.
const PROBE: &[u8] = b"*2\r\n$4\r\nECHO\r\n$10\r\nstill open\r\n";
const PROBE_REPLY: &[u8] = b"$10\r\nstill open\r\n";

#[derive(Clone, Copy, Debug)]
enum Then {
    Probe,
    Wait,
    HalfClose,
}

#[derive(PartialEq)]
struct Outcome {
    received: Vec<u8>,
    connection: &'static str,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, then {}", quoted(&self.received), self.connection)
    }
}

#[test]
fn odd_requests_get_the_same_bytes_and_the_same_close() {
    let redis = Redis::start();
    let mut differences = Vec::new();
    for backend in backends() {
        let gyre = Gyre::start(&format!("--io-backend {backend}"));
        let mut bystander = gyre.client();
        for (request, then) in cases() {
            let small_writes = if request.len() < 100 { 1 } else { 1000 };
            // Redis 8.8 can miss an error in a request that arrives in pieces.
            let expected = play(redis.port(), &request, usize::MAX, then);
            for write_size in [request.len(), small_writes] {
                let found = play(gyre.port(), &request, write_size, then);
                if found != expected {
                    differences.push(format!(
                        "{} in writes of {write_size}, then {then:?}, on {backend}\n  \
                         Redis: {expected}\n  Gyre:  {found}",
                        quoted(&request)
                    ));
                }
                // Each further hang would take as long again.
                let hung = [found.connection, expected.connection].contains(&"silence");
                assert!(!hung, "{} hung\n{}", quoted(&request), differences.join("\n"));
            }
        }
        assert_eq!(bystander.call("PING"), "PONG");
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

/// Redis 8.8 waits for the end of such a line.
#[test]
fn an_endless_length_is_refused() {
    let (gyre, request) = (Gyre::start(""), format!("*1\r\n${}", "1".repeat(LONGEST_LINE + 100)));
    let Outcome { received, connection } = play(gyre.port(), request.as_bytes(), 1000, Then::Wait);
    assert_eq!(received, b"-ERR Protocol error: too big bulk count string\r\n");
    assert_eq!(connection, "closed");
}

fn cases() -> Vec<(Vec<u8>, Then)> {
    let line = |start: &str, length: usize| {
        let mut line = start.as_bytes().to_vec();
        line.resize(length, b'1');
        line
    };
    let mut cases = vec![
        ([line("ECHO ", LONGEST_LINE - 2), b"\r\n".into()].concat(), Then::Probe),
        ([line("*", 1000), b"\r\n".into()].concat(), Then::Probe),
        ([line("*1\r\n$", 1000), b"\r\n".into()].concat(), Then::Probe),
        (line("ECHO ", LONGEST_LINE), Then::HalfClose),
        (line("ECHO ", LONGEST_LINE + 1), Then::Wait),
        (line("*", LONGEST_LINE + 100), Then::Wait),
    ];
    cases.extend(COMPLETE.iter().map(|request| (request.to_vec(), Then::Probe)));
    cases.extend(QUOTED.iter().map(|text| (format!("ECHO {text}\r\n").into(), Then::Probe)));
    cases.extend(CUT_OFF.iter().map(|request| (request.to_vec(), Then::HalfClose)));
    cases
}

fn play(port: u16, request: &[u8], write_size: usize, then: Then) -> Outcome {
    let mut client = Client::tcp(port);
    let bytes = [request, if let Then::Probe = then { PROBE } else { b"" }].concat();
    // A write fails if the server has already closed, which the reads below show.
    let _ = bytes.chunks(write_size).try_for_each(|piece| client.write_all(piece));
    if let Then::HalfClose = then {
        client.finish_sending();
    }
    let (mut received, mut buffer) = (Vec::new(), [0; 4096]);
    while !received.ends_with(PROBE_REPLY) {
        match Read::read(&mut client, &mut buffer).map_err(|error| error.kind()) {
            Ok(0) | Err(ErrorKind::ConnectionReset) => {
                return Outcome { received, connection: "closed" };
            }
            Ok(length) => received.extend_from_slice(&buffer[..length]),
            Err(ErrorKind::Interrupted) => {}
            Err(_) => return Outcome { received, connection: "silence" },
        }
    }
    Outcome { received, connection: "open" }
}
