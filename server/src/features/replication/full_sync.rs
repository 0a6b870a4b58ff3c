//! Sending replicas a snapshot, straight from the keyspace.
//!
//! The walk goes at the pace of the slowest replica. What writes save meanwhile is queued regardless,
//! up to a replica's output limit, so that no write waits for one, but an edit of a very large value.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use gyre_storage::{LargeValue, Pause, SnapshotWriter, hash_slot};

use crate::base::random::random_id;
use crate::base::sync::lock;
use crate::client::Replconf;
use crate::features::persistence::Yielder;
use crate::features::scripting::Scripts;
use crate::services::Services;
use crate::services::journal::Reader;
use crate::services::keyspace::pause_keyspace;
use crate::services::lifecycle::Phase;
use crate::services::replication::{History, Replica, Stage};
use crate::wire::rdb;

const PIECE: usize = 256 << 10;
/// The walk rests while this much is queued for a replica.
const MOST_AHEAD: usize = 4 << 20;
const REST: Duration = Duration::from_millis(1);

/// It is sent before the data is known. This one is the newest that Valkey takes, and Redis reads
/// the types of later ones under it too.
const VERSION: rdb::Version = 11;

/// Serves every replica that awaits a snapshot.
pub fn send(services: &Services, snapshot_writer: &mut SnapshotWriter) {
    let is_waiting = |replica: &Arc<Replica>| replica.state().stage == Stage::AwaitingSnapshot;
    let mut waiting: Vec<_> =
        services.replication.readers().into_iter().filter(is_waiting).collect();
    let wish = |Replconf { slots, skips_keys, skips_functions, .. }: &Replconf| {
        (slots.clone(), *skips_keys, *skips_functions)
    };
    while let Some(first) = waiting.first().map(|replica| wish(&replica.replconf)) {
        let sharing: Vec<_> = waiting.extract_if(.., |it| wish(&it.replconf) == first).collect();
        send_to(services, &sharing, snapshot_writer);
    }
}

/// Whether a key is among those that a replica has asked for.
fn takes(slots: Option<&[RangeInclusive<u16>]>, key: &[u8]) -> bool {
    slots.is_none_or(|ranges| {
        let slot = hash_slot(key);
        ranges
            .get(ranges.partition_point(|it| *it.end() < slot))
            .is_some_and(|it| it.contains(&slot))
    })
}

/// They all want the same keys.
fn send_to(services: &Services, replicas: &[Arc<Replica>], snapshot_writer: &mut SnapshotWriter) {
    let slots = replicas[0].replconf.slots.clone();
    let takes_functions = slots.is_none() && !replicas[0].replconf.skips_functions;
    // A replica's data must be that of the offset in its backlog.
    let applying = lock(&services.replication.applying);
    let pause = pause_keyspace(&services.keyspace);
    let (mut sync, libraries) = (
        FullSync::begin(services, replicas, &pause),
        services.features.get::<Scripts>().libraries(),
    );
    if sync.is_some() && !replicas[0].replconf.skips_keys {
        let encode = move |record: &gyre_storage::Record, previous, out: &mut Vec<u8>| {
            takes(slots.as_deref(), record.key).then(|| rdb::write_record(record, previous, out));
        };
        // The stream says what expires.
        snapshot_writer.begin(&pause, 0, Arc::new(encode));
    }
    sync.iter_mut().for_each(|sync| services.definitions.write(&mut sync.piece));
    drop((pause, applying));
    let Some(mut sync) = sync else {
        return replicas.iter().for_each(|replica| _ = replica.handle.kill());
    };
    libraries
        .iter()
        .filter(|_| takes_functions)
        .for_each(|source| _ = rdb::write_function(source, &mut sync.piece));
    match sync.walk(snapshot_writer) {
        Ok(()) => sync.finish(),
        Err(cause) => {
            snapshot_writer.give_up();
            tracing::warn!(%cause, "a full sync is called off");
            replicas.iter().for_each(|replica| _ = replica.handle.kill());
        }
    }
}

struct FullSync<'a> {
    services: &'a Services,
    replicas: &'a [Arc<Replica>],
    history: History,
    mark: String,
    body: rdb::Body,
    piece: Vec<u8>,
    len: usize,
    /// All of the snapshot so far, for the replicas that must be told its length first.
    held: Vec<Arc<Vec<u8>>>,
}

impl<'a> FullSync<'a> {
    /// `None` on a replica that has lost its place in its own primary's stream.
    fn begin(services: &'a Services, replicas: &'a [Arc<Replica>], pause: &Pause) -> Option<Self> {
        let backlog = &services.replication.backlog;
        if !services.keyspace.is_in_replica_mode() {
            backlog.begin();
            services.journal.set_reader(Reader::Replicas, true, pause);
        }
        let (cursors, history) = backlog.cursors_at_end(replicas.len())?;
        replicas
            .iter()
            .zip(cursors)
            .for_each(|(replica, cursor)| replica.state().cursor = Some(cursor));
        let (mark, body, piece) = (random_id(), rdb::Body::default(), Vec::new());
        Some(Self { services, replicas, history, mark, body, piece, len: 0, held: Vec::new() })
    }

    fn live(&self, takes_mark: bool) -> impl Iterator<Item = &'a Arc<Replica>> + Clone + use<'a> {
        let replicas = self.replicas.iter().filter(|replica| !replica.is_gone());
        replicas.filter(move |replica| replica.replconf.takes_mark == takes_mark)
    }

