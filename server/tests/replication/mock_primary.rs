//! A primary that sends whatever a test tells it to.

use std::fs;
use std::io::Write;
use std::net::{Ipv4Addr, TcpListener};

use crate::node::Node;
use crate::support::replicas::point_at;
use crate::support::{Client, Request, eventually, wait_for};

pub const HISTORY: &str = "0123456789abcdef0123456789abcdef01234567";
pub const FIRST_OFFSET: usize = 1000;
const END_MARK: &str = "fedcba9876543210fedcba9876543210fedcba98";

pub struct MockPrimary(TcpListener);

/// A replica's connection, from its PSYNC on.
pub struct Link {
    client: Client,
    /// The arguments of the PSYNC.
    pub asked: String,
    pub offset: usize,
}

/// How the end of a snapshot is told.
#[derive(Clone, Copy, Debug)]
pub enum Framing {
    Length,
    Mark,
}

impl Framing {
    pub fn around(self, snapshot: &[u8]) -> Vec<u8> {
        let (head, tail) = match self {
            Self::Length => (format!("${}\r\n", snapshot.len()), ""),
            Self::Mark => (format!("$EOF:{END_MARK}\r\n"), END_MARK),
        };
        [head.as_bytes(), snapshot, tail.as_bytes()].concat()
    }
}

/// The RDB file of a server that `prepare` has written to.
pub fn snapshot(prepare: impl FnOnce(&mut Node)) -> Vec<u8> {
    let mut source = Node::start("");
    prepare(&mut source);
    assert_eq!(source.call("SAVE"), "OK");
    fs::read(source.gyre.dir().join("dump.rdb")).unwrap()
}

impl MockPrimary {
    #[track_caller]
    pub fn of(replica: &mut Client) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        listener.set_nonblocking(true).unwrap();
        point_at(replica, listener.local_addr().unwrap().port());
        Self(listener)
    }

    /// Ends the replica's wait after a fault in the data.
    #[track_caller]
    pub fn ask_again(&self, replica: &mut Client) {
        let reply =
            replica.call(format!("REPLICAOF 127.0.0.1 {}", self.0.local_addr().unwrap().port()));
        assert_eq!(reply, "OK Already connected to specified master");
    }

    #[track_caller]
    pub fn accept_raw(&self) -> Client {
        let (stream, _) = wait_for("the replica connects", || self.0.accept().ok());
        stream.set_nonblocking(false).unwrap();
        Client::from(stream)
    }

    /// Agrees to all of the next handshake, and leaves its PSYNC unanswered.
    #[track_caller]
    pub fn accept(&self) -> Link {
        let mut client = self.accept_raw();
        loop {
            let request = client.read();
            let words: Vec<_> = request.items().iter().map(|word| word.text()).collect();
            match words[0] {
                "PING" => client.send_raw("+PONG\r\n"),
                "REPLCONF" => client.send_raw("+OK\r\n"),
                "PSYNC" => {
                    return Link { client, asked: words[1..].join(" "), offset: FIRST_OFFSET };
                }
                _ => panic!("{request:?} is no part of a handshake"),
            }
        }
    }

    /// A link over which the replica has loaded an empty snapshot.
    #[track_caller]
    pub fn synced(&self, replica: &mut Client) -> Link {
        let mut link = self.accept();
        link.full_sync(&Framing::Length.around(&snapshot(|_| {})));
        replica.await_info("master_link_status", "up");
        link
    }
}

impl Link {
    pub fn full_sync(&mut self, payload: &[u8]) {
        self.send_bytes(format!("+FULLRESYNC {HISTORY} {FIRST_OFFSET}\r\n").as_bytes());
        self.send_bytes(payload);
    }

    /// Bytes that do not count towards the offset.
    pub fn send_bytes(&mut self, bytes: &[u8]) {
        // A replica may hang up as soon as it has seen enough.
        let _ = self.client.write_all(bytes);
    }

    /// Unlike a drop, it never resets the connection, so all that was sent arrives.
    pub fn hang_up(&mut self) {
        self.client.finish_sending();
    }

    pub fn stream(&mut self, commands: impl IntoIterator<Item: Request>) {
        let bytes: Vec<_> = commands.into_iter().flat_map(|command| command.encode()).collect();
        self.offset += bytes.len();
        self.send_bytes(&bytes);
    }

    /// Streams the commands, and waits until the replica has applied them.
    #[track_caller]
    pub fn apply(&mut self, replica: &mut Client, commands: impl IntoIterator<Item: Request>) {
        self.stream(commands);
        eventually("the replica applies the stream", || {
            let info = replica.call("INFO replication");
            assert!(info.text().contains("master_link_status:up"), "{}", info.text());
            info.text().contains(&format!("slave_repl_offset:{}\r", self.offset))
        });
    }
}
