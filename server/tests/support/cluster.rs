//! Nodes of a cluster, which keep their ports and their folders when they restart.

use std::collections::HashMap;
use std::ops::{Deref, DerefMut};
use std::path::Path;

use tempfile::TempDir;

use super::{Client, Gyre, Port, Request, Value, eventually, field_in, wait_for};

/// For a test in which a node fails. Any other leaves the timeout as it is.
pub const QUICK: &str = "--cluster-node-timeout 2000";

pub struct Node {
    /// With a client of it, while it runs.
    running: Option<(Gyre, Client)>,
    pub flags: String,
    ports: [Port; 2],
    dir: TempDir,
}

impl Node {
    /// In cluster mode, unless the flags name a failover group.
    pub fn new(flags: &str) -> Self {
        let mode = if flags.contains("--failover-group") { "" } else { "--cluster-enabled yes" };
        let (ports, dir) = ([(); 2].map(|()| Port::reserve()), tempfile::tempdir().unwrap());
        Self { running: None, flags: format!("{mode} {flags}"), ports, dir }
    }

    #[track_caller]
    pub fn start(flags: &str) -> Self {
        let mut node = Self::new(flags);
        node.restart();
        node
    }

    pub fn all_flags(&self) -> String {
        let (port, bus_port, dir) = (self.port(), self.bus_port(), self.dir().display());
        format!("--port {port} --cluster-port {bus_port} --dir {dir} {}", self.flags)
    }

    /// As after a crash, if it runs.
    #[track_caller]
    pub fn restart(&mut self) {
        self.kill();
        let gyre = Gyre::start(&self.all_flags());
        let mut client = gyre.client();
        if self.flags.contains("--requirepass") {
            assert_eq!(client.call("AUTH secret"), "OK");
        }
        self.running = Some((gyre, client));
    }

    pub fn kill(&mut self) {
        self.running = None;
    }

    pub fn gyre(&mut self) -> &mut Gyre {
        &mut self.running.as_mut().expect("it runs").0
    }

    pub fn port(&self) -> u16 {
        self.ports[0].number()
    }

    pub fn bus_port(&self) -> u16 {
        self.ports[1].number()
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// As `cluster-join` takes it.
    pub fn seed(&self) -> String {
        format!("127.0.0.1:{}@{}", self.port(), self.bus_port())
    }

    pub fn id(&mut self) -> String {
        self.call("CLUSTER MYID").text().to_owned()
    }

    #[track_caller]
    pub fn ok(&mut self, request: impl Request) {
        assert_eq!(self.call(request), "OK");
    }

    #[track_caller]
    pub fn meet(&mut self, other: &Self) {
        self.ok(format!("CLUSTER MEET 127.0.0.1 {} {}", other.port(), other.bus_port()));
    }

    /// A field of CLUSTER INFO.
    #[track_caller]
    pub fn field(&mut self, name: &str) -> String {
        field_in(self.call("CLUSTER INFO").text(), name).expect("no such field").to_owned()
    }

    #[track_caller]
    pub fn await_field(&mut self, name: &str, value: impl ToString) {
        eventually(name, || self.field(name) == value.to_string());
    }

    #[track_caller]
    pub fn await_log(&mut self, text: &str) {
        eventually(text, || self.gyre().log().contains(text));
    }

    /// Returns once it is in sync.
    #[track_caller]
    pub fn replicate(&mut self, primary: &mut Self) {
        self.ok(format!("CLUSTER REPLICATE {}", primary.id()));
        self.await_link_to(primary);
    }

    #[track_caller]
    pub fn await_link_to(&mut self, primary: &mut Self) {
        let online = format!("port={},state=online", self.port());
        eventually("the replica is online", || {
            primary.call("INFO replication").text().contains(&online)
        });
        self.await_info("master_link_status", "up");
    }

    /// Begins an atomic migration to it, and returns its id.
    #[track_caller]
    pub fn begin_import(&mut self, ranges: &str) -> String {
        self.call(format!("CLUSTER MIGRATION IMPORT {ranges}")).text().to_owned()
    }

    /// Returns its last state, and its error.
    #[track_caller]
    pub fn await_migration(&mut self, id: &str) -> [String; 2] {
        wait_for("the migration ends", || {
            let status = self.call(format!("CLUSTER MIGRATION STATUS ID {id}"));
            let fields = ["state", "last_error"]
                .map(|name| Some(status.items().first()?.field(name).text().to_owned()));
            let [Some(state), Some(error)] = fields else { return None };
            ["completed", "failed", "canceled"].contains(&&*state).then_some([state, error])
        })
    }

    #[track_caller]
    pub fn import(&mut self, ranges: &str) {
        let id = self.begin_import(ranges);
        assert_eq!(self.await_migration(&id), ["completed", ""]);
    }
}

impl Deref for Node {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.running.as_ref().expect("it runs").1
    }
}

impl DerefMut for Node {
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.running.as_mut().expect("it runs").1
    }
}

/// The first nodes share the slots evenly, and the rest are primaries without any.
#[track_caller]
pub fn cluster<const N: usize>(shards: usize, flags: &str) -> [Node; N] {
    let mut nodes = [(); N].map(|()| Node::start(flags));
    for (nth, node) in nodes.iter_mut().enumerate().take(shards) {
        node.ok(format!(
            "CLUSTER ADDSLOTSRANGE {} {}",
            nth * 16384 / shards,
            (nth + 1) * 16384 / shards - 1
        ));
    }
    let (first, others) = nodes.split_first_mut().unwrap();
    others.iter_mut().for_each(|node| node.meet(first));
    let voters = [1, 1, 1, 3, 3].get(N).copied().unwrap_or(5);
    for node in &mut nodes {
        node.await_field("cluster_known_nodes", N);
        node.await_field("cluster_state", "ok");
        eventually("the voters are chosen", || {
            node.field("cluster_raft_voters").split(',').count() == voters
        });
    }
    nodes
}

/// A client that follows MOVED and ASK, and tries again after TRYAGAIN and CLUSTERDOWN. Neither of these
/// has run the command.
pub struct ClusterClient {
    port: u16,
    clients: HashMap<u16, Client>,
    pub redirects: usize,
}

impl ClusterClient {
    pub fn new(port: u16) -> Self {
        Self { port, clients: HashMap::new(), redirects: 0 }
    }

    #[track_caller]
    pub fn call(&mut self, request: &str) -> Value {
        let mut asks_at = None;
        wait_for(request, || {
            let port = asks_at.unwrap_or(self.port);
            let client = self.clients.entry(port).or_insert_with(|| Client::tcp(port));
            asks_at.take().inspect(|_| assert_eq!(client.call("ASKING"), "OK"));
            let reply = client.call(request);
            let error = reply.error().unwrap_or_default();
            let target = || error.rsplit(':').next().unwrap().parse().unwrap();
            match error.split(' ').next().unwrap() {
                "MOVED" => (self.port, self.redirects) = (target(), self.redirects + 1),
                "ASK" => asks_at = Some(target()),
                "TRYAGAIN" | "CLUSTERDOWN" => {}
                _ => return Some(reply),
            }
            None
        })
    }
}
