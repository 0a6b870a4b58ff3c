//! Nodes on a network and clocks that are made up, and a check that no two take writes for one slot.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, HashMap};
use std::time::Duration;

use gyre_control::{
    Change, Description, Fence, Id, Node, Options, Peer, Position, Refusal, Slots, State, Topology,
};

pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub struct Host {
    pub node: Option<Node>,
    pub options: Options,
    pub disk: Option<Vec<u8>>,
    /// How fast its clock runs.
    pub rate: f64,
    /// As by SIGSTOP.
    pub stopped_until: Duration,
    /// The shard that its data is of, and how much it has.
    pub data: (Id, Position),
    /// What commands may be running on: what it serves, and until its fence what it did.
    writable: Slots,
    fence: Option<(Duration, Fence)>,
    wakes_at: Duration,
    results: HashMap<u64, Vec<Result<(), Refusal>>>,
    pub bytes_sent: u64,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Deliver { from: usize, sender: Id, to: usize, bytes: Vec<u8> },
    Wake(usize),
}

pub struct World {
    pub hosts: Vec<Host>,
    pub now: Duration,
    pub random: fastrand::Rng,
    pub timeout: Duration,
    pub loss: f64,
    pub longest_delay: Duration,
    /// From and to.
    pub cuts: BTreeSet<(usize, usize)>,
    /// A large run leaves out the disks, the data and the check, whose costs grow with its square.
    pub is_large: bool,
    events: BinaryHeap<Reverse<(Duration, u64, Event)>>,
    sequence: u64,
    by_id: HashMap<Id, usize>,
}

impl World {
    pub fn new(seed: u64, count: usize, timeout: Duration) -> Self {
        let mut world = Self {
            hosts: Vec::new(),
            now: Duration::ZERO,
            random: fastrand::Rng::with_seed(seed),
            timeout,
            loss: 0.0,
            longest_delay: ms(1),
            cuts: BTreeSet::new(),
            is_large: false,
            events: BinaryHeap::new(),
            sequence: 0,
            by_id: HashMap::new(),
        };
        (0..count).for_each(|_| _ = world.add(|_| {}));
        world
    }

    /// Starts one more node. Its bus port is its number.
    pub fn add(&mut self, configure: impl FnOnce(&mut Options)) -> usize {
        let nth = self.hosts.len();
        let mut options = Options {
            description: Description {
                ip: "10.0.0.1".to_owned(),
                bus_port: nth as u16,
                node_timeout: self.timeout.as_millis() as u32,
                may_fail_over: true,
                ..Description::default()
            },
            failover_timeout: ms(5000),
            migration_barrier: 1,
            handoff_lag: 1000,
            longest_pause: ms(3000),
            ..Options::default()
        };
        configure(&mut options);
        self.hosts.push(Host {
            node: None,
            options,
            disk: None,
            rate: 1.0,
            stopped_until: Duration::ZERO,
            data: Default::default(),
            writable: Slots::default(),
            fence: None,
            wakes_at: Duration::MAX,
            results: HashMap::new(),
            bytes_sent: 0,
        });
        self.start(nth);
        nth
    }

    /// It comes back with its state file, and without its data.
    pub fn start(&mut self, nth: usize) {
        self.start_with(nth, Position::default());
    }

    pub fn start_with(&mut self, nth: usize, position: Position) {
        let (host, mut seed) = (&mut self.hosts[nth], [0; 32]);
        self.random.fill(&mut seed);
        let state = host.disk.as_ref().map(|bytes| State::from_bytes(bytes).unwrap());
        let node = Node::new(state, host.options.clone(), 1 + self.now.as_millis() as u64, seed);
        (host.node, host.data, host.stopped_until) =
            (Some(node), (Id::default(), position), self.now);
        host.results.clear();
        self.step(nth);
    }

    pub fn kill(&mut self, nth: usize) {
        let host = &mut self.hosts[nth];
        (host.node, host.writable, host.fence) = (None, Slots::default(), None);
    }

    pub fn isolate(&mut self, nth: usize) {
        self.cuts.extend((0..self.hosts.len()).flat_map(|other| [(nth, other), (other, nth)]));
    }

    pub fn node(&self, nth: usize) -> &Node {
        self.hosts[nth].node.as_ref().unwrap()
    }

    pub fn id(&self, nth: usize) -> Id {
        *self.by_id.iter().find(|(_, at)| **at == nth).unwrap().0
    }

    pub fn number(&self, id: Id) -> usize {
        self.by_id[&id]
    }

    pub fn topology(&self, nth: usize) -> &Topology {
        self.node(nth).topology()
    }

    pub fn running(&self) -> impl Iterator<Item = usize> {
        (0..self.hosts.len()).filter(|&nth| self.hosts[nth].node.is_some())
    }

