//! The limits of memcached's protocols.

use crate::KB;
use crate::support::data::memcached;
use crate::support::{Client, Gyre};

fn start() -> Gyre {
    Gyre::start("--memcache-port {port}")
}

#[test]
fn a_key_may_have_250_bytes() {
    let (gyre, key) = (start(), "k".repeat(250));
    memcached(&gyre, &format!("set {key} 0 0 1\r\nv\r\nmg {key} v\r\n"), "STORED\r\nVA 1\r\nv\r\n");
    for request in ["get {}", "delete {}", "incr {} 1", "set {} 0 0 1", "mg {}", "ms {} 1\r\nv"] {
        let request = request.replace("{}", &format!("{key}k")) + "\r\nmn\r\n";
        memcached(&gyre, &request, "CLIENT_ERROR bad command line format\r\nMN\r\n");
    }

    let mut client = Client::tcp(gyre.port_of("--memcache-port"));
    for (len, status, body) in [(250, 0, "\0\0\0\0v"), (251, 4, "Invalid arguments")] {
        let mut get = [vec![0; 24], vec![b'k'; len.into()]].concat();
        (get[0], get[3], get[11]) = (0x80, len, len);
        client.send_raw(get);
        assert_eq!(client.read_raw(24)[7], status);
        assert_eq!(client.read_raw(body.len()), body.as_bytes());
    }
    client.expect_closed();
}

#[test]
fn a_value_may_have_memcache_max_item_size() {
    let (gyre, value) = (start(), "v".repeat(1024 * KB));
    memcached(
        &gyre,
        &format!("set k 0 0 1048576\r\n{value}\r\nappend k 0 0 1\r\nv\r\nmg k s\r\n"),
        "STORED\r\nNOT_STORED\r\nHD s1048576\r\n",
    );
    memcached(
        &gyre,
        &format!("set k 0 0 1048577\r\n{value}v\r\nmg k s\r\n"),
        "SERVER_ERROR object too large for cache\r\nEN\r\n",
    );
}

#[test]
fn a_line_may_have_16_kib_unless_it_lists_keys() {
    let (gyre, spaces) = (start(), " ".repeat(16 * KB - "mn\r".len()));
    memcached(&gyre, &format!("mn{spaces}\r\nget {spaces}{spaces}k\r\n"), "MN\r\nEND\r\n");
    memcached(&gyre, &format!("mn{spaces} \r\n"), "CLIENT_ERROR line is too long\r\n");
}

#[test]
fn flags_words_and_opaques_are_bounded() {
    let (gyre, opaque) = (start(), "o".repeat(31));
    for (request, answer) in [
        ("ms k 1 F4294967295\r\nv\r\nmg k f".to_owned(), "HD\r\nHD f4294967295".to_owned()),
        ("set k 4294967296 0 1".into(), "CLIENT_ERROR bad command line format".into()),
        (format!("mg k O{opaque}"), format!("HD O{opaque}")),
        (format!("mg k O{opaque}o"), "CLIENT_ERROR opaque token too long".into()),
        (format!("mg k{}", " v".repeat(18)), "CLIENT_ERROR duplicate flag".into()),
        (format!("mg k{}", " v".repeat(19)), "CLIENT_ERROR options flags are too long".into()),
    ] {
        memcached(&gyre, &(request + "\r\n"), &(answer + "\r\n"));
    }
}

#[test]
fn a_time_of_over_30_days_is_a_unix_time() {
    memcached(
        &start(),
        "ms a 1 T2592000\r\nv\r\nms b 1 T2592001\r\nv\r\nmg a\r\nmg b\r\n",
        "HD\r\nHD\r\nHD\r\nEN\r\n",
    );
}
