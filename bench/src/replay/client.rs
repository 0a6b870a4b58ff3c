//! A strictly sequential client. Writes wait to go out in front of the next read, on its
//! connection, so a request costs one round trip and the server still sees them all in order.

use std::io::{self, ErrorKind, Read, Write};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail, ensure};
use indicatif::ProgressBar;

use super::Cache;
use super::trace::{Millis, Request, Trace};
use crate::interrupt;
use crate::load::{Endpoint, Stream};
use crate::output::quote;
use crate::progress_bar::progress_bar;
use crate::reply::{Parser, Part, Protocol, Reply};
use crate::traffic::{Findings, Value, Values, keys};

/// Writes go out by themselves once there are this many, or this many bytes of them.
const MAX_WAITING: (usize, usize) = (32, 64 << 10);
const MEMCACHED_MAX_KEY: usize = 250;
/// memcached takes a longer TTL for a date.
const MEMCACHED_MAX_TTL: u32 = 30 * 24 * 3600;
const INTERRUPT_CHECK_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
enum Command {
    Get,
    Set(Value),
    Delete,
}

pub struct Client<'a> {
    trace: &'a Trace,
    protocol: Protocol,
    /// The first is the next to be used.
    connections: Vec<Box<dyn Stream>>,
    output: Vec<u8>,
    input: Vec<u8>,
    waiting: Vec<(u32, Command)>,
    values: Values,
    /// For each key, the one value that a read may return.
    stored: Vec<Option<Value>>,
    writes: u64,
    findings: Findings,
    /// When the trace's clock began, if the replay keeps to it.
    began: Option<Instant>,
    /// The furthest that it fell behind.
    lag: Duration,
    progress: ProgressBar,
}

impl<'a> Client<'a> {
    pub fn connect(
        label: &str,
        trace: &'a Trace,
        endpoint: &Endpoint,
        connections: usize,
        timeout: Duration,
    ) -> Result<Self> {
        let fits = |&len: &u32| len as usize <= MEMCACHED_MAX_KEY;
        ensure!(
            endpoint.protocol == Protocol::Resp || trace.key_lengths.iter().all(fits),
            "memcached's keys have at most {MEMCACHED_MAX_KEY} bytes; give --key-length"
        );
        Ok(Self {
            trace,
            protocol: endpoint.protocol,
            connections: (0..connections).map(|_| endpoint.open(timeout)).collect::<Result<_>>()?,
            output: Vec::new(),
            input: vec![0; 256 << 10],
            waiting: Vec::new(),
            values: Values::new(trace.value_sizes()),
            stored: vec![None; trace.key_lengths.len()],
            writes: 0,
            findings: Findings::default(),
            began: None,
            lag: Duration::ZERO,
            progress: progress_bar(label, trace.requests.len() as u64),
        })
    }

    /// Deletes what an earlier replay may have left.
    pub fn delete_all(&mut self) -> Result<()> {
        (0..self.stored.len() as u32).try_for_each(|key| self.delete(key))?;
        self.exchange().map(drop)
    }

    /// Keeps to the trace's clock from now on, and so leaves expiry to the server.
    pub fn keep_time(&mut self) {
        self.began = Some(Instant::now());
    }

    /// The replies that were errors or wrong, and the furthest that the replay fell behind.
    pub fn finish(mut self) -> Result<(Findings, Duration)> {
        self.exchange()?;
        Ok((self.findings, self.lag))
    }

    fn name(&self, key: u32) -> Vec<u8> {
        let (len, digits) = (self.trace.key_length(key), self.trace.key_digits());
        let mut name = keys::first_name(len, digits);
        keys::write_number(&mut name[len - digits..], key);
        name
    }

    fn queue(&mut self, key: u32, command: Command, ttl: u32) -> io::Result<()> {
        self.waiting.push((key, command));
        let (name, out) = (self.name(key), &mut self.output);
        let (name, len) = (name.escape_ascii(), name.len());
        match (self.protocol, command) {
            (Protocol::Resp, Command::Get) => write!(out, "*2\r\n$3\r\nGET\r\n${len}\r\n{name}"),
            (Protocol::Resp, Command::Delete) => write!(out, "*2\r\n$3\r\nDEL\r\n${len}\r\n{name}"),
            (Protocol::Resp, Command::Set(value)) => {
                let words = if ttl > 0 { 5 } else { 3 };
                write!(out, "*{words}\r\n$3\r\nSET\r\n${len}\r\n{name}\r\n${}\r\n", value.len)
            }
            (Protocol::Memcached, Command::Get) => write!(out, "get {name}"),
            (Protocol::Memcached, Command::Delete) => write!(out, "delete {name}"),
            (Protocol::Memcached, Command::Set(value)) => {
                write!(out, "set {name} 0 {} {}\r\n", ttl.min(MEMCACHED_MAX_TTL), value.len)
            }
        }?;
        if let Command::Set(value) = command {
            self.values.append(value, out);
        }
        if self.protocol == Protocol::Resp && ttl > 0 {
            write!(out, "\r\n$2\r\nEX\r\n${}\r\n{ttl}", ttl.ilog10() + 1)?;
        }
        write!(out, "\r\n")
    }

