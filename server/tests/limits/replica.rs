//! How much a replica spends on its primary.

use std::io::Write;
use std::net::{Ipv4Addr, TcpListener, TcpStream};

use socket2::SockRef;

use crate::support::replicas::point_at;
use crate::support::{Client, Gyre, eventually};
use crate::{KB, MB};

/// The primary's end of the link. The listener must stay, or the next attempt changes the error.
fn accept(replica: &mut Client) -> (TcpListener, Client) {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    point_at(replica, listener.local_addr().unwrap().port());
    let link = Client::from(listener.accept().unwrap().0);
    (listener, link)
}

#[test]
fn a_line_of_the_handshake_may_have_4_kib() {
    let gyre = Gyre::start("");
    let mut replica = gyre.client();
    let (_listener, mut link) = accept(&mut replica);
    for (request, len) in [("PING", 4 * KB), ("REPLCONF", 4 * KB + 1)] {
        assert_eq!(link.read().items()[0], request);
        link.send_raw(format!("+{}\r\n", "x".repeat(len - 3)));
    }
    replica.await_info("master_link_error", "the primary does not speak RESP");
}

#[test]
fn a_command_that_never_ends_is_given_up_at_four_times_maxmemory() {
    let gyre = Gyre::start("--maxmemory 2mb --client-query-buffer-limit 1mb");
    let (_listener, mut link) = accept(&mut gyre.client());
    while link.read().items()[0] != "PSYNC" {
        link.send_raw("+OK\r\n");
    }
    link.send_raw(format!("+FULLRESYNC {} 0\r\n$18\r\nREDIS0009", "a".repeat(40)));
    link.send_raw(b"\xff\0\0\0\0\0\0\0\0*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$500000000\r\n");
    // The close may cut the write short.
    let _ = link.write_all(&vec![b'v'; 9 * MB]);
    eventually("the link ends", || {
        gyre.log().contains("a command or a transaction too large for maxmemory")
    });
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "reads /proc")]
fn at_most_32_attempts_to_connect_may_be_unanswered() {
    // A listener whose queue is full answers nobody.
    let deaf = [(); 2].map(|()| {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        SockRef::from(&listener).listen(0).unwrap();
        let address = listener.local_addr().unwrap();
        (address.port(), TcpStream::connect(address).unwrap(), listener)
    });
    let gyre = Gyre::start("");
    let mut replica = gyre.client();
    for attempt in 1..=32 {
        point_at(&mut replica, deaf[attempt % 2].0);
        eventually("it dials", || gyre.threads_named("dialer") == attempt);
    }
    point_at(&mut replica, deaf[1].0);
    let error = "cannot connect: too many earlier attempts are unanswered";
    replica.await_info("master_link_error", error);
    assert_eq!(gyre.threads_named("dialer"), 32);
}
