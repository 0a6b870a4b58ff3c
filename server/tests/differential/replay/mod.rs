//! Runs a sequence on both servers, up to the first difference.

mod follow_up;

use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::slice;
use std::time::{Duration, Instant};

use self::follow_up::{follow_up, goes_alone};
use crate::compare::agree;
use crate::flood::{self, flood};
use crate::step::{CONNECTIONS, Step};
use crate::support::{Client, Request, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delivery {
    Single,
    Pipelined,
    /// Pipelined too.
    Inline,
}

pub struct Replay {
    pub gyre_port: u16,
    pub redis_port: u16,
    pub protocol: u8,
    pub delivery: Delivery,
    /// Gyre's keys are pushed out to its disk every so many steps.
    pub floods: bool,
}

pub struct Mismatch {
    /// How many steps of the sequence led up to it.
    pub history: usize,
    /// The step itself, or the reading of the keyspace afterwards, from its SELECT on.
    pub culprit: Vec<Step>,
    pub gyre: io::Result<Value>,
    pub redis: Value,
}

type Outcome<T> = Result<T, Box<Mismatch>>;

impl Replay {
    pub fn run(&self, steps: &[Step]) -> Outcome<()> {
        let mut pair = Pair::new(self);
        let hello = |connection| Step::new(connection, format!("HELLO {}", self.protocol));
        for step in (0..CONNECTIONS).map(hello).chain([Step::new(0, "FLUSHALL")]) {
            pair.ask(step)?;
        }
        let together = |a: &Step, b: &Step| {
            self.delivery != Delivery::Single
                && a.connection == b.connection
                && !(goes_alone(a) || goes_alone(b))
        };
        for batch in steps.chunk_by(together) {
            if self.floods && pair.done % flood::EVERY + batch.len() >= flood::EVERY {
                flood(self.gyre_port);
            }
            pair.exchange(batch).map_err(|mut mismatch| {
                mismatch.history += pair.done;
                mismatch
            })?;
            pair.done += batch.len();
        }
        (0..16).try_for_each(|database| pair.compare_database(database))
    }
}

struct Pair {
    gyre: Side,
    redis: Side,
    done: usize,
    /// The longest that a batch took on both servers together.
    skew: Duration,
}

impl Pair {
    fn new(replay: &Replay) -> Self {
        let side = |port| Side { port, delivery: replay.delivery, clients: Default::default() };
        let (gyre, redis) = (side(replay.gyre_port), side(replay.redis_port));
        Self { gyre, redis, done: 0, skew: Duration::ZERO }
    }

    /// Redis's replies, if Gyre's agree. A mismatch counts its history from the batch's start.
    fn exchange(&mut self, batch: &[Step]) -> Outcome<Vec<Value>> {
        let start = Instant::now();
        let (mut expected, mut replies) = (Vec::new(), Vec::new());
        if let Err(error) = self.redis.run(batch, &mut expected) {
            panic!("Redis did not answer {}: {error}", batch[expected.len()]);
        }
        let mut failure = self.gyre.run(batch, &mut replies).err();
        self.skew = self.skew.max(start.elapsed());

        let mut replies = replies.into_iter();
        for (at, (step, redis)) in batch.iter().zip(&expected).enumerate() {
            let gyre = replies.next().ok_or_else(|| failure.take().unwrap());
            if !gyre.as_ref().is_ok_and(|gyre| agree(step, gyre, redis, self.skew)) {
                let (culprit, redis) = (vec![step.clone()], redis.clone());
                return Err(Box::new(Mismatch { history: at, culprit, gyre, redis }));
            }
        }
        Ok(expected)
    }

    /// Compares a step that is not part of the sequence.
    fn ask(&mut self, step: Step) -> Outcome<Value> {
        match self.exchange(slice::from_ref(&step)) {
            Ok(mut replies) => Ok(replies.remove(0)),
            Err(mismatch) => Err(Box::new(Mismatch { history: self.done, ..*mismatch })),
        }
    }

    fn compare_database(&mut self, database: u8) -> Outcome<()> {
        let select = Step::new(0, format!("SELECT {database}"));
        self.ask(select.clone())?;
        self.compare_keys().map_err(|mut mismatch| {
            mismatch.culprit.insert(0, select);
            mismatch
        })
    }

    fn compare_keys(&mut self) -> Outcome<()> {
        let mut keys = self.ask(Step::new(0, "KEYS *"))?.items().to_vec();
        keys.sort();
        keys.iter().try_for_each(|key| self.compare_key(key.bytes()))?;
        self.ask(Step::new(0, "DBSIZE")).map(drop)
    }

    fn compare_key(&mut self, key: &[u8]) -> Outcome<()> {
        let kind = self.ask(Step::on_key("TYPE", key))?;
        let read = match kind.text() {
            "string" => "GET",
            "hash" => "HGETALL",
            "list" => "LRANGE 0 -1",
            "set" => "SMEMBERS",
            "zset" => "ZRANGE 0 -1 WITHSCORES",
            "stream" => "XRANGE - +",
            "array" => "ARSCAN 0 18446744073709551614",
            other => panic!("no way to read a {other}"),
        };
        self.ask(Step::on_key(read, key))?;
        if kind == "hash" {
            let fields = self.ask(Step::on_key("HKEYS", key))?;
            let read = format!("HPEXPIRETIME FIELDS {}", fields.items().len());
            let mut step = Step::on_key(&read, key);
            step.words.extend(fields.items().iter().map(|field| field.bytes().to_vec()));
            self.ask(step)?;
        }
        self.ask(Step::on_key("PEXPIRETIME", key)).map(drop)
    }
}

/// One server's connections.
struct Side {
    port: u16,
    delivery: Delivery,
    clients: [Option<Client>; CONNECTIONS],
}

impl Side {
    fn run(&mut self, batch: &[Step], replies: &mut Vec<Value>) -> io::Result<()> {
        let client = match &mut self.clients[batch[0].connection] {
            Some(client) => client,
            vacant => vacant.insert(Client::try_tcp((Ipv4Addr::LOCALHOST, self.port))?),
        };
        let encode = |step: &Step| match self.delivery {
            Delivery::Inline => step.inline().unwrap_or_else(|| step.words.encode()),
            _ => step.words.encode(),
        };
        client.write_all(&batch.iter().map(encode).collect::<Vec<_>>().concat())?;
        for step in batch {
            let reply = client.try_read()?;
            replies.push(follow_up(client, step, reply)?);
        }
        Ok(())
    }
}
