//! Taking the primary's snapshot in the place of the data.
//!
//! A replica with data keeps it until all of the snapshot has arrived in a file and proved sound. One
//! without loads it as it comes.

use std::io::{self, BufRead, Read};

use gyre_storage::{Db, Session};

use super::Ending;
use super::wire::Wire;
use crate::base::clock;
use crate::base::sync::lock;
use crate::execution::ReplayClient;
use crate::features::persistence::{Spool, load_stream};
use crate::features::scripting::Scripts;
use crate::services::Services;
use crate::services::lifecycle::Phase;
use crate::services::replication::Standing;
use crate::wire::rdb;

const MARK_LEN: usize = 40;

/// How the end of a snapshot is told.
pub enum Extent {
    Len(u64),
    Mark(String),
}

/// Returns the database that the stream has selected, if the snapshot says.
pub fn replace_data(
    services: &Services,
    wire: &mut Wire,
    session: &mut Session,
    replay_client: &mut ReplayClient,
) -> Result<Option<Db>, Ending> {
    let extent = Extent::read(wire)?;
    let room = Room::of(services);
    if let Extent::Len(len) = extent {
        room.check(len).map_err(|error| Ending::in_data(cannot_load(&format!("as {error}"))))?;
    }
    let mut intake = Intake { services, session, replay_client };
    let Some(spool) = spool_if_needed(services) else {
        return intake.replace(wire, |wire, session| {
            let loaded = load_stream(services, session, &mut *wire, room.bytes);
            let (len, db) = loaded.map_err(|cause| blame(wire, cause))?;
            extent.confirm(len, wire).map(|()| db)
        });
    };
    let mut tee = Tee { wire, spool, room, len: 0 };
    let checked =
        rdb::Reader::new(&mut tee).and_then(|it| it.with_longest_entry(room.bytes).skim());
    let len = checked.map_err(|fault| blame(tee.wire, fault.to_string()))?;
    extent.confirm(len, tee.wire)?;
    let file = tee
        .spool
        .finish(&services.persistence.keys)
        .map_err(|error| Ending::in_data(format!("cannot keep the primary's snapshot: {error}")))?;
    intake.replace(wire, |wire, session| {
        let loaded = load_stream(services, session, Attended { file, wire }, room.bytes);
        loaded.map(|(_, db)| db).map_err(|cause| Ending::in_data(cannot_load(&cause)))
    })
}

fn spool_if_needed(services: &Services) -> Option<Spool> {
    let stats = services.keyspace.stats(clock::millis(clock::wall()));
    let has_data = stats.keys() > 0 || !services.features.get::<Scripts>().libraries().is_empty();
    let spool = has_data
        .then(|| Spool::create(&services.settings.get().dir, &services.persistence.keys))?;
    spool.inspect_err(|error| tracing::warn!(%error, "dir takes no file, so the data is dropped before the snapshot has arrived")).ok()
}

/// How much of a snapshot memory can hold, since keys take at least as much there.
#[derive(Clone, Copy)]
struct Room {
    bytes: u64,
    /// Nothing is evicted, so all keys must fit, and not only each.
    is_for_all: bool,
}

impl Room {
    fn of(services: &Services) -> Self {
        let limit = services.keyspace.stats(0).limit as u64;
        Self {
            bytes: limit + limit / 8,
            is_for_all: services.settings.get().replica_ignore_maxmemory,
        }
    }

    fn check(self, len: u64) -> io::Result<()> {
        match self.is_for_all && len > self.bytes {
            true => Err(io::Error::other("it is too large for maxmemory")),
            false => Ok(()),
        }
    }
}

fn cannot_load(cause: &str) -> String {
    format!("cannot load the primary's snapshot, {cause}")
}

fn blame(wire: &Wire, cause: String) -> Ending {
    Ending { cause: cannot_load(&cause), is_in_data: !wire.has_failed }
}

impl Extent {
    pub fn read(wire: &mut Wire) -> io::Result<Self> {
        let line = wire.line()?;
        wire.is_receiving_snapshot = true;
        match (line.strip_prefix("$EOF:"), line.strip_prefix('$').map(str::parse)) {
            (Some(mark), _) if mark.len() == MARK_LEN => Ok(Self::Mark(mark.to_owned())),
            (_, Some(Ok(len))) => Ok(Self::Len(len)),
            _ => Err(io::Error::other(format!("the primary has sent {line:?} for a snapshot"))),
        }
    }

    pub fn confirm(&self, len: u64, wire: &mut Wire) -> Result<(), Ending> {
        let mut last = [0; MARK_LEN];
        let is_whole = match self {
            Self::Len(stated) => *stated == len,
            Self::Mark(mark) => wire.read_exact(&mut last).map(|()| last == mark.as_bytes())?,
        };
        is_whole.then_some(()).ok_or_else(|| {
            Ending::in_data(cannot_load("which does not end where the primary says"))
        })
    }
}

struct Intake<'a, 'c> {
    services: &'a Services,
    session: &'a mut Session,
    replay_client: &'a mut ReplayClient<'c>,
}

impl Intake<'_, '_> {
    /// Clients get LOADING meanwhile, and no file is written. A load that fails leaves no data.
    fn replace<T>(
        &mut self,
        wire: &mut Wire,
        load: impl FnOnce(&mut Wire, &mut Session) -> Result<T, Ending>,
    ) -> Result<T, Ending> {
        let (services, replication) = (self.services, &self.services.replication);
        replication.close_replicas();
        let replacing = services.persistence.begin_replacing(|| {
            wire.keep_alive();
            wire.check_wanted()
        })?;
        services.lifecycle.await_turns();
        // From here on REPLICAOF gets LOADING.
        wire.check_wanted()?;
        let applying = lock(&replication.applying);
        replication.backlog.forget();
        drop(applying);
        replication.status().has_synced = false;
        self.empty()?;
        replication.set_standing(Standing::Stale);
        let loaded = load(wire, self.session);
        match &loaded {
            Ok(_) => {}
            Err(_) if services.lifecycle.phase() >= Phase::Draining => {
                services.persistence.keep_nothing_more()
            }
            Err(_) => self.empty()?,
        }
        self.replay_client.notify_of_new_data(self.session);
        drop(replacing);
        loaded
    }

    fn empty(&mut self) -> Result<(), Ending> {
        let commands: [&[&[u8]]; 2] = [&[b"flushall"], &[b"function", b"flush"]];
        commands
            .into_iter()
            .try_for_each(|words| self.replay_client.run(self.session, words))
            .map_err(Ending::in_data)
    }
}

/// The wire, with all that is read from it copied to a spool.
struct Tee<'w, 'a> {
    wire: &'w mut Wire<'a>,
    spool: Spool,
    room: Room,
    len: u64,
}

impl BufRead for Tee<'_, '_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.wire.unread().is_empty() {
            self.room.check(self.len).and_then(|()| self.spool.check())?;
        }
        self.wire.fill_buf()
    }

    fn consume(&mut self, len: usize) {
        self.len += len as u64;
        self.spool.add(&self.wire.unread()[..len]);
        self.wire.consume(len);
    }
}

impl Read for Tee<'_, '_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&len| self.consume(len))
    }
}

/// A file, during whose reading the wire is kept alive.
struct Attended<'w, 'a, F> {
    file: F,
    wire: &'w mut Wire<'a>,
}

impl<F: BufRead> BufRead for Attended<'_, '_, F> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.file.fill_buf()
    }

    fn consume(&mut self, len: usize) {
        self.wire.keep_alive();
        self.file.consume(len);
    }
}

impl<F: BufRead> Read for Attended<'_, '_, F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.file.read(out)
    }
}
