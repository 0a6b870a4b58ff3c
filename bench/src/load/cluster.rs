//! Connections to the primaries of a cluster. A request waits in the queue of its key's owner
//! until one of that node's connections has room, and is queued again if it is redirected.

use std::collections::VecDeque;
use std::io::{BufReader, Write};

use anyhow::{Context, Result, bail, ensure};
use gyre_io_driver::{ConnId, Driver};

use super::pool::{self, Pool, Times};
use super::schedule::Schedule;
use super::{Nanos, Plan, Rig, Tally, Target, nanos};
use crate::frame::Frame;
use crate::output::quote;
use crate::reply::{Parser, Reply};
use crate::slots::{Address, Redirect, SLOTS, SlotMap, slot_of};
use crate::traffic::{Payload, Traffic};

/// A reshard moves slot after slot, and the thread waits for each refresh.
const REFRESH_INTERVAL: Nanos = 100_000_000;
/// Keys fall unevenly on the nodes. With this many batches queued for each connection, most are full.
const QUEUED_BATCHES: usize = 2;

/// The map as the node of `rig` has it, which must cover every slot.
pub(super) fn first_map(rig: &Rig) -> Result<SlotMap> {
    let Target::Tcp { host, port } = &rig.endpoint.target else { bail!("a cluster needs TCP") };
    let mut map = SlotMap::default();
    refresh(&mut map, rig, &Address { host: host.clone(), port: *port })?;
    match (0..SLOTS).find(|&slot| map.owner(slot).is_none()) {
        Some(slot) => bail!("no node of the cluster owns slot {slot}"),
        None => Ok(map),
    }
}

fn refresh(map: &mut SlotMap, rig: &Rig, node: &Address) -> Result<()> {
    let mut ask = || {
        let mut stream = rig.endpoint.at(node).open(rig.timeout)?;
        stream.write_all(b"*2\r\n$7\r\nCLUSTER\r\n$5\r\nSLOTS\r\n")?;
        map.update(&Frame::read(&mut BufReader::new(stream))?, node)
    };
    ask().with_context(|| format!("cannot read the slot map from {node}"))
}

struct Request<Ticket> {
    ticket: Ticket,
    /// When its latency begins. In a closed loop, that is when it is first sent.
    start: Option<Nanos>,
    first_redirected: Option<Nanos>,
    /// ASKING goes before it, and has not been answered yet.
    is_asking: bool,
}

struct Node<Ticket> {
    queue: VecDeque<Request<Ticket>>,
    /// Its connections that may send, in turn.
    ready: VecDeque<ConnId>,
    connections: usize,
}

struct Connection<T: Traffic> {
    id: ConnId,
    node: usize,
    in_flight: VecDeque<Request<T::Ticket>>,
    waiting_since: Nanos,
    reader: T::Reader,
    /// For the replies to ASKING.
    parser: Parser,
}

pub(super) struct Cluster<'a, T: Traffic> {
    rig: &'a Rig,
    plan: &'a Plan,
    map: SlotMap,
    /// By their numbers in the map.
    nodes: Vec<Node<T::Ticket>>,
    /// By [`ConnId::index`].
    connections: Vec<Option<Connection<T>>>,
    /// How many a node gets that turns up during the load.
    connections_each: usize,
    queued: usize,
    max_queued: usize,
    /// A node that has got a slot since the last refresh, and so has a newer map.
    refresh_from: Option<usize>,
    next_refresh: Nanos,
}

impl<'a, T: Traffic> Cluster<'a, T> {
    /// Deals the thread's share of the connections to the primaries, at least one to each.
    pub fn new(
        driver: &mut Driver<Payload>,
        rig: &'a Rig,
        plan: &'a Plan,
        map: SlotMap,
        thread: usize,
    ) -> Result<Self> {
        let primaries = map.nodes().len();
        let share = (plan.connections - thread).div_ceil(rig.threads.len()).max(primaries);
        let mut cluster = Self {
            rig,
            plan,
            map,
            nodes: Vec::new(),
            connections: Vec::new(),
            connections_each: share / primaries,
            queued: 0,
            max_queued: QUEUED_BATCHES * share * plan.depth,
            refresh_from: None,
            next_refresh: 0,
        };
        for nth in 0..primaries {
            cluster.connect(
                driver,
                (nth + thread) % primaries,
                (share - nth).div_ceil(primaries),
            )?;
        }
        Ok(cluster)
    }

