//! The control thread. It runs the node's logic, and does what that asks for.

mod imports;
pub mod publications;
mod publish;
mod requests;
mod role;
mod settings;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Sender};
use std::time::Duration;
use std::{io, thread};

use gyre_control::{Node, Output, Peer};
use socket2::Socket;

use self::imports::Imports;
use self::publish::Published;
use self::requests::Reset;
use self::role::Role;
use super::bus::{Bus, Heard, Lane};
use super::handle::{Cluster, Request, Results};
use super::keys::{self, Job};
use super::state_file::StateFile;
use crate::base::clock;
use crate::client::Answer;
use crate::services::Services;
use crate::services::keyspace::pause_keyspace;
use crate::services::lifecycle::Phase;
use crate::services::stats::Cells;
use crate::wire::config::{Endpoint, Settings};

const TIDY_EVERY: Duration = Duration::from_secs(1);
const RETRY_SAVE: Duration = Duration::from_millis(100);

/// Times are in uptime.
struct Control<'a> {
    services: &'a Services,
    cluster: &'a Cluster,
    settings: Arc<Settings>,
    node: Node,
    bus: Bus<'a>,
    file: StateFile,
    /// This node's address, and whether a connection has shown it in this run.
    own_ip: (String, bool),
    /// Those who wait for a proposal, by its number.
    answers: HashMap<u64, Answer<Results>>,
    /// What they are to be told, once the slot map has it.
    outcomes: Vec<(Answer<Results>, Results)>,
    resets: Vec<Reset>,
    role: Role,
    imports: Imports,
    published: Published,
    fences: Sender<AfterFence>,
    jobs: Sender<Job>,
    /// For the publications of other nodes.
    stats: Arc<Cells>,
    tidied_at: Duration,
}

/// It is given the offset of the stream at the fence.
type AfterFence = Box<dyn FnOnce(&Services, u64) + Send>;

/// Does nothing outside of a cluster and a failover group.
pub fn start(services: &Arc<Services>, listeners: Vec<Socket>) -> io::Result<()> {
    let settings = services.settings.get();
    if !settings.is_clustered() {
        return Ok(());
    }
    let (mut file, state) = StateFile::open(&settings)?;
    let (mut seed, run) = ([0; 32], clock::millis(clock::wall()));
    getrandom::getrandom(&mut seed).map_err(|error| io::Error::other(error.to_string()))?;
    let mut node = Node::new(state, settings::options(&settings, ""), run, seed);
    file.save(&node.state())?;
    let members = &node.topology().members;
    let own_ip =
        members.get(&node.id()).filter(|_| members.len() > 1).map(|it| it.description.ip.clone());
    let own_ip = own_ip.unwrap_or_default();
    node.set_options(settings::options(&settings, &own_ip));
    tracing::info!(node = %node.id(), members = node.topology().nodes().count(), "read the cluster's state");

    let ((fences, to_fence), (jobs, to_do)) = (mpsc::channel(), mpsc::channel());
    spawn("cluster-fence", services, move |services| {
        to_fence.iter().for_each(|it| fence(services, it))
    })?;
    spawn("cluster-keys", services, move |services| keys::run(services, to_do))?;
    let (started, has_started) = mpsc::channel();
    spawn("control", services, move |services| {
        let bus = match Bus::new(services, listeners, node.id()) {
            Ok(bus) => bus,
            Err(error) => return drop(started.send(Err(error))),
        };
        let cluster = services.features.get::<Cluster>();
        cluster.requests.open(bus.waker());
        services.slot_map.open(bus.waker());
        let mut control = Control {
            services,
            cluster,
            settings,
            node,
            bus,
            file,
            own_ip: (own_ip, false),
            answers: HashMap::new(),
            outcomes: Vec::new(),
            resets: Vec::new(),
            role: Role::default(),
            imports: Imports::default(),
            published: Published::default(),
            fences,
            jobs,
            stats: Arc::new(Cells::new()),
            tidied_at: Duration::ZERO,
        };
        control.join_seeds();
        control.advance();
        let _ = started.send(Ok(()));
        if let Err(error) = control.run() {
            tracing::error!(%error, "the cluster bus has failed");
            services.persistence.leave_unsaved(Phase::Stopping);
        }
    })?;
    has_started.recv().expect("it says how it has started")
}

