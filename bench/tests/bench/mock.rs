//! A small cache that can be told to misbehave.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

/// How GET is answered, unless the name says otherwise.
#[derive(Clone, Copy)]
pub enum Manner {
    Honest,
    /// With the value of another key.
    Confused,
    Forgetful,
    Refusing,
    RefusingWrites,
    /// With the first value that the key had.
    Stale,
    /// Honestly, but the first time only after this long.
    Stalling(Duration),
    /// Never, on the connection that sends the first one.
    DeafOnce,
    HangingUp,
    /// With these bytes.
    Saying(&'static str),
}

#[derive(Default)]
pub struct State {
    pub store: HashMap<Vec<u8>, Vec<u8>>,
    /// The command that filled each collection, and the arguments that followed its key.
    pub collections: HashMap<Vec<u8>, (String, Vec<String>)>,
    /// The key of each GET, in order.
    pub reads: Vec<Vec<u8>>,
    pub writes: u64,
    /// Each request in short, and the number of its connection.
    pub log: Vec<(String, usize)>,
}

#[derive(Clone)]
pub struct Mock {
    pub port: u16,
    manner: Manner,
    state: Arc<Mutex<State>>,
}

impl Mock {
    pub fn start(manner: Manner) -> Self {
        Self::on_port(0, manner)
    }

    pub fn on_port(port: u16, manner: Manner) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let mock =
            Self { port: listener.local_addr().unwrap().port(), manner, state: Arc::default() };
        mock.accept(move || {
            let (stream, _) = listener.accept()?;
            stream.set_nodelay(true).map(|()| stream)
        });
        mock
    }

    pub fn also_listen_on(&self, path: &Path) {
        let listener = UnixListener::bind(path).unwrap();
        self.accept(move || Ok(listener.accept()?.0));
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn accept<S: Read + Write + Send + 'static>(
        &self,
        next: impl Fn() -> io::Result<S> + Send + 'static,
    ) {
        let mock = self.clone();
        thread::spawn(move || {
            for (number, stream) in std::iter::from_fn(|| next().ok()).enumerate() {
                let mock = mock.clone();
                thread::spawn(move || mock.serve(BufReader::new(stream), number));
            }
        });
    }

    fn serve(&self, mut stream: BufReader<impl Read + Write>, number: usize) -> Option<()> {
        loop {
            let request = read_request(&mut stream)?;
            self.state().log.push((in_short(&request), number));
            let reply = self.answer(&request)?;
            stream.get_mut().write_all(&reply).ok()?;
        }
    }

    fn answer(&self, request: &[Vec<u8>]) -> Option<Vec<u8>> {
        Some(match (&request[0][..], &request[1..], self.manner) {
            (b"PING", [], _) => b"+PONG\r\n".into(),
            (b"DBSIZE", [], Manner::Forgetful) => b":0\r\n".into(),
            (b"DBSIZE", [], _) => {
                let state = self.state();
                format!(":{}\r\n", state.store.len() + state.collections.len()).into()
            }
            (b"HSET", _, Manner::RefusingWrites) => b"-OOM no room\r\n".into(),
            (command @ (b"HSET" | b"SADD" | b"ZADD" | b"RPUSH"), [key, words @ ..], _) => {
                let text = |bytes: &[u8]| String::from_utf8(bytes.into()).unwrap();
                let mut state = self.state();
                let (kind, all) = state.collections.entry(key.clone()).or_default();
                *kind = text(command);
                all.extend(words.iter().map(|word| text(word)));
                let count = match command {
                    b"RPUSH" => all.len(),
                    b"SADD" => words.len(),
                    _ => words.len() / 2,
                };
                format!(":{count}\r\n").into()
            }
            (command @ (b"HLEN" | b"SCARD" | b"ZCARD" | b"LLEN"), [key], _) => {
                let words = self.state().collections[key].1.len();
                let count = if matches!(command, b"HLEN" | b"ZCARD") { words / 2 } else { words };
                format!(":{count}\r\n").into()
            }
            (b"SET", [_, _], Manner::RefusingWrites) => b"-OOM no room\r\n".into(),
            (b"SET", [key, _], Manner::Stale) if self.state().store.contains_key(key) => {
                b"+OK\r\n".into()
            }
            (b"DEL", [key], _) => {
                format!(":{}\r\n", self.state().store.remove(key).iter().len()).into()
            }
            (b"SET", [key, value, ..], _) => {
                let mut state = self.state();
                state.writes += 1;
                state.store.insert(key.clone(), value.clone());
                b"+OK\r\n".into()
            }
            (b"GET", [key], _) => self.get(key)?,
            _ => panic!("unexpected request {request:?}"),
        })
    }

    fn get(&self, key: &[u8]) -> Option<Vec<u8>> {
        let mut state = self.state();
        state.reads.push(key.into());
        let is_first = state.reads.len() == 1;
        let value = match self.manner {
            Manner::Confused => state.store.iter().find(|item| item.0 != key).map(|item| item.1),
            Manner::Forgetful => None,
            Manner::Refusing => return Some(b"-ERR not \x1b today\r\n".into()),
            Manner::DeafOnce if is_first => return Some(Vec::new()),
            Manner::HangingUp => return None,
            Manner::Saying(text) => return Some(text.into()),
            Manner::Stalling(time) if is_first => {
                thread::sleep(time);
                state.store.get(key)
            }
            _ => state.store.get(key),
        };
        Some(value.map_or(b"$-1\r\n".into(), |value| {
            [format!("${}\r\n", value.len()).as_bytes(), value, b"\r\n"].concat()
        }))
    }
}

/// With the length of a value in its place.
fn in_short(request: &[Vec<u8>]) -> String {
    let word = |(nth, word): (usize, &Vec<u8>)| match nth {
        2 => word.len().to_string(),
        _ => word.escape_ascii().to_string(),
    };
    request.iter().enumerate().map(word).collect::<Vec<_>>().join(" ")
}

pub fn read_request(stream: &mut impl BufRead) -> Option<Vec<Vec<u8>>> {
    let argument = |stream: &mut _| {
        let mut bytes = vec![0; read_length(stream, '$')? + 2];
        Read::read_exact(stream, &mut bytes).ok()?;
        Some(bytes.strip_suffix(b"\r\n")?.to_vec())
    };
    (0..read_length(stream, '*')?).map(|_| argument(stream)).collect()
}

fn read_length(stream: &mut impl BufRead, kind: char) -> Option<usize> {
    let mut line = String::new();
    stream.read_line(&mut line).ok()?;
    line.strip_prefix(kind)?.strip_suffix("\r\n")?.parse().ok()
}
