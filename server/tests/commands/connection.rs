//! Commands about the connection that sends them.

use crate::support::{Gyre, Value};
use crate::{check, converse};

#[test]
fn the_server_answers_as_one_without_a_password() {
    check(
        r#"
        PING => +PONG
        PING a => "a"
        PING a b => -ERR wrong number of arguments for 'ping' command
        ECHO a => "a"
        AUTH default anything => +OK
        AUTH other anything => -WRONGPASS invalid username-password pair or user is disabled.
        AUTH a b c => -ERR syntax error
        AUTH a => -ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?
        HELLO 4 => -NOPROTO unsupported protocol version
        HELLO 3 AUTH default => -ERR Syntax error in HELLO option 'AUTH'
        "#,
    );
}

#[test]
fn hello_switches_and_reset_switches_back() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    assert!(client.call("HELLO 3 SETNAME web AUTH other secret").error().is_some());
    assert_eq!(client.call("CLIENT GETNAME"), Value::NullBulk);

    let hello = client.call("HELLO 3 AUTH default secret SETNAME web");
    assert!(matches!(hello, Value::Map(_)));
    assert_eq!(hello.field("version"), "8.8.0");
    assert_eq!(*hello.field("id"), client.call("CLIENT ID"));
    converse(&mut client, "CLIENT GETNAME => \"web\" \n SET k v => +OK \n SELECT 1 => +OK");
    assert_eq!(client.call("GET k"), Value::Null);

    client.send("CLIENT REPLY OFF");
    converse(&mut client, "RESET => +RESET \n EXISTS k => 1");
    assert_eq!(client.call("CLIENT GETNAME"), Value::NullBulk);
}

#[test]
fn nothing_runs_after_quit() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.send_raw("PING\r\nQUIT\r\nSET k v\r\n");
    assert_eq!(client.read_until_closed(), b"+PONG\r\n+OK\r\n");
    converse(&mut gyre.client(), "EXISTS k => 0");
}
