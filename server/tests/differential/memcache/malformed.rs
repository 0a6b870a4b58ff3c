//! Requests that are wrong, or barely right.

use super::wire::{NOOP, Packet};
use super::with_both;
use crate::support::{Client, quoted};

/// One to a line, with `|` for a line break and `{long}` for a key that is too long.
const TEXT: &str = "
    |
    \x20\x20|
    what|GET k|g|mx k|
    get|gets|gat|gat 10|gat x k|gats 1.5 k|
    get {long}|
    get k {long} k|
    gat 0 {long}|
    \x20 get  k   k \x20|
    set k 0 0 1\nv|get k\n
    set|set k|set k 0 0|set k 0 0 1 noreply more|v|
    set k 0 0 1 other|v|get k|
    set k x 0 1|v|set k 0 x 1|v|set k 0 0 x|v|set k 0 0 -1|v|set k -1 0 1|v|
    set k +1 +0 +1|v|set k 007 00 01|v|get k|
    set k 0 0 2147483647|set k 0 0 noreply|set k x 0 1 noreply|v|
    set {long} 0 0 1|v|set {long} 0 0 1 noreply|v|
    set k 0 0 1|long|get k|
    set k 0 0 1 noreply|long|get k|
    set k 0 0 5|v|get k|get k|
    cas k 0 0 1|v|cas k 0 0 1 x|v|cas k 0 0 1 -1|v|cas k 0 0 1 0|v|
    cas k 0 0 1 18446744073709551616|v|cas k 0 0 1 noreply|v|
    delete|delete {long}|delete k 1|delete k 0 0|delete k 1 noreply|delete k 0 noreply x|
    delete noreply|delete k noreply noreply|get k|
    incr|incr k|incr k x|incr k -1|incr k 18446744073709551616|incr {long} 1|incr k 1 2 3|
    incr k noreply|incr k 1 other|incr k +1|decr k 0|incr k 18446744073709551615|
    set n 0 0 2|-1|incr n 1|set n 0 0 2|1x|incr n 1|set n 0 0 3| 12|incr n 1|set n 0 0 3|1 x|incr n 1|
    set n 0 0 20|18446744073709551616|incr n 1|set n 0 0 0||decr n 1|
    touch|touch k|touch k x|touch {long} 1|touch k 1 2 3|touch k noreply|
    flush_all x|flush_all 0 0 0|flush_all x noreply|get k|flush_all -1|get k|
    verbosity|verbosity x|verbosity 0|verbosity 0 noreply|verbosity noreply|verbosity 0 0 0|
    stats nonsense|mn more|quit now|get k|
    POST / HTTP/1.1|get k|
    mg|md|ma|ms|me|ms k|ms k x|ms k -1|me none|
    mg {long}|md {long}|ma {long}|me {long}|
    mg k v v|mg k ?|mg k T|mg k Tx|mg k Nx|mg k Rx|mg k Fx|mg k Cx|mg k Jx|mg k Dx|mg k M|mg k q ?|
    mg k O1234567890123456789012345678901|mg k O12345678901234567890123456789012|mg none O k|
    mg ! b|mg aw b|mg aw== b v|mg bm9uZQ== b k|
    ms k 1 ?|v|ms k 1 MX|v|ms k 1 MSS|v|ms k 1 Fx|v|ms k 1 q q|v|ms ! 1 b|v|get k|
    ms k 1 q|long|ms k 1 O12345678901234567890123456789012|v|get k|
    ma k ?|ma k Dx|ma k MX|ma k v v|ma k O12345678901234567890123456789012|
    md none q|md k O12345678901234567890123456789012|get k|
";

/// Sends each input on a connection of its own, and compares all that comes back.
fn compare(inputs: impl Iterator<Item = Vec<u8>>) {
    with_both("", |ports| {
        let differences = inputs.filter_map(|input| {
            let [expected, got] = ports.map(|port| {
                let mut client = Client::tcp(port);
                client.send_raw("flush_all\r\nset k 0 0 2\r\n50\r\n");
                assert_eq!(client.read_raw(12), b"OK\r\nSTORED\r\n");
                let mut client = Client::tcp(port);
                client.send_raw(&input);
                client.finish_sending();
                client.read_until_closed()
            });
            let show = |bytes: &[u8]| bytes.escape_ascii().to_string();
            (got != expected)
                .then(|| format!("{}\n  {}\n  {}", quoted(&input), show(&expected), show(&got)))
        });
        let differences: Vec<_> = differences.collect();
        assert!(differences.is_empty(), "memcached's, then Gyre's:\n{}", differences.join("\n"));
    });
}

#[test]
fn text_gets_the_same_errors() {
    let cases = TEXT.split("\n    ").skip(1);
    compare(cases.map(|case| case.replace("{long}", &"k".repeat(251)).replace('|', "\r\n").into()));
}

#[test]
fn packets_of_the_wrong_shape_get_the_same_errors() {
    let long = "k".repeat(251);
    let shapes = [(1, "k", ""), (1, "", "v"), (0, &long[..], ""), (8, &long[..], "v")];
    // SASL is off in this memcached.
    let opcodes = (0..=0x24).filter(|opcode| !(0x20..=0x22).contains(opcode));
    let known = opcodes.filter(|opcode| ![0x1b, 0x1f].contains(opcode));
    let packets = known.flat_map(|opcode| {
        shapes
            .map(|(extras, key, value)| Packet::new(opcode, &[0; 8][..extras], key, value).encode())
    });
    let noop = Packet::new(NOOP, &[], "", "").encode();
    let (mut short_body, mut bad_magic) = (Packet::get("key").encode(), noop.clone());
    (short_body[11], bad_magic[0]) = (1, 0x81);
    let quits = [0x07, 0x17].map(|opcode| Packet::new(opcode, &[], "", "").encode());
    let inputs = packets.chain([short_body, bad_magic]).chain(quits);
    compare(inputs.map(|input| [&noop[..], &input, &noop].concat()));
}