    fn write(&mut self, key: u32, command: Command, ttl: u32) -> Result<()> {
        self.queue(key, command, ttl)?;
        if self.waiting.len() >= MAX_WAITING.0 || self.output.len() >= MAX_WAITING.1 {
            self.exchange()?;
        }
        Ok(())
    }

    /// Sends what waits and checks the replies. It tells whether the last was a value.
    fn exchange(&mut self) -> Result<bool> {
        interrupt::check()?;
        let stream = &mut self.connections[0];
        stream.write_all(&self.output).and_then(|()| stream.flush()).map_err(broken)?;
        self.output.clear();

        let mut buffer = std::mem::take(&mut self.input);
        let (mut parser, mut input, mut is_hit) = (Parser::default(), &[][..], false);
        for (key, command) in std::mem::take(&mut self.waiting) {
            let mut is_right = true;
            loop {
                if input.is_empty() {
                    let len = self.connections[0].read(&mut buffer).map_err(broken)?;
                    ensure!(len > 0, "the server hung up");
                    input = &buffer[..len];
                }
                let Some(reply) = parser.next_in(self.protocol, &mut input)? else { continue };
                is_right = is_right && self.judge(key, command, reply)?;
                is_hit = matches!(reply, Reply::Bulk(_));
                if reply.is_complete() {
                    break;
                }
            }
        }
        ensure!(input.is_empty(), "the server sent {} when no reply was due", quote(input));
        self.input = buffer;
        self.connections.rotate_left(1);
        Ok(is_hit)
    }

    /// Whether a reply, or a part of one, is right.
    fn judge(&mut self, key: u32, command: Command, reply: Reply) -> Result<bool> {
        let stored = &mut self.stored[key as usize];
        let holds = |value: Value, part: Part| {
            part.total_len == value.len && self.values.holds(value, part.offset, part.bytes)
        };
        match (command, reply) {
            (Command::Get, Reply::Nil) => {}
            (Command::Get, Reply::Bulk(part)) if stored.is_some_and(|it| holds(it, part)) => {}
            (Command::Set(value), Reply::Status(b"OK")) => *stored = Some(value),
            (Command::Delete, Reply::Integer(0 | 1)) => *stored = None,
            _ => return self.complain(key, command, reply).map(|()| false),
        }
        Ok(true)
    }

    #[cold]
    fn complain(&mut self, key: u32, command: Command, reply: Reply) -> Result<()> {
        let verb = match command {
            Command::Get => "GET",
            Command::Set(_) => "SET",
            Command::Delete => "DEL",
        };
        let event = format!("{verb} {} got {}", self.name(key).escape_ascii(), reply.describe());
        match (command, reply) {
            (Command::Set(_), Reply::Error(_)) => self.findings.errors.add(|| event),
            (Command::Get, Reply::Bulk(_)) => {
                self.findings.wrong.add(|| event + " that is not the last one written");
            }
            _ => bail!(event),
        }
        Ok(())
    }
}

impl Cache for Client<'_> {
    fn get(&mut self, key: u32) -> Result<bool> {
        self.queue(key, Command::Get, 0)?;
        self.exchange()
    }

    fn set(&mut self, request: &Request) -> Result<()> {
        self.writes += 1;
        let value = Value::numbered(self.writes, request.value_len as usize);
        self.write(request.key, Command::Set(value), request.ttl)
    }

    fn delete(&mut self, key: u32) -> Result<()> {
        self.write(key, Command::Delete, 0)
    }

    fn expire(&mut self, key: u32) -> Result<()> {
        if self.began.is_some() { Ok(()) } else { self.delete(key) }
    }

    fn advance(&mut self, time: Millis) -> Result<()> {
        self.progress.inc(1);
        let Some(began) = self.began else { return Ok(()) };
        let due = began + Duration::from_millis(time);
        self.lag = self.lag.max(due.elapsed());
        while Instant::now() < due {
            // A TTL runs from when the server gets the write.
            self.exchange()?;
            let left = due.saturating_duration_since(Instant::now());
            thread::sleep(left.min(INTERRUPT_CHECK_INTERVAL));
        }
        Ok(())
    }
}

fn broken(error: io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => anyhow!("no reply within --timeout"),
        _ => anyhow::Error::new(error).context("the connection failed"),
    }
}