    fn node(&mut self, number: usize) -> &mut Node<T::Ticket> {
        if number >= self.nodes.len() {
            let new = || Node { queue: VecDeque::new(), ready: VecDeque::new(), connections: 0 };
            self.nodes.resize_with(number + 1, new);
        }
        &mut self.nodes[number]
    }

    #[cold]
    fn connect(&mut self, driver: &mut Driver<Payload>, node: usize, count: usize) -> Result<()> {
        let endpoint = self.rig.endpoint.at(&self.map.nodes()[node]);
        for socket in endpoint.target.connect(count, self.rig.timeout)? {
            let id = pool::attach(driver, &endpoint, socket)?;
            self.connections.resize_with(self.connections.len().max(id.index() + 1), || None);
            self.connections[id.index()] = Some(Connection {
                id,
                node,
                in_flight: VecDeque::with_capacity(self.plan.depth),
                waiting_since: 0,
                reader: T::Reader::default(),
                parser: Parser::default(),
            });
            self.node(node).ready.push_back(id);
        }
        self.node(node).connections += count;
        Ok(())
    }

    /// Gives a node's queue to those of its connections that have room, in one write each.
    fn send_queued(
        &mut self,
        driver: &mut Driver<Payload>,
        traffic: &mut T,
        node: usize,
        now: Nanos,
    ) {
        let Node { queue, ready, .. } = &mut self.nodes[node];
        while !queue.is_empty()
            && let Some(id) = ready.pop_front()
        {
            // Without output the connection is closing, and an event will say why.
            let Some(output) = driver.output(id) else { continue };
            let Some(connection) = &mut self.connections[id.index()] else { continue };
            if connection.in_flight.is_empty() {
                connection.waiting_since = now;
            }
            let count = queue.len().min(self.plan.depth - connection.in_flight.len());
            for mut request in queue.drain(..count) {
                if request.is_asking {
                    output.put(b"*1\r\n$6\r\nASKING\r\n");
                }
                traffic.put(request.ticket, output);
                request.start.get_or_insert(now);
                connection.in_flight.push_back(request);
            }
            driver.flush(id);
            self.queued -= count;
            if connection.in_flight.len() <= self.plan.ready_at() {
                ready.push_back(id);
            }
        }
    }

    /// Queues a request again that `sender` has declined.
    #[cold]
    fn follow(
        &mut self,
        redirect: Redirect,
        sender: usize,
        mut request: Request<T::Ticket>,
        now: Nanos,
    ) -> Result<()> {
        let (timeout, sender_address) = (self.rig.timeout, self.map.nodes()[sender].clone());
        ensure!(
            now - *request.first_redirected.get_or_insert(now) < nanos(timeout),
            "a request was redirected for {timeout:?} (--timeout), last by {sender_address} with {redirect}"
        );
        let node = match redirect {
            Redirect::Moved(slot, owner) => {
                let node = self.map.number(owner.or_host_of(&sender_address))?;
                if self.map.owner(slot) != Some(node) {
                    self.map.assign(slot, node);
                    self.refresh_from = Some(node);
                }
                node
            }
            Redirect::Ask(_, importer) => {
                request.is_asking = true;
                self.map.number(importer.or_host_of(&sender_address))?
            }
            Redirect::TryAgain | Redirect::ClusterDown(_) => sender,
        };
        self.node(node).queue.push_front(request);
        self.queued += 1;
        Ok(())
    }
}

