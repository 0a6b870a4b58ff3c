//! A server with no worker and no socket, which serves one input after another.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use gyre_storage::{Contents, Db, Effect, Error, Intent, Item, Journal, Session, Txn};

use super::describe::{LONGEST_DESCRIBED, checksum, describe, text};
use super::rdb::assert_reads_back;
use crate::base::clock;
use crate::base::sync::lock;
use crate::client::{Client, ClientHandle, Limits};
use crate::execution::{
    Budget, Buffers, Connection, Context, Coroutine, Protocol, ReplayClient, Status, WorkerState,
};
use crate::features::scripting::Scripts;
use crate::services::Services;
use crate::services::keyspace::pause_keyspace;
use crate::wire::protocol::Output;
use crate::wire::{config, effects};

/// Small limits keep each input quick.
const COMMAND_LINE: &str = "gyre --threads 1 --maxmemory 4mb --maxmemory-policy noeviction \
    --hugepages off --proto-max-bulk-len 1mb --client-reply-limit 1mb --lua-memory-limit 16mb \
    --memcache-max-item-size 1kb --stream-node-max-entries 4 --slowlog-log-slower-than -1";
const LIMITS: Limits =
    Limits { max_bulk: 1 << 20, max_request: 1 << 20, spill_above: 100, discard_above: 1 << 20 };

pub struct Rig {
    pub services: &'static Services,
    pub replay_client: ReplayClient<'static>,
    pub buffers: Buffers,
    state: WorkerState,
    recorder: Arc<Recorder>,
}

#[derive(Default)]
struct Recorder(Mutex<Vec<u8>>);

impl Journal for Recorder {
    fn encode(&self, effect: &Effect, out: &mut Vec<u8>) {
        effects::write(effect, out);
    }

    fn append(&self, unit: &[u8]) -> u64 {
        lock(&self.0).extend_from_slice(unit);
        0
    }

    fn is_behind(&self) -> bool {
        false
    }
}

impl Rig {
    /// Lends the thread's rig with the keys that it has.
    pub fn with<T>(body: impl FnOnce(&mut Self) -> T) -> T {
        thread_local! {
            // Never dropped, since a session's destructor may need other thread-locals.
            static RIG: &'static RefCell<Rig> = Box::leak(Box::new(RefCell::new(Rig::new())));
        }
        RIG.with(|rig| body(&mut rig.borrow_mut()))
    }

    pub fn empty<T>(body: impl FnOnce(&mut Self) -> T) -> T {
        Self::with(|rig| {
            rig.clear();
            body(rig)
        })
    }

    pub fn new() -> Self {
        crate::features::register();
        let words = COMMAND_LINE.split_whitespace().map(Into::into);
        let settings = config::load(words, []).unwrap().settings;
        let (services, mut sessions) = Services::new(settings, None).unwrap();
        crate::features::start(&services);
        let services: &Services = Box::leak(Box::new(services));
        let (replay_client, buffers) =
            (ReplayClient::unlisted(services), Buffers::new(sessions.remove(0), LIMITS));
        Self {
            services,
            replay_client,
            buffers,
            state: WorkerState::default(),
            recorder: Arc::default(),
        }
    }

    pub fn clear(&mut self) {
        for db in self.dbs_in_use() {
            self.replay_client.select(db);
            self.run(&[b"FLUSHDB"]).unwrap();
        }
        let scripts = self.services.features.get::<Scripts>().stats();
        if scripts.libraries > 0 {
            self.run(&[b"FUNCTION", b"FLUSH"]).unwrap();
        }
        if scripts.cached_scripts > 0 {
            self.run(&[b"SCRIPT", b"FLUSH"]).unwrap();
        }
        self.replay_client.select(Db::default());
        self.replay_client.tidy_up(&mut self.buffers.session);
    }

    fn dbs_in_use(&self) -> Vec<Db> {
        let stats = self.services.keyspace.stats(0);
        stats.databases().filter(|(_, it)| it.keys > 0).map(|(db, _)| db).collect()
    }

    pub fn session(&mut self) -> &mut Session {
        &mut self.buffers.session
    }

    /// As a command from a file.
    pub fn run(&mut self, words: &[&[u8]]) -> Result<(), String> {
        self.replay_client.run(&mut self.buffers.session, words)
    }

    /// As the input of a new client, in pieces. Returns the replies, and where that has left it.
    pub fn serve(&mut self, protocol: &Protocol, input: &[u8], piece: usize) -> (Vec<u8>, Status) {
        let Self { services, buffers, state, .. } = self;
        let (settings, stats) = (&*services.settings.get(), &services.workers[0].stats);
        let (uptime, coroutine) = (clock::uptime(), Coroutine::Unavailable);
        let settings_version = services.settings.version();
        let context =
            Context { services, settings, settings_version, stats, state, uptime, coroutine };
        let mut client =
            Client::new(Arc::new(ClientHandle::nobody().sibling(services.clients.next_id())));
        services.acl.greet(&mut client);
        let (mut connection, mut output) =
            (Connection::new((protocol.open)(), client), Output::default());
        let (woke_at, mut status) = (clock::wall(), Status::Idle);
        let mut budget =
            Budget { output: &mut output, output_len: 1 << 20, requests: usize::MAX, woke_at };
        for piece in input.chunks(piece) {
            status = connection.serve(piece, &context, buffers, &mut budget);
            if status != Status::Idle {
                break;
            }
        }
        connection.close(services);
        (output.slices().collect::<Vec<_>>().concat(), status)
    }

    /// Also returns the effects that `body` has on the keyspace, as the append-only file has them.
    pub fn recording<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> (T, Vec<u8>) {
        pause_keyspace(&self.services.keyspace)
            .start_journal(Arc::<Recorder>::clone(&self.recorder));
        let result = body(self);
        pause_keyspace(&self.services.keyspace).stop_journal();
        (result, std::mem::take(&mut lock(&self.recorder.0)))
    }

    /// Every key, as `db:name`, with its value, deadline and flags. Each must survive a snapshot.
    pub fn contents(&mut self) -> BTreeMap<String, String> {
        let mut all = BTreeMap::new();
        for db in self.dbs_in_use() {
            let scanned = self.session().enter(0, &()).run(Intent::reading(true), |txn| {
                let (mut items, mut cursor) = (Vec::new(), 0);
                while let next @ 1.. = txn.scan(db, cursor, 1000, |item| items.push(item))? {
                    cursor = next;
                }
                for item in items {
                    let (value, deadline) = (value_of(txn, &item)?, item.deadline());
                    let name = format!("{}:{}", db.number(), text(item.key()));
                    all.insert(
                        name,
                        format!("{value} until {deadline:?}, {}", item.metadata().flags),
                    );
                }
                Ok::<_, Error>(())
            });
            scanned.unwrap();
        }
        all
    }
}

fn value_of<'a>(txn: &Txn<'a>, item: &Item<'a>) -> Result<String, Error> {
    txn.with_contents(item, |contents| match contents {
        Contents::String(long) if long.len() > LONGEST_DESCRIBED => checksum(long),
        Contents::String(_) => describe(contents),
        _ => assert_reads_back(contents),
    })
}
