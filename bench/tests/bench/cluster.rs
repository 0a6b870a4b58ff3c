//! `run --cluster` against two mock nodes, of which the first starts with every slot.

use std::collections::HashMap;
use std::io::{BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::mock::{Manner, Mock, read_request};
use crate::{Outcome, bench};

/// What the nodes do once the first has served [`BEFORE`] requests.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    Moved,
    Ask,
    /// Each sends the client to the other.
    Loop,
}

const BEFORE: u64 = 150;
const LOAD: &str = "--keys 100 --requests 1000 --connections 4 --depth 4 --json";

struct Nodes {
    change: Change,
    ports: [u16; 2],
    store: HashMap<Vec<u8>, Vec<u8>>,
    served: [u64; 2],
    redirects: u64,
}

impl Nodes {
    fn start(change: Change) -> Arc<Mutex<Self>> {
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ports = listeners.each_ref().map(|listener| listener.local_addr().unwrap().port());
        let nodes = Self { change, ports, store: HashMap::new(), served: [0; 2], redirects: 0 };
        let nodes = Arc::new(Mutex::new(nodes));
        for (node, listener) in listeners.into_iter().enumerate() {
            let nodes = Arc::clone(&nodes);
            thread::spawn(move || {
                for stream in listener.incoming().map_while(Result::ok) {
                    let nodes = Arc::clone(&nodes);
                    thread::spawn(move || serve(&nodes, node, stream));
                }
            });
        }
        nodes
    }

    fn answer(&mut self, node: usize, request: &[Vec<u8>], is_asking: bool) -> Vec<u8> {
        let change = Some(self.change).filter(|_| self.served[0] >= BEFORE);
        let owner = usize::from(change == Some(Change::Moved));
        let redirect = match (&request[0][..], change) {
            (b"ASKING", _) => return b"+OK\r\n".into(),
            (b"CLUSTER", _) => {
                let port = self.ports[owner];
                return format!("*1\r\n*3\r\n:0\r\n:16383\r\n*2\r\n$-1\r\n:{port}\r\n").into();
            }
            (_, Some(Change::Ask)) if node == 0 => "ASK",
            (_, Some(Change::Ask)) if is_asking => return self.execute(node, request),
            _ if node != owner || change == Some(Change::Loop) => "MOVED",
            _ => return self.execute(node, request),
        };
        self.redirects += 1;
        // Always slot 0, so the client can learn of the others only from CLUSTER SLOTS.
        format!("-{redirect} 0 127.0.0.1:{}\r\n", self.ports[1 - node]).into()
    }

    fn execute(&mut self, node: usize, request: &[Vec<u8>]) -> Vec<u8> {
        self.served[node] += 1;
        if let [_, key, value] = request {
            self.store.insert(key.clone(), value.clone());
            return b"+OK\r\n".into();
        }
        let value = &self.store[&request[1]];
        [format!("${}\r\n", value.len()).as_bytes(), value, b"\r\n"].concat()
    }
}

fn serve(nodes: &Mutex<Nodes>, node: usize, stream: TcpStream) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let (mut stream, mut is_asking) = (BufReader::new(stream), false);
    loop {
        let request = read_request(&mut stream)?;
        let reply = nodes.lock().unwrap().answer(node, &request, is_asking);
        is_asking = request[0] == b"ASKING";
        stream.get_mut().write_all(&reply).ok()?;
    }
}

fn run(nodes: &Mutex<Nodes>, flags: &str) -> Outcome {
    let port = nodes.lock().unwrap().ports[0];
    Outcome::of(&mut bench(&format!("run --port {port} {LOAD} {flags}")))
}

/// Returns the number of redirects.
fn assert_each_request_is_served_once(change: Change, flags: &str) -> u64 {
    let nodes = Nodes::start(change);
    let report = run(&nodes, &format!("--cluster {flags}")).report();
    assert_eq!(["requests", "misses", "errors", "wrong"].map(|it| &report[it]), [1000, 0, 0, 0]);
    let nodes = nodes.lock().unwrap();
    assert_eq!(nodes.served, [BEFORE, 1100 - BEFORE]);
    nodes.redirects
}

#[test]
fn moved_refreshes_the_whole_map() {
    for flags in ["", "--threads 2", "--rate 1M"] {
        // Only what was in flight or queued can have gone astray.
        let redirects = assert_each_request_is_served_once(Change::Moved, flags);
        assert!((1..=3 * 4 * 4).contains(&redirects), "{redirects} with {flags:?}");
    }
}

#[test]
fn ask_is_followed_and_leaves_the_map_alone() {
    assert_eq!(assert_each_request_is_served_once(Change::Ask, ""), 1100 - BEFORE);
}

#[test]
fn endless_redirects_stop_the_run() {
    let outcome = run(&Nodes::start(Change::Loop), "--cluster --timeout 3s");
    outcome.assert_fails_with("a request was redirected for 3s (--timeout)");
}

#[test]
fn without_the_flag_a_redirect_suggests_it() {
    run(&Nodes::start(Change::Moved), "").assert_fails_with("answered MOVED 0 127.0.0.1:");
    let mock = Mock::start(Manner::Saying("-CLUSTERDOWN The cluster is down\r\n"));
    Outcome::of(&mut bench(&format!("--port {} {LOAD}", mock.port)))
        .assert_fails_with("cluster is down\"; run --cluster");
}