impl<T: Traffic> Connection<T> {
    /// Reads on in the oldest request's reply. Once that is whole, it returns the request, and the
    /// redirect if it got one.
    fn read(
        &mut self,
        input: &mut &[u8],
        traffic: &T,
        tally: &mut Tally,
    ) -> Result<Option<Answered<T>>> {
        let Some(request) = self.in_flight.front_mut() else {
            bail!("the server sent {} when no reply was due", quote(input));
        };
        if request.is_asking {
            if let Some(reply) = self.parser.next(input)? {
                ensure!(reply == Reply::Status(b"OK"), "ASKING got {}", reply.describe());
                request.is_asking = false;
            }
            return Ok(None);
        }
        let findings = &mut tally.findings;
        let redirect = match traffic.read_reply(request.ticket, &mut self.reader, input, findings) {
            Ok(false) => return Ok(None),
            Ok(true) => None,
            Err(error) => match error.downcast()? {
                Redirect::ClusterDown(error) => {
                    findings.errors.add(|| format!("a request got the error {error}"));
                    None
                }
                redirect => Some(redirect),
            },
        };
        Ok(self.in_flight.pop_front().map(|request| (request, redirect)))
    }
}

type Answered<T> = (Request<<T as Traffic>::Ticket>, Option<Redirect>);

impl<T: Traffic> Pool<T> for Cluster<'_, T> {
    fn has_room(&self) -> bool {
        self.queued < self.max_queued
    }

    fn send_due(
        &mut self,
        driver: &mut Driver<Payload>,
        traffic: &mut T,
        schedule: &mut Schedule,
        now: Nanos,
    ) -> Result<usize> {
        if let Some(node) = self.refresh_from.take_if(|_| now >= self.next_refresh) {
            let address = self.map.nodes()[node].clone();
            refresh(&mut self.map, self.rig, &address)?;
            self.next_refresh = now + REFRESH_INTERVAL;
        }
        let mut taken = 0;
        // Sending makes room in the queues, which may bring work for a node that had none.
        loop {
            let room = self.max_queued.saturating_sub(self.queued);
            let count = schedule.backlog(now).min(room as u64) as usize;
            for _ in 0..count {
                let (ticket, due) = (traffic.draw(), schedule.take(now));
                let owner = self.map.owner(slot_of(traffic.key(ticket)));
                let start = self.plan.rate.map(|_| due);
                let request = Request { ticket, start, first_redirected: None, is_asking: false };
                self.node(owner.context("a slot has no owner")?).queue.push_back(request);
            }
            taken += count;
            self.queued += count;
            let queued = self.queued;
            for node in 0..self.nodes.len() {
                if self.nodes[node].connections == 0 && !self.nodes[node].queue.is_empty() {
                    self.connect(driver, node, self.connections_each)?;
                }
                self.send_queued(driver, traffic, node, now);
            }
            if self.queued == queued {
                return Ok(taken);
            }
        }
    }

    fn receive(
        &mut self,
        id: ConnId,
        mut input: &[u8],
        Times { arrived, now }: Times,
        traffic: &T,
        tally: &mut Tally,
    ) -> Result<usize> {
        let mut completed = 0;
        while !input.is_empty()
            && let Some(connection) = &mut self.connections[id.index()]
        {
            let Some((request, redirect)) = connection.read(&mut input, traffic, tally)? else {
                continue;
            };
            connection.waiting_since = now;
            let node = connection.node;
            if connection.in_flight.len() == self.plan.ready_at() {
                self.nodes[node].ready.push_back(id);
            }
            if let Some(redirect) = redirect {
                self.follow(redirect, node, request, now)?;
            } else {
                let latency = arrived.saturating_sub(request.start.unwrap_or(arrived));
                tally.latency.saturating_record(latency);
                completed += 1;
            }
        }
        Ok(completed)
    }

    /// A node that has given all its slots away may shut down.
    fn lose(&mut self, driver: &mut Driver<Payload>, id: ConnId) -> Option<String> {
        let Connection { node, in_flight, .. } =
            self.connections[id.index()].take_if(|connection| connection.id == id)?;
        if self.map.has_slots(node) || !in_flight.is_empty() {
            return Some(self.map.nodes()[node].to_string());
        }
        driver.close(id);
        self.nodes[node].ready.retain(|&other| other != id);
        self.nodes[node].connections -= 1;
        None
    }

    fn longest_wait(&self) -> Option<(String, Nanos)> {
        let waiting = self.connections.iter().flatten().filter(|conn| !conn.in_flight.is_empty());
        let longest = waiting.min_by_key(|conn| conn.waiting_since)?;
        Some((self.map.nodes()[longest.node].to_string(), longest.waiting_since))
    }
}