    pub fn leader(&self) -> usize {
        let leading =
            self.running().filter(|&nth| self.node(nth).leader() == Some(self.node(nth).id()));
        leading.max_by_key(|&nth| self.node(nth).term()).expect("a leader")
    }

    pub fn voters(&self) -> Vec<usize> {
        let topology = self.topology(self.leader());
        let voters = topology.nodes().filter(|(_, member)| topology.is_voter(member));
        voters.map(|(id, _)| self.number(id)).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn clock(&self, nth: usize) -> Duration {
        self.now.mul_f64(self.hosts[nth].rate)
    }

    pub fn has_lease(&self, nth: usize) -> bool {
        self.hosts[nth].node.as_ref().is_some_and(|node| self.clock(nth) < node.lease_end())
    }

    pub fn takes_writes(&self, nth: usize, slot: u16) -> bool {
        self.has_lease(nth) && self.node(nth).served().contains(slot)
    }

    /// Whether all that run have the same topology and a lease, and nothing is half done.
    pub fn is_settled(&self) -> bool {
        let first = self.running().next().map(|nth| self.topology(nth)).unwrap();
        self.running().all(|nth| {
            let (node, topology) = (self.node(nth), self.topology(nth));
            (topology.cluster, topology.version) == (first.cluster, first.version)
                && self.has_lease(nth)
                && node.has_started()
                && topology.node(node.id()).is_some_and(|member| !member.has_failed)
                && topology.led_by(node.id()).is_none_or(|shard| shard.slots == node.served())
        })
    }

    /// Does something with a node that is neither dead nor stopped.
    pub fn with<T>(&mut self, nth: usize, act: impl FnOnce(&mut Node, Duration) -> T) -> Option<T> {
        let (clock, host) = (self.clock(nth), &mut self.hosts[nth]);
        let result = act(host.node.as_mut().filter(|_| host.stopped_until <= self.now)?, clock);
        self.step(nth);
        Some(result)
    }

    pub fn meet(&mut self, from: usize, to: usize) {
        self.with(from, |node, now| node.meet(now, ("10.0.0.1".to_owned(), to as u16), true));
    }

    /// Proposes it, and waits for the outcome.
    pub fn change(&mut self, nth: usize, change: Change) -> Result<(), Refusal> {
        let number = self.with(nth, |node, now| node.propose(now, vec![change])).unwrap();
        self.until("an outcome", |world| world.hosts[nth].results.contains_key(&number));
        self.hosts[nth].results.remove(&number).unwrap().remove(0)
    }

    /// Returns how long it took.
    #[track_caller]
    pub fn until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) -> Duration {
        let start = self.now;
        while !holds(self) {
            if self.now > start + 30 * self.timeout {
                let last = self.running().last().unwrap();
                let states = self.running().take(12).map(|nth| {
                    let node = self.node(nth);
                    (nth, node.id(), node.leader(), node.topology().version, self.has_lease(nth))
                });
                panic!("no {what}: {:?}\n{:?}", Vec::from_iter(states), self.topology(last));
            }
            self.run(ms(if self.is_large { 50 } else { 2 }));
        }
        self.now - start
    }

    pub fn settle(&mut self) -> Duration {
        self.until("calm", Self::is_settled)
    }

    pub fn run(&mut self, time: Duration) {
        let end = self.now + time;
        while self.events.peek().is_some_and(|Reverse((at, ..))| *at <= end) {
            let Reverse((at, _, event)) = self.events.pop().unwrap();
            self.now = at;
            let (Event::Wake(nth) | Event::Deliver { to: nth, .. }) = event;
            let (clock, host) = (self.clock(nth), &mut self.hosts[nth]);
            match (event, &mut host.node) {
                (_, None) => {}
                (Event::Wake(_), _) if host.wakes_at != at => {}
                (Event::Wake(_), _) if host.stopped_until > at => {
                    let until = host.stopped_until;
                    host.wakes_at = Duration::MAX;
                    self.wake(nth, until);
                }
                (event, _) if host.stopped_until > at => {
                    let until = host.stopped_until;
                    self.schedule(until, event);
                }
                (Event::Wake(_), _) => self.step(nth),
                (Event::Deliver { from, sender, bytes, .. }, Some(node)) => {
                    node.identify("10.0.0.1", from as u16, sender);
                    node.receive(clock, sender, &bytes).unwrap();
                    // As a real node does, it takes in all that has come before it acts.
                    self.wake(nth, at + Duration::from_micros(200));
                }
            }
        }
        self.now = end;
    }

    fn schedule(&mut self, at: Duration, event: Event) {
        self.sequence += 1;
        self.events.push(Reverse((at, self.sequence, event)));
    }

