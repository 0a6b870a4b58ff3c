//! Fills a server with keys that all hold a collection of one type and size.

use std::fmt;
use std::io::Write;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use serde::Serialize;

use crate::client::Client;
use crate::interrupt;
use crate::output::{grouped, quote};
use crate::progress_bar::progress_bar;
use crate::traffic::keys;

/// Enough to keep a server busy, and too little to swell its client buffers.
const PIPELINE_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Hash,
    Intset,
    Set,
    Zset,
    List,
}

impl Kind {
    /// The commands that add members and count them.
    fn commands(self) -> [&'static str; 2] {
        match self {
            Self::Hash => ["HSET", "HLEN"],
            Self::Intset | Self::Set => ["SADD", "SCARD"],
            Self::Zset => ["ZADD", "ZCARD"],
            Self::List => ["RPUSH", "LLEN"],
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Hash => "hash",
            Self::Intset => "set of integers",
            Self::Set => "set",
            Self::Zset => "sorted set",
            Self::List => "list",
        })
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct Collections {
    #[serde(rename = "type")]
    pub kind: Kind,
    pub members: u32,
    pub keys: u32,
    pub key_length: usize,
    pub member_length: usize,
}

impl Collections {
    pub fn checked(self) -> Result<Self> {
        let (keys, least) = (grouped(self.keys.into()), digits(self.keys));
        ensure!(self.key_length >= least, "{keys} keys need a --key-length of {least} or more");
        // A letter comes first, since servers keep numbers in less room than text.
        let (members, least) = (grouped(self.members.into()), 1 + digits(self.members));
        ensure!(
            self.kind == Kind::Intset || self.member_length >= least,
            "{members} members need a --member-length of {least} or more"
        );
        Ok(self)
    }

    pub fn total(&self) -> u64 {
        u64::from(self.keys) * u64::from(self.members)
    }

    /// Writes `batch` members in a command, and checks every reply.
    pub fn fill(&self, label: &str, client: &mut Client, batch: u32) -> Result<()> {
        let [add, count] = self.kind.commands();
        let bar = progress_bar(label, self.total());
        let mut pipeline = Pipeline { client, requests: Vec::new(), expected: Vec::new() };
        let mut key = keys::first_name(self.key_length, digits(self.keys));
        let (mut name, mut number) = (vec![b'm'; self.member_length], itoa::Buffer::new());
        let stride = keys::stride(self.members.into());
        let words = if matches!(self.kind, Kind::Hash | Kind::Zset) { 2 } else { 1 };
        for nth in 0..self.keys {
            keys::write_number(&mut key[self.key_length - digits(self.keys)..], nth);
            for start in (0..self.members).step_by(batch as usize) {
                let end = self.members.min(start + batch);
                let reply = if self.kind == Kind::List { end } else { end - start };
                pipeline.begin(add, &key, words * (end - start), reply)?;
                for place in start..end {
                    let member = (u64::from(place) * stride % u64::from(self.members)) as u32;
                    if matches!(self.kind, Kind::Intset | Kind::Zset) {
                        pipeline.word(number.format(member).as_bytes())?;
                    }
                    if self.kind != Kind::Intset {
                        let at = self.member_length - digits(self.members);
                        keys::write_number(&mut name[at..], member);
                        pipeline.word(&name)?;
                    }
                    if self.kind == Kind::Hash {
                        pipeline.word(&name)?;
                    }
                }
                bar.inc((end - start).into());
            }
            // A key that was evicted between two commands has come back without its first members.
            if self.members > batch {
                pipeline.begin(count, &key, 0, self.members)?;
            }
        }
        pipeline.flush()
    }
}

/// Of the highest number below `count`.
fn digits(count: u32) -> usize {
    (count - 1).max(1).ilog10() as usize + 1
}

struct Pipeline<'a> {
    client: &'a mut Client,
    requests: Vec<u8>,
    expected: Vec<(&'static str, u32)>,
}

impl Pipeline<'_> {
    /// Starts a request, in which `words` more follow the key.
    fn begin(&mut self, command: &'static str, key: &[u8], words: u32, reply: u32) -> Result<()> {
        if self.requests.len() >= PIPELINE_BYTES {
            self.flush()?;
        }
        self.expected.push((command, reply));
        write!(self.requests, "*{}\r\n", 2 + words)?;
        self.word(command.as_bytes())?;
        self.word(key)
    }

    fn word(&mut self, word: &[u8]) -> Result<()> {
        write!(self.requests, "${}\r\n", word.len())?;
        self.requests.extend_from_slice(word);
        self.requests.extend_from_slice(b"\r\n");
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        interrupt::check()?;
        self.client.send(&self.requests)?;
        self.requests.clear();
        for (command, count) in self.expected.drain(..) {
            let reply = self.client.reply(command)?;
            let reply = reply.trim_end();
            ensure!(
                reply.strip_prefix(':').is_some_and(|number| number.parse() == Ok(count)),
                "{command} got {}, and not {count}",
                quote(reply.as_bytes())
            );
        }
        Ok(())
    }
}
