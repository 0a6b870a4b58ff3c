//! Putting one query to the primaries of all shards, so that every hash slot is answered for.
//!
//! A shard is sent the slots that are still missing, and says which of them it has served from before
//! its first read until after its last. Slots that were changing hands are asked for in another round.
//! A slot that migrates key by key takes two rounds: a key that had left its source in the first has
//! reached its target by the second, which counts unless that target holds the slot back. So a key may be in several parts, and the last is the newest.

#![allow(dead_code, reason = "the cargo features decide whether a command asks all shards")]

mod coverage;

use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

#[allow(unused_imports, reason = "the cargo features decide whether a shard is asked")]
pub use self::coverage::Coverage;
use self::coverage::{Answer, Progress, Slots};
use super::query_pool::QueryPool;
use super::remote::{Access, Client};
use super::slot_map::{Route, SlotMap};
use super::tls::Tls;
use crate::base::sync::lock;
use crate::wire::config::{Endpoint, Settings};
use crate::wire::protocol::{Error, Result};
use crate::wire::words::{Word, command};

const PAUSE_BETWEEN_ROUNDS: Duration = Duration::from_millis(2);
const MOST_IDLE: usize = 256;

/// What the shards have found, in the order of their answers.
pub type Parts = Vec<Vec<u8>>;

#[derive(Default)]
pub struct FanOut {
    /// Where queries run. They are its own, since a shard may need the query pool for its answer.
    pub threads: QueryPool,
    idle: Arc<Mutex<Vec<(Endpoint, Client)>>>,
}

impl FanOut {
    /// A query that has each shard run `name slots arguments…`. Its timeout counts from now.
    pub fn query(
        &self,
        (name, arguments): (&'static str, Vec<Vec<u8>>),
        map: &Arc<SlotMap>,
        settings: &Settings,
        tls: &Mutex<Tls>,
    ) -> Query {
        let user = Some(settings.masteruser.as_str()).filter(|user| !user.is_empty());
        let password = settings.masterauth.expose().or(settings.requirepass.expose());
        let login = password.map(|it| user.into_iter().chain([it]).map(String::from).collect());
        let tls = settings.tls_cluster.then(|| lock(tls).clone());
        Query {
            name,
            arguments,
            map: Arc::clone(map),
            idle: Arc::clone(&self.idle),
            access: Access { login: login.unwrap_or_default(), tls },
            began: Instant::now(),
            timeout: settings.cluster_query_timeout,
            room: settings.client_reply_limit as u64,
        }
    }
}

pub struct Query {
    name: &'static str,
    arguments: Vec<Vec<u8>>,
    map: Arc<SlotMap>,
    idle: Arc<Mutex<Vec<(Endpoint, Client)>>>,
    access: Access,
    began: Instant,
    timeout: Duration,
    /// The bytes that further parts may have.
    room: u64,
}

/// A request that has been sent.
struct Asked {
    client: Client,
    /// The other side may have closed the connection since its last use.
    was_idle: bool,
}

impl Query {
    /// It blocks.
    pub fn run(mut self) -> Result<Parts> {
        self.cover_slots()
    }

    /// Those without slots come last, and have no part in the outcome.
    pub fn run_on_all_primaries(mut self) -> Result<Parts> {
        let (parts, routes) = (self.cover_slots()?, self.map.routes());
        let others = (0..).zip(&routes.nodes).filter(|(nth, _)| !routes.by_slot.contains(nth));
        let others: Vec<_> = others.map(|(_, route)| (self.endpoint_of(route), false)).collect();
        self.ask_all(&others, &Slots::default()).map(|_| parts)
    }

    fn endpoint_of(&self, route: &Route) -> Endpoint {
        Endpoint {
            host: route.ip.clone(),
            port: route.ports[usize::from(self.access.tls.is_some())],
        }
    }