    fn wake(&mut self, nth: usize, at: Duration) {
        if at < self.hosts[nth].wakes_at {
            self.hosts[nth].wakes_at = at;
            self.schedule(at, Event::Wake(nth));
        }
    }

    fn step(&mut self, nth: usize) {
        if !self.is_large {
            self.move_data(nth);
        }
        let (clock, now, host) = (self.clock(nth), self.now, &mut self.hosts[nth]);
        let node = host.node.as_mut().unwrap();
        node.set_position(Some(host.data.1));
        if let Some((_, fence)) = host.fence.take_if(|(at, _)| *at <= now) {
            host.writable = Slots::default();
            node.fenced(fence, host.data.1.offset);
        }
        let output = node.advance(clock);
        if output.must_save && !self.is_large {
            host.disk = Some(node.state().to_bytes());
        }
        host.results.extend(output.outcomes);
        if let Some(fence) = output.fence {
            host.fence = Some((now + ms(self.random.u64(..8)), fence));
        }
        let (sender, timer) =
            (node.id(), node.next_timer().div_f64(host.rate) + Duration::from_micros(1));
        let due = host.fence.as_ref().map_or(timer, |(at, _)| timer.min(*at));
        host.wakes_at = Duration::MAX;
        if self.by_id.get(&sender) != Some(&nth) {
            self.by_id.retain(|_, at| *at != nth);
            self.by_id.insert(sender, nth);
        }
        self.wake(nth, due.max(now));
        output.messages.into_iter().for_each(|(to, bytes)| self.send((nth, sender), to, bytes));
        if !self.is_large {
            self.check(nth);
        }
    }

    fn send(&mut self, (from, sender): (usize, Id), to: Peer, bytes: Vec<u8>) {
        self.hosts[from].bytes_sent += bytes.len() as u64;
        let to = match to {
            Peer::Node(id) => self.by_id.get(&id).copied(),
            Peer::Address(_, port) => Some(port.into()),
        };
        let Some(to) = to.filter(|&to| !self.cuts.contains(&(from, to))) else { return };
        let copies = [self.random.f64() >= self.loss, self.random.f64() < self.loss / 4.0];
        for _ in copies.into_iter().filter(|&is_sent| is_sent) {
            let at = self.now + self.longest_delay.mul_f64(0.1 + 0.9 * self.random.f64().powi(4));
            self.schedule(at, Event::Deliver { from, sender, to, bytes: bytes.clone() });
        }
    }

    /// A primary writes, a replica copies, and the target of a migration catches up.
    fn move_data(&mut self, nth: usize) {
        let node = self.node(nth);
        let (id, topology) = (node.id(), node.topology());
        let (Some(member), Some(shard)) = (topology.node(id), topology.shard_of(id)) else {
            return;
        };
        let reach = |id| self.by_id.get(&id).copied().filter(|&it| !self.cuts.contains(&(it, nth)));
        let source = reach(shard.primary).map(|it| self.hosts[it].data);
        let (own, mut data) = (member.shard, self.hosts[nth].data);
        let imports = topology.migrations.iter().filter(|it| it.target == id);
        let imports =
            imports.filter_map(|it| Some((it.id, self.hosts[reach(it.source)?].data.1.offset)));
        let imports: Vec<_> = imports.collect();
        if data.0 != own {
            data = (own, Position::default());
        } else if shard.primary != id {
            let is_current = |it: &(Id, Position)| (it.0, it.1.term) == (own, shard.term);
            data = source.filter(is_current).unwrap_or(data);
        } else if node.has_started() && shard.failover.is_none() {
            let writes = self.has_lease(nth) && !self.hosts[nth].writable.is_empty();
            (data.1.term, data.1.offset) = (shard.term, data.1.offset + u64::from(writes));
            data.1.has_keys |= writes;
        }
        self.hosts[nth].data = data;
        let (clock, node) = (self.clock(nth), self.hosts[nth].node.as_mut().unwrap());
        for (migration, offset) in imports.into_iter().filter(|_| self.random.u8(..4) == 0) {
            match node.last_offset(migration) {
                Some(_) => _ = node.propose(clock, vec![Change::FinishMigration(migration)]),
                None => node.report_import(migration, offset),
            }
        }
    }

    fn check(&mut self, nth: usize) {
        let (served, has_lease, host) =
            (self.node(nth).served(), self.has_lease(nth), &mut self.hosts[nth]);
        // A command that began within the lease may end after it, and counts from when it began.
        host.writable = if host.fence.is_some() { host.writable.with(&served) } else { served };
        for other in
            self.running().filter(|&other| has_lease && other != nth && self.has_lease(other))
        {
            let both = self.hosts[nth].writable.within(&self.hosts[other].writable);
            assert!(both.is_empty(), "{nth} and {other} both serve {both} at {:?}", self.now);
        }
    }
}
