//! Sends commands to a server that speaks RESP, and waits for their replies.

use std::io::{BufRead, BufReader, Read, Write};
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::frame::Frame;
use crate::load::{Endpoint, Rig, Stream};
use crate::slots::Slot;

pub struct Client(BufReader<Box<dyn Stream>>);

impl Client {
    pub fn of(rig: &Rig) -> Result<Self> {
        Self::open(&rig.endpoint, rig.timeout)
    }

    pub fn open(endpoint: &Endpoint, timeout: Duration) -> Result<Self> {
        Ok(Self(BufReader::new(endpoint.open(timeout)?)))
    }

    /// A line as it is, or a string's text.
    pub fn ask(&mut self, command: &str) -> Result<String> {
        self.send(format!("{command}\r\n").as_bytes())?;
        self.reply(command)
    }

    /// The whole reply, of any type.
    pub fn call(&mut self, command: &str) -> Result<Frame> {
        self.send(format!("{command}\r\n").as_bytes())?;
        Frame::read(&mut self.0).with_context(|| format!("no reply to {command}"))
    }

    /// A reply of letters and digits, such as an id, which is safe to put in another command.
    pub fn word(&mut self, command: &str) -> Result<String> {
        let reply = self.call(command)?;
        let word = reply.text().filter(|text| text.bytes().all(|it| it.is_ascii_alphanumeric()));
        word.map(String::from).with_context(|| format!("{command} got {}", reply.describe()))
    }

    pub fn send(&mut self, requests: &[u8]) -> Result<()> {
        Ok(self.0.get_mut().write_all(requests)?)
    }

    pub fn reply(&mut self, command: &str) -> Result<String> {
        let mut line = String::new();
        let len = self.0.read_line(&mut line).with_context(|| format!("no reply to {command}"))?;
        ensure!(len > 0, "the server hung up on {command}");
        let Some(Ok(len)) = line.trim_end().strip_prefix('$').map(str::parse::<u64>) else {
            return Ok(line);
        };
        let mut bytes = Vec::new();
        self.0.by_ref().take(len.saturating_add(2)).read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    pub fn expect(&mut self, command: &str, part: &str) -> Result<()> {
        let reply = self.ask(command)?;
        ensure!(reply.contains(part), "{command} got {reply:?}, and not {part:?}");
        Ok(())
    }

    pub fn info(&mut self, section: &str) -> Result<Info> {
        self.ask(&format!("INFO {section}")).map(Info)
    }

    pub fn node_id(&mut self) -> Result<String> {
        self.word("CLUSTER MYID")
    }

    pub fn add_slots(&mut self, slots: RangeInclusive<Slot>) -> Result<()> {
        self.expect(&format!("CLUSTER ADDSLOTSRANGE {} {}", slots.start(), slots.end()), "+OK")
    }

    pub fn is_cluster_ok(&mut self) -> Result<bool> {
        Ok(Info(self.ask("CLUSTER INFO")?).text("cluster_state")? == "ok")
    }
}

pub struct Info(String);

impl Info {
    pub fn text(&self, field: &str) -> Result<&str> {
        let value = self.0.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        value.with_context(|| format!("INFO lacks {field}"))
    }

    pub fn number(&self, field: &str) -> Result<u64> {
        let text = self.text(field)?;
        text.parse().with_context(|| format!("INFO gives {field} as {text:?}"))
    }
}