    fn cover_slots(&mut self) -> Result<Parts> {
        let (mut progress, mut parts) = (Progress::default(), Vec::new());
        for round in 0_u64.. {
            let routes = self.map.routes();
            let owner = |slot: u16| {
                let number = usize::from(*routes.by_slot.get(usize::from(slot))?);
                (number < routes.nodes.len()).then_some(number)
            };
            let missing = Slots::of(|slot| !progress.done.has(slot) && owner(slot).is_some());
            let mut is_needed = vec![!progress.migrating.is_empty(); routes.nodes.len()];
            let slots = || (0..gyre_storage::HASH_SLOTS).filter(|&slot| missing.has(slot));
            slots().filter_map(owner).for_each(|number| is_needed[number] = true);
            let endpoint = |number: usize| self.endpoint_of(&routes.nodes[number]);
            let Some((slot, number)) = slots().find_map(|slot| Some((slot, owner(slot)?))) else {
                break;
            };
            if self.time_left().is_err() {
                let cause = format!("slot {slot} was not served within cluster-query-timeout");
                return Err(missing_shard(&endpoint(number), &cause));
            } else if round > 1 {
                thread::sleep(PAUSE_BETWEEN_ROUNDS);
            }
            // A slot's new owner, or the target of this node's own migration, is not in the routes.
            let needed = (0..is_needed.len()).filter(|&number| is_needed[number] || round > 1);
            let endpoints: Vec<_> = needed.map(|it| (endpoint(it), is_needed[it])).collect();
            let answers = self.ask_all(&endpoints, &missing)?;
            progress.note(&answers);
            parts.extend(answers.into_iter().map(|answer| answer.part));
        }
        Ok(parts)
    }

    /// All shards work at once. It fails for one that is marked as needed and does not answer.
    fn ask_all(&mut self, endpoints: &[(Endpoint, bool)], slots: &Slots) -> Result<Vec<Answer>> {
        let mut request = Vec::new();
        command!(&mut request, self.name, slots.bytes(); self.arguments.len());
        self.arguments.iter().for_each(|argument| argument[..].write(&mut request));
        let mut sent = Vec::new();
        for (endpoint, is_needed) in endpoints {
            let mut idle = lock(&self.idle);
            let client = idle.iter().position(|(to, _)| to == endpoint).map(|it| idle.remove(it).1);
            drop(idle);
            match self.send(endpoint, client, &request) {
                Ok(asked) => sent.push((endpoint, *is_needed, asked)),
                Err(error) if *is_needed => return Err(unanswered(endpoint, &error)),
                Err(_) => {}
            }
        }
        let mut answers = Vec::new();
        for (endpoint, is_needed, asked) in sent {
            match self.receive(endpoint, asked, &request) {
                Ok(answer) => answers.push(answer),
                Err(error) if is_needed => return Err(error),
                Err(_) => {}
            }
        }
        Ok(answers)
    }

    fn send(&self, endpoint: &Endpoint, idle: Option<Client>, request: &[u8]) -> io::Result<Asked> {
        let was_idle = idle.is_some();
        let mut client = match idle {
            Some(client) => client,
            None => Client::connect_within(self.time_left()?, endpoint, &self.access)?,
        };
        match client.set_timeout(self.time_left()?).and_then(|()| client.send(request)) {
            Err(_) if was_idle => self.send(endpoint, None, request),
            sent => sent.map(|()| Asked { client, was_idle }),
        }
    }

    fn receive(
        &mut self,
        endpoint: &Endpoint,
        Asked { mut client, was_idle }: Asked,
        request: &[u8],
    ) -> Result<Answer> {
        let is_ready = self.time_left().and_then(|left| client.set_timeout(left));
        let answer = match is_ready.and_then(|()| client.receive(self.room)) {
            Err(error) if was_idle && !is_timeout(&error) => {
                let again = self.send(endpoint, None, request);
                let again = again.map_err(|error| unanswered(endpoint, &error))?;
                return self.receive(endpoint, again, request);
            }
            answer => answer.map_err(|error| unanswered(endpoint, &error))?,
        };
        // The connection is not kept after an error, which may be about its login.
        let strings = answer.map_err(|error| missing_shard(endpoint, &error))?;
        let answer = Answer::parse(strings);
        let answer = answer.ok_or_else(|| missing_shard(endpoint, "its answer is malformed"))?;
        self.room -= answer.part.len() as u64;
        let mut idle = lock(&self.idle);
        if idle.len() == MOST_IDLE {
            idle.remove(0);
        }
        idle.push((endpoint.clone(), client));
        Ok(answer)
    }

    fn time_left(&self) -> io::Result<Duration> {
        let left = self.timeout.checked_sub(self.began.elapsed()).filter(|left| !left.is_zero());
        left.ok_or(ErrorKind::TimedOut.into())
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock)
}

fn unanswered(endpoint: &Endpoint, error: &io::Error) -> Error {
    if is_timeout(error) {
        return missing_shard(endpoint, "it has not answered within cluster-query-timeout");
    }
    // A server that does not know AUTH quotes its arguments.
    missing_shard(endpoint, error.to_string().split(['\'', '`', '"']).next().unwrap_or_default())
}

fn missing_shard(endpoint: &Endpoint, cause: &str) -> Error {
    Error::new(format_args!("the shard at {endpoint} is missing from the query: {cause}"))
}
