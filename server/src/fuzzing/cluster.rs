//! All that a node of a cluster reads: the bus, what comes over it, its state file, and the tool's replies.

use std::time::Duration;

use gyre_control::{Change, Description, Id, Node, Options, Position, Slots, State};

use super::{Target, assert_is_one_line, tagged, words_of};
use crate::features::cluster::parsers::{Session, each_publication, parse_nodes, read_reply};

/// The first byte chooses the parser.
pub const CLUSTER: Target = Target { check, seeds, words };

fn check(input: &[u8]) -> bool {
    let Some((tag, bytes)) = input.split_first() else { return false };
    match tag % 7 {
        0 => feed(Session::listener(), bytes),
        1 => feed(Session::pair([b"s"; 2]).0.into_iter().last().expect("there are two"), bytes),
        2 => hear(bytes),
        3 => open_state(bytes),
        4 => each_publication(bytes, |_, _, _, _| {}),
        5 => read_reply(bytes).is_ok(),
        _ => str::from_utf8(bytes).ok().and_then(parse_nodes).is_some(),
    }
}

fn feed(mut session: Session, bytes: &[u8]) -> bool {
    let result =
        bytes.chunks(13).try_for_each(|piece| session.receive(piece, &mut Vec::new(), |_| {}));
    result.inspect_err(|fault| assert_is_one_line(&fault.to_string())).is_ok()
}

/// Runs it for a while, and checks that it would start again on what it saves.
fn run_on(node: &mut Node, from: Duration) {
    node.set_position(Some(Position::default()));
    (1..30).for_each(|tick| _ = node.advance(from + tick * Duration::from_millis(20)));
    State::from_bytes(&node.state().to_bytes()).expect("a node saves only what it can read");
}

fn options(nth: u8) -> Options {
    let (ip, bus_port) = ("::1".to_owned(), nth.into());
    let description = Description { ip, bus_port, node_timeout: 1000, ..Description::default() };
    Options { description, ..Options::default() }
}

/// A message, after the numbers of its sender and its receiver.
type Said = ([u8; 2], Vec<u8>);

/// Three nodes that have formed a cluster, with all that they have said.
fn cluster() -> ([Node; 3], Vec<Said>) {
    let (mut nodes, mut said) =
        ([0, 1, 2].map(|nth| Node::new(None, options(nth), 1, [nth + 1; 32])), Vec::new());
    nodes[0].insist(Change::AddSlots(Slots::all()));
    nodes[1..].iter_mut().for_each(|node| node.meet(Duration::ZERO, ("::1".to_owned(), 0), true));
    for step in 0..600 {
        let (from, now) = (step % 3, Duration::from_millis(step as u64));
        nodes[from].set_position(Some(Position::default()));
        for (peer, bytes) in nodes[from].advance(now).messages {
            let to = match peer {
                gyre_control::Peer::Node(id) => nodes.iter().position(|node| node.id() == id),
                gyre_control::Peer::Address(_, port) => Some(port.into()),
            };
            let (to, sender) = (to.expect("it is one of the three"), nodes[from].id());
            nodes[to].identify("::1", from as u16, sender);
            nodes[to].receive(now, sender, &bytes).expect("a node says nothing malformed");
            said.push(([from as u8, to as u8], bytes));
        }
    }
    (nodes, said)
}

/// The first two bytes choose the sender and the receiver.
fn hear(bytes: &[u8]) -> bool {
    let [from, to, message @ ..] = bytes else { return false };
    let (mut nodes, now) = (cluster().0, Duration::from_millis(600));
    let sender = nodes.get(usize::from(from % 4)).map_or(Id::default(), Node::id);
    let node = &mut nodes[usize::from(to % 3)];
    let is_accepted = node.receive(now, sender, message).is_ok();
    run_on(node, now);
    is_accepted
}

/// The checksum is added here, or a fuzzer would never get past it.
fn open_state(bytes: &[u8]) -> bool {
    let state = State::from_bytes(&[bytes, &crc32fast::hash(bytes).to_le_bytes()].concat());
    let state = state.inspect_err(|damage| assert_is_one_line(&damage.to_string()));
    state
        .map(|state| run_on(&mut Node::new(Some(state), options(0), 1, [1; 32]), Duration::ZERO))
        .is_ok()
}

fn seeds() -> Vec<Vec<u8>> {
    let ((nodes, mut said), mut frame) = (cluster(), Vec::new());
    Session::pair([b"s"; 2]).0[0].seal(b"message", |bytes| frame.extend(bytes));
    let state = nodes[1].state().to_bytes();
    // One of each kind and length.
    said.sort_by_key(|(_, bytes)| (bytes[20], bytes.len()));
    said.dedup_by_key(|(_, bytes)| (bytes[20], bytes.len()));
    let others = [
        tagged(0, [&b"GYREBUS\x01"[..], &[0; 39], b"\x01a"].concat()),
        tagged(1, frame),
        tagged(3, &state[..state.len() - 4]),
        tagged(4, "*3\r\n$7\r\nPUBLISH\r\n$1\r\na\r\n$1\r\nb\r\n"),
        tagged(5, "*3\r\n$2\r\nid\r\n:1\r\n*1\r\n+OK\r\n"),
        tagged(6, "a ::1:7000@17000,host myself,master - 0 0 1 connected 0-9 11 [5->-b]\n"),
    ];
    said.into_iter()
        .map(|(ends, bytes)| tagged(2, [&ends[..], &bytes].concat()))
        .chain(others)
        .collect()
}

fn words() -> Vec<Vec<u8>> {
    words_of("GYREBUS GYRENODE RCmb PUBLISH SPUBLISH \r\n $-1 16383 fail?")
}