fn spawn(
    name: &str,
    services: &Arc<Services>,
    work: impl FnOnce(&Services) + Send + 'static,
) -> io::Result<()> {
    let services = Arc::clone(services);
    thread::Builder::new().name(name.to_owned()).spawn(move || work(&services)).map(drop)
}

/// Waits for every command that was let in under the last slot map. A script may take long, so this is
/// not for the control thread.
fn fence(services: &Services, then: AfterFence) {
    services.lifecycle.await_turns();
    let pause = pause_keyspace(&services.keyspace);
    let history = services.replication.backlog.history();
    drop(pause);
    // Without a stream, no replica can have all of it.
    let offset = history.start.map_or(u64::MAX, |_| history.end);
    then(services, offset);
}

impl Control<'_> {
    fn run(&mut self) -> io::Result<()> {
        while self.services.lifecycle.phase() < Phase::Stopping {
            let timeout = self.node.next_timer().saturating_sub(clock::uptime());
            let heard = self.bus.poll(timeout)?;
            self.follow_settings();
            heard.into_iter().for_each(|heard| self.hear(heard));
            self.cluster.requests.take().into_iter().for_each(|request| self.serve(request));
            self.advance();
            self.send_publications();
            if clock::uptime() >= self.tidied_at + TIDY_EVERY {
                self.tidied_at = clock::uptime();
                self.bus.tidy_up(|id| self.node.topology().members.contains_key(&id));
            }
        }
        Ok(())
    }

    fn hear(&mut self, heard: Heard) {
        match heard {
            Heard::Message(from, Lane::Publications, bytes) => {
                self.deliver_publications(from, &bytes)
            }
            Heard::Message(from, Lane::Control, bytes) => {
                if let Err(fault) = self.node.receive(clock::uptime(), from, &bytes) {
                    self.bus.expel(from, &format_args!("a message is malformed: {fault}"));
                }
            }
            Heard::Node { node, own_ip, dialed } => {
                dialed.inspect(|(host, port)| self.node.identify(host, *port, node));
                (node != self.node.id()).then(|| self.learn_address(own_ip));
            }
        }
    }

    fn advance(&mut self) {
        self.tend_resets();
        let position = self.position();
        self.node.set_position(position);
        let Output { must_save, messages, outcomes, fence } = self.node.advance(clock::uptime());
        if must_save {
            self.save();
        }
        self.bus.rename(self.node.id());
        messages.into_iter().for_each(|(to, bytes)| self.send(to, Lane::Control, &bytes));
        self.publish();
        if let Some(fence) = fence {
            let _ = self.fences.send(Box::new(|services, offset| {
                services.features.get::<Cluster>().requests.send(Request::Fenced(fence, offset));
            }));
        }
        let answered = outcomes
            .into_iter()
            .filter_map(|(number, it)| Some((self.answers.remove(&number)?, it)));
        for (answer, results) in self.outcomes.drain(..).chain(answered) {
            // Keys begin to move once SETSLOT has answered, so no command may still take them for staying.
            match self.services.slot_map.has_marks.load(Relaxed) {
                true => _ = self.fences.send(Box::new(|_, _| answer.give(results))),
                false => answer.give(results),
            }
        }
    }

    fn send(&mut self, to: Peer, lane: Lane, bytes: &[u8]) {
        self.bus.send((to, lane), bytes, |id| {
            let node = &self.node.topology().members.get(&id)?.description;
            Endpoint::new(node.ip.as_bytes(), node.bus_port)
        });
    }

    /// Nothing may go on without it. Meanwhile the lease runs out, and the others see a failed node.
    fn save(&mut self) {
        let (state, mut errors) = (self.node.state(), BTreeMap::new());
        while let Err(error) = self.file.save(&state)
            && self.services.lifecycle.phase() < Phase::Stopping
        {
            errors.entry(error.to_string()).or_insert_with(|| {
                tracing::error!(%error, "cannot save the cluster's state, and takes no part in it until it can");
            });
            thread::sleep(RETRY_SAVE);
        }
    }
}
