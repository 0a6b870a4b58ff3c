//! Where the server listens, and what it says when it cannot.

use std::fs;
use std::net::{Ipv4Addr, Ipv6Addr, TcpListener};
use std::os::unix::fs::PermissionsExt;

use crate::support::{Client, Gyre, Port, Process, Signal};
use crate::traffic::{MB, noise, set};

on_every_io_path!(
    ipv4_and_ipv6_reach_the_same_keys,
    a_unix_socket_has_its_permissions_and_is_removed_at_exit,
    a_restart_takes_over_the_port_and_the_socket_of_a_killed_server,
);

/// The log of a server that exits with 1.
#[track_caller]
fn refusal(flags: &str) -> String {
    let (status, log) = Gyre::refuses(flags);
    assert_eq!(status.code(), Some(1), "{log}");
    log
}

#[track_caller]
fn assert_in_use(flags: &str, setting: &str, port: u16) {
    let log = refusal(&format!("{flags} {setting} {port}"));
    let clear = log.contains(&format!("cannot listen on 127.0.0.1:{port}: Address already in use"));
    assert!(clear && log.contains(&format!("choose another {setting}")), "{log}");
}

fn ipv4_and_ipv6_reach_the_same_keys(io: &str) {
    let gyre = Gyre::start(io);
    assert_eq!(gyre.client().call("SET key four"), "OK");
    if TcpListener::bind((Ipv6Addr::LOCALHOST, 0)).is_ok() {
        let mut client = Client::try_tcp((Ipv6Addr::LOCALHOST, gyre.port())).unwrap();
        assert_eq!(client.call("GET key"), "four");
        assert!(client.call("CLIENT INFO").text().contains(" addr=[::1]:"));
    } else {
        assert!(gyre.log().contains("skipping an optional address"));
        assert!(refusal(&format!("{io} --bind ::1")).contains("cannot listen on [::1]:"));
    }
}

fn a_unix_socket_has_its_permissions_and_is_removed_at_exit(io: &str) {
    let flags = "--port 0 --unixsocket gyre.sock --unixsocketperm 640 --threads 2";
    let mut gyre = Gyre::start(&format!("{io} {flags}"));
    let path = gyre.dir().join("gyre.sock");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);

    let (mut writer, mut reader, value) = (gyre.client(), gyre.client(), noise(1, 3 * MB));
    set(&mut writer, "key", &value);
    assert!(reader.call("GET key").bytes() == value);

    gyre.signal(Signal::TERM);
    assert!(gyre.wait().success());
    assert!(!path.exists());
}

fn a_restart_takes_over_the_port_and_the_socket_of_a_killed_server(io: &str) {
    let mut first = Gyre::start(&format!("{io} --unixsocket gyre.sock"));
    let mut client = first.client();
    assert_eq!(client.call("PING"), "PONG");
    first.signal(Signal::KILL);
    first.wait();
    let (port, path) = (first.port(), first.dir().join("gyre.sock"));
    assert!(path.exists());

    let second = Gyre::start(&format!("{io} --port {port} --unixsocket {}", path.display()));
    assert_eq!(second.client().call("SET key again"), "OK");
    assert_eq!(second.unix_client().call("GET key"), "again");
}

#[test]
fn only_the_addresses_given_are_bound() {
    let gyre = Gyre::start("--bind 127.0.0.1 127.0.0.2 --admin-bind 127.0.0.1");
    let reaches = |last, port| Client::try_tcp((Ipv4Addr::new(127, 0, 0, last), port)).is_ok();
    assert!(reaches(2, gyre.port()));
    assert!(!reaches(3, gyre.port()));
    assert!(!reaches(2, gyre.admin_port()));
}

#[test]
fn a_plain_file_in_the_place_of_the_socket_is_left_alone() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "precious").unwrap();
    let log = refusal(&format!("--unixsocket {}", file.path().display()));
    assert!(
        log.contains(&format!("{}: a file that is not a socket", file.path().display())),
        "{log}"
    );
    assert_eq!(fs::read_to_string(&file).unwrap(), "precious");
}

#[test]
fn the_socket_of_a_running_server_is_left_alone() {
    let first = Gyre::start("--unixsocket gyre.sock");
    let log = refusal(&format!("--unixsocket {}", first.dir().join("gyre.sock").display()));
    assert!(log.contains("already in use by another server"), "{log}");
    assert_eq!(first.unix_client().call("PING"), "PONG");
}

#[test]
fn a_port_that_another_program_has_stops_the_start() {
    let (port, _listener) = Process::with_retries(|| {
        let port = Port::reserve();
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port.number())).ok()?;
        Some((port, listener))
    });
    assert_in_use("", "--port", port.number());
    assert_in_use("--reuseport", "--port", port.number());
    assert_in_use("", "--admin-port", port.number());
}

#[test]
fn a_port_that_another_gyre_has_stops_the_start() {
    for first_flags in ["", "--reuseport"] {
        let first = Gyre::start(first_flags);
        assert_in_use("", "--port", first.port());
        assert_in_use("--reuseport", "--port", first.port());
        assert_in_use(first_flags, "--admin-port", first.admin_port());
        assert_eq!(first.client().call("PING"), "PONG");
    }
}
