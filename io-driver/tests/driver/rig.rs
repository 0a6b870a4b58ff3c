use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use gyre_io_driver::{ConnId, Driver, Event, Options};
use socket2::{SockAddr, Socket, Type};

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub type Payload = Arc<[u8]>;

pub struct Rig {
    pub driver: Driver<Payload>,
    pub address: SockAddr,
}

impl Rig {
    pub fn new(options: &Options) -> Self {
        Self::at(options, &"127.0.0.1:0".parse::<SocketAddr>().unwrap().into())
    }

    pub fn at(options: &Options, address: &SockAddr) -> Self {
        let listener = Socket::new(address.domain(), Type::STREAM, None).unwrap();
        listener.bind(address).unwrap();
        listener.listen(1024).unwrap();
        let address = listener.local_addr().unwrap();
        let mut driver = Driver::new(options).unwrap();
        driver.listen(listener).unwrap();
        Self { driver, address }
    }

    /// A blocking peer, and the driver's end of its connection.
    pub fn pair(&mut self) -> (TcpStream, ConnId) {
        let peer = Socket::new(self.address.domain(), Type::STREAM, None).unwrap();
        peer.set_read_timeout(Some(PATIENCE)).unwrap();
        peer.connect(&self.address).unwrap();
        match self.next() {
            Event::Accepted { socket, .. } => (peer.into(), self.driver.attach(socket).unwrap()),
            other => panic!("expected a connection, got {other:?}"),
        }
    }

    pub fn next(&mut self) -> Event {
        self.next_within(PATIENCE).expect("no event came")
    }

    pub fn next_within(&mut self, limit: Duration) -> Option<Event> {
        let deadline = Instant::now() + limit;
        loop {
            if let Some(event) = self.driver.next_event() {
                return Some(event);
            }
            self.driver.poll(Some(deadline.checked_duration_since(Instant::now())?)).unwrap();
        }
    }

    pub fn receive(&mut self, from: ConnId, len: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        while bytes.len() < len {
            match self.next() {
                Event::Received { conn, data } if conn == from => bytes.extend_from_slice(&data),
                other => panic!("expected input, got {other:?}"),
            }
        }
        bytes
    }

    pub fn send(&mut self, conn: ConnId, bytes: &[u8]) {
        self.driver.send(conn, bytes);
        self.drain(conn);
    }

    pub fn drain(&mut self, conn: ConnId) {
        self.driver.notify_drained(conn);
        assert!(matches!(self.next(), Event::Drained(drained) if drained == conn));
        assert_eq!(self.driver.unsent(conn), 0);
    }

    pub fn await_release(&mut self, payload: &Payload) {
        let deadline = Instant::now() + PATIENCE;
        while Arc::strong_count(payload) > 1 {
            assert!(Instant::now() < deadline, "the payload is still held");
            assert!(self.next_within(Duration::from_millis(5)).is_none());
        }
    }
}

/// Bytes in which any shifted or swapped stretch shows.
pub fn pattern(len: usize, seed: u32) -> Vec<u8> {
    (0..len as u32).map(|at| ((at ^ seed).wrapping_mul(0x9e37_79b9) >> 24) as u8).collect()
}