    fn walk(&mut self, snapshot_writer: &mut SnapshotWriter) -> io::Result<()> {
        tracing::info!(
            replicas = self.replicas.len(),
            offset = self.history.end,
            "starting a full sync"
        );
        self.live(true).for_each(|replica| self.announce(replica, &format!("EOF:{}", self.mark)));
        self.send(rdb::header(VERSION).to_vec());
        let db = Some(self.history.db.unwrap_or_default());
        rdb::Position { db, ..rdb::Position::default() }.write(&mut self.piece);
        if self.replicas[0].replconf.skips_keys {
            return Ok(());
        }
        let mut yielder = Yielder::begin();
        loop {
            yielder.give_way();
            let is_ahead = self.is_ahead()?;
            let add = |records: &[u8]| {
                self.add(records);
                Ok(())
            };
            let mut has_more = true;
            if is_ahead {
                (!snapshot_writer.unblock_sessions(add)?).then(|| thread::sleep(REST));
            } else {
                has_more = snapshot_writer.step(add)?;
            }
            while let Some(large) = snapshot_writer.next_large() {
                if large.with_record(|it| takes(self.replicas[0].replconf.slots.as_deref(), it.key))
                {
                    self.add_large(&large, snapshot_writer, &mut yielder)?;
                }
            }
            if !has_more {
                return Ok(());
            }
        }
    }

    /// Whether a replica has enough queued. Fails if the sync is to end.
    fn is_ahead(&self) -> io::Result<bool> {
        if self.services.lifecycle.phase() >= Phase::Draining
            || self.services.persistence.is_leaving()
        {
            Err(io::Error::other("the server is shutting down"))
        } else if self.replicas.iter().all(|replica| replica.is_gone()) {
            Err(io::Error::other("its replicas are gone"))
        } else {
            Ok(self.live(true).any(|replica| replica.state().queued > MOST_AHEAD))
        }
    }

    /// Sends it at the replicas' pace. What writes save meanwhile cannot go in its middle.
    fn add_large(
        &mut self,
        large: &LargeValue,
        snapshot_writer: &mut SnapshotWriter,
        yielder: &mut Yielder,
    ) -> io::Result<()> {
        let (mut set_aside, mut len) = (Vec::new(), 0);
        rdb::write_large(large, |piece| {
            self.add(piece);
            loop {
                yielder.give_way();
                let is_busy = snapshot_writer.unblock_sessions(|records| {
                    set_aside.extend((!records.is_empty()).then(|| records.to_vec()));
                    len += records.len();
                    Ok(())
                })?;
                self.note_set_aside(len + snapshot_writer.large_memory());
                match self.is_ahead()? {
                    false => return Ok(()),
                    true if is_busy => {}
                    true => thread::sleep(REST),
                }
            }
        })?;
        self.note_set_aside(0);
        set_aside.into_iter().for_each(|records| self.add(&records));
        Ok(())
    }

    fn note_set_aside(&self, bytes: usize) {
        self.replicas.iter().for_each(|replica| replica.state().set_aside = bytes);
    }

    fn add(&mut self, records: &[u8]) {
        for part in records.chunks(PIECE) {
            self.piece.extend_from_slice(part);
            if self.piece.len() >= PIECE {
                self.body.add(&self.piece);
                let piece = std::mem::take(&mut self.piece);
                self.send(piece);
            }
        }
    }

    fn announce(&self, replica: &Replica, length: &str) {
        let History { id, end, .. } = &self.history;
        let reply = if replica.replconf.is_old {
            String::new()
        } else {
            format!("+FULLRESYNC {id} {end}\r\n")
        };
        let mut state = replica.state();
        state.enqueue(Arc::new(format!("{reply}${length}\r\n").into_bytes()));
        state.stage = Stage::ReceivingSnapshot;
    }

    fn send(&mut self, mut piece: Vec<u8>) {
        piece.shrink_to_fit();
        let piece = Arc::new(piece);
        self.len += piece.len();
        for replica in self.live(true) {
            replica.state().enqueue(Arc::clone(&piece));
            replica.wake();
        }
        let limit = self.services.settings.get().client_output_buffer_limit.replica.hard;
        for replica in self.live(false).filter(|_| (1..self.len).contains(&limit)) {
            tracing::warn!(
                replica = %replica.endpoint,
                "closing a replica that lacks capa eof: the snapshot exceeds client-output-buffer-limit"
            );
            replica.handle.kill();
        }
        match self.live(false).next() {
            Some(_) => self.held.push(piece),
            None => self.held.clear(),
        }
    }

    fn finish(mut self) {
        let (mut piece, mut body) =
            (std::mem::take(&mut self.piece), std::mem::take(&mut self.body));
        body.add(&piece);
        piece.extend(body.trailer(VERSION));
        self.send(piece);
        for replica in self.live(false) {
            self.announce(replica, &self.len.to_string());
            let mut state = replica.state();
            self.held.iter().for_each(|piece| state.enqueue(Arc::clone(piece)));
            state.stage =
                if replica.replconf.wants_snapshot_only { Stage::Loading } else { Stage::Online };
        }
        for replica in self.live(true) {
            let mut state = replica.state();
            state.enqueue(Arc::new(self.mark.clone().into_bytes()));
            state.stage = Stage::Loading;
        }
        self.replicas.iter().for_each(|replica| replica.wake());
        tracing::info!(bytes = self.len, "queued the last of a full sync");
    }
}
