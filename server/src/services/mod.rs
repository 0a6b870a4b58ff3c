//! The services layer: what all threads of the server share. It knows no handler.
//!
//! Each service is handed the few others that it uses. [`Services`] only wires them together, for the
//! layers above.

pub mod acl;
pub mod addresses;
pub mod definitions;
pub mod delayed_flush;
pub mod diagnostics;
pub mod fan_out;
pub mod feature_state;
pub mod jobs;
pub mod journal;
pub mod keyspace;
pub mod lifecycle;
pub mod logging;
pub mod pause;
pub mod persistence;
pub mod pubsub;
pub mod push;
pub mod query_pool;
pub mod remote;
pub mod replication;
pub mod scripts;
pub mod search_figures;
pub mod settings;
pub mod slot_map;
pub mod stats;
pub mod tls;
pub mod tracking;
pub mod waiters;
pub mod watches;
pub mod workers;

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::{io, mem};

use gyre_storage::{Keyspace, Session};

use self::acl::Acl;
use self::addresses::Addresses;
use self::definitions::Definitions;
use self::delayed_flush::DelayedFlush;
use self::diagnostics::Diagnostics;
use self::feature_state::FeatureState;
use self::jobs::Jobs;
use self::journal::Journal;
use self::keyspace::MemoryLimit;
use self::lifecycle::Lifecycle;
use self::pause::Pause;
use self::persistence::Persistence;
use self::pubsub::PubSub;
use self::replication::Replication;
use self::scripts::OverdueScripts;
use self::search_figures::SearchFigures;
use self::settings::SettingsStore;
use self::slot_map::SlotMap;
use self::stats::Totals;
use self::tls::Tls;
use self::tracking::Trackers;
use self::waiters::{Ending, Waiters};
use self::watches::Watches;
use self::workers::Workers;
use crate::base::random::random_id;
use crate::base::sync::lock;
use crate::client::{Client, Clients};
use crate::wire::config::Settings;

pub struct Services {
    pub keyspace: Keyspace,
    pub memory_limit: MemoryLimit,
    pub settings: Arc<SettingsStore>,
    pub lifecycle: Arc<Lifecycle>,
    pub workers: Workers,
    pub clients: Arc<Clients>,
    pub acl: Acl,
    pub addresses: Addresses,
    pub tls: Mutex<Tls>,
    pub jobs: Jobs<Self>,
    pub pause: Arc<Pause>,
    pub journal: Arc<Journal>,
    pub persistence: Arc<Persistence>,
    pub replication: Arc<Replication>,
    pub slot_map: Arc<SlotMap>,
    pub overdue_scripts: OverdueScripts,
    pub delayed_flush: DelayedFlush,
    pub watches: Watches,
    pub waiters: Waiters,
    pub trackers: Trackers,
    pub pubsub: Arc<PubSub>,
    pub diagnostics: Diagnostics,
    pub definitions: Definitions,
    pub search: SearchFigures,
    pub features: FeatureState,
    /// New at each start.
    pub run_id: String,
    pub config_file: Option<PathBuf>,
}

impl Services {
    /// Also returns each worker's session.
    pub fn new(
        settings: Settings,
        config_file: Option<PathBuf>,
    ) -> io::Result<(Self, Vec<Session>)> {
        let workers = Workers::new(settings.threads);
        let store = Arc::new(SettingsStore::new(settings, workers.clone()));
        let (settings, lifecycle) = (store.get(), Arc::new(Lifecycle::new(workers.clone())));
        let persistence = Arc::new(Persistence::new(&store, &lifecycle, &workers)?);
        let (keyspace, sessions) = keyspace::open(&settings)?;
        let (clients, pubsub, pause) =
            (Arc::<Clients>::default(), Arc::<PubSub>::default(), Arc::default());
        let replication = Arc::new(Replication::new(&store, &pause, &workers));
        let manager = Arc::downgrade(&replication);
        lifecycle.notify_of_changes(move || manager.upgrade().iter().for_each(|it| it.nudge()));
        let services = Self {
            memory_limit: MemoryLimit::new(keyspace.clone(), Arc::clone(&store)),
            acl: Acl::new(&settings, Arc::clone(&clients), Arc::clone(&pubsub))?,
            addresses: Addresses::default(),
            tls: Mutex::new(Tls::load(&settings).map_err(io::Error::other)?),
            jobs: Jobs::new(),
            journal: Arc::new(Journal::new(&persistence.aof, &replication.backlog)),
            slot_map: Arc::new(SlotMap::new(&settings)),
            overdue_scripts: OverdueScripts::default(),
            delayed_flush: DelayedFlush::default(),
            watches: Watches::new(keyspace.clone()),
            waiters: Waiters::new(keyspace.clone()),
            trackers: Trackers::new(keyspace.clone(), Arc::clone(&clients)),
            diagnostics: Diagnostics::default(),
            definitions: Definitions::default(),
            search: SearchFigures::default(),
            features: FeatureState::default(),
            run_id: random_id(),
            settings: store,
            keyspace,
            lifecycle,
            workers,
            clients,
            pause,
            persistence,
            replication,
            pubsub,
            config_file,
        };
        Ok((services, sessions))
    }

    /// The counts of the workers and of the link to a primary.
    pub fn totals(&self) -> Totals {
        let workers = self.workers.iter().map(|worker| &worker.stats);
        Totals::of(workers.chain([&*self.replication.stats]))
    }

    /// Call it when a pause has begun or ended.
    pub fn follow_pause(&self) {
        keyspace::follow_pause(&self.keyspace, &self.pause, &self.settings.get());
    }

    pub fn end_transaction(&self, client: &mut Client) {
        client.queue = None;
        self.watches.clear(client);
    }

    /// Takes a client out of all that it has joined.
    pub fn release_client(&self, client: &mut Client) {
        self.end_transaction(client);
        self.pubsub.unsubscribe_all(client.id, &mut client.subscriptions);
        if client.tracking.take().is_some() {
            self.trackers.set(client.id, None);
        }
        if client.handle.is_monitor.load(Relaxed) {
            self.diagnostics.monitors.set(&client.handle, false);
        }
        if mem::take(&mut client.is_replica) {
            self.replication.detach(&client.handle);
        }
        if client.blocked.take().is_some() {
            self.waiters.end(client.id, Ending::Closed);
        }
    }

    /// Forgets all that a client's commands have asked for, but which library it uses.
    pub fn reset_client(&self, client: &mut Client) {
        self.release_client(client);
        client.handle.no_evict.store(false, Relaxed);
        client.handle.activity.reads_replicas.store(false, Relaxed);
        lock(&client.handle.labels).name = Box::default();
        *client = Client { disk: client.disk.take(), ..Client::new(Arc::clone(&client.handle)) };
        self.acl.greet(client);
    }
}
