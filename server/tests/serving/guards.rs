//! What keeps strangers out, and one address from taking all.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpStream};
use std::thread;
use std::time::Instant;

use socket2::{Domain, Socket, Type};

use crate::support::{Authority, Client, Gyre, Request, eventually};
use crate::traffic::{KB, MB, await_no_clients, noise};

/// A connection to a loopback port that comes from another of this machine's addresses.
fn connect_from(source: IpAddr, port: u16) -> TcpStream {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::new(source, 0).into()).unwrap();
    socket.connect(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into()).unwrap();
    socket.into()
}

fn outer_address() -> IpAddr {
    let interfaces = nix::ifaddrs::getifaddrs().unwrap();
    let mut addresses = interfaces.filter_map(|it| Some(it.address?.as_sockaddr_in()?.ip()));
    addresses.find(|ip| !ip.is_loopback()).expect("the test needs an interface with IPv4").into()
}

fn neighbour(port: u16) -> Client {
    connect_from([127, 0, 0, 2].into(), port).into()
}

#[test]
fn protected_mode_refuses_other_hosts_until_there_is_a_password_or_it_is_off() {
    let authority = Authority::new();
    let gyre = Gyre::start(&format!("--memcache-port {{port}} {}", authority.flags()));
    let remote = |flag| connect_from(outer_address(), gyre.port_of(flag));
    let mut local = neighbour(gyre.port());
    let secure = Client::tls_over(remote("--tls-port"), authority.client());
    for (mut client, request, refusal) in [
        (
            Client::from(remote("--port")),
            "SET k v\r\n",
            "-DENIED Gyre is running in protected mode",
        ),
        (secure, "SET k v\r\n", "-DENIED Gyre is running in protected mode"),
        (
            remote("--memcache-port").into(),
            "set k 0 0 1\r\nv\r\n",
            "SERVER_ERROR Gyre is running in",
        ),
    ] {
        client.send_raw(request);
        assert!(client.read_until_closed().starts_with(refusal.as_bytes()));
    }
    assert_eq!(local.call("EXISTS k"), 0);
    assert_eq!(gyre.metric(r#"gyre_connections_refused_total{reason="protected_mode"}"#), 3.0);

    assert_eq!(local.call("CONFIG SET protected-mode no"), "OK");
    assert_eq!(Client::from(remote("--port")).call("PING"), "PONG");
    assert_eq!(local.call("CONFIG SET protected-mode yes requirepass word"), "OK");
    assert_eq!(Client::from(remote("--port")).call("AUTH word"), "OK");
}

#[test]
fn one_address_gets_only_its_share_of_connections() {
    let gyre = Gyre::start("--threads 2 --maxclients-per-address 2");
    let mut clients = vec![neighbour(gyre.port()), neighbour(gyre.port())];
    clients.iter_mut().for_each(|client| assert_eq!(client.call("PING"), "PONG"));
    let refusal = neighbour(gyre.port()).read_until_closed();
    assert_eq!(refusal, b"-ERR max number of clients reached for this address\r\n");
    assert_eq!(gyre.client().call("PING"), "PONG");
    clients.clear();
    await_no_clients(&gyre);
    assert_eq!(neighbour(gyre.port()).call("PING"), "PONG");
}

#[test]
fn an_address_past_its_rate_is_slowed_down_and_loses_nothing() {
    let gyre = Gyre::start("--threads 2 --max-command-rate-per-address 2000");
    let began = Instant::now();
    thread::scope(|scope| {
        for request in [vec!["INCR", "n"], vec!["EVAL", "return redis.call('incr', 'n')", "0"]] {
            let mut client = neighbour(gyre.port());
            scope.spawn(move || {
                client.send_raw(request.encode().repeat(2000));
                client.finish_sending();
                (0..2000).for_each(|_| assert!(client.read().integer() > 0));
            });
        }
    });
    // A second's worth runs at once. No machine is fast enough to beat the limit for the rest.
    assert!(began.elapsed().as_millis() >= 950);
    assert!(gyre.metric("gyre_connections_rate_limited_total") > 0.0);
    assert_eq!(gyre.client().call("GET n"), "4000");
}

#[test]
fn a_throttled_client_holds_up_no_other_address_and_goes_on_when_the_limit_is_lifted() {
    let gyre = Gyre::start("--max-command-rate-per-address 20");
    let mut throttled = neighbour(gyre.port());
    throttled.send_raw("INCR n".encode().repeat(10_000));
    eventually("it is held back", || gyre.metric("gyre_connections_rate_limited_total") > 0.0);
    let mut other = gyre.client();
    assert!(other.call("GET n").text().parse::<u32>().unwrap() < 10_000);
    assert_eq!(other.call("CONFIG SET max-command-rate-per-address 0"), "OK");
    (1..=10_000).for_each(|count| assert_eq!(throttled.read(), count));
}

#[test]
fn before_its_login_a_client_can_send_only_small_requests() {
    let gyre = Gyre::start("--requirepass word --maxmemory 8mb");
    for (request, error) in [
        ("*11\r\n", "unauthenticated multibulk length"),
        ("*2\r\n$4\r\nAUTH\r\n$16385\r\n", "unauthenticated bulk length"),
        ("*1\r\n$999999999999\r\n", "invalid bulk length"),
    ] {
        let mut client = gyre.client();
        client.send_raw(format!("PING\r\n{request}"));
        assert!(client.read().error().unwrap().starts_with("NOAUTH"));
        assert_eq!(
            client.read_until_closed(),
            format!("-ERR Protocol error: {error}\r\n").as_bytes()
        );
    }
    let (mut client, value) = (gyre.client(), noise(1, MB));
    assert!(client.call([b"AUTH", &value[..16 * KB]]).error().unwrap().starts_with("WRONGPASS"));
    client.send_raw(["AUTH word".encode(), [b"SET", &b"key"[..], &value].encode()].concat());
    assert_eq!([client.read(), client.read()], ["OK", "OK"]);
}

#[test]
fn a_stranger_that_never_reads_is_left_unread_at_once() {
    let gyre = Gyre::start("--requirepass word");
    let client = gyre.client();
    let (socket, requests) = (socket2::SockRef::from(&client), b"PING\r\n".repeat(10_000));
    socket.set_nonblocking(true).unwrap();
    eventually("it is paused", || {
        let paused = gyre.metric("gyre_connections_throttled_total") > 0.0;
        while socket.send(&requests).is_ok() {}
        paused
    });
    assert!(gyre.metric("gyre_memory_clients_bytes") < 6.0 * MB as f64);
}
