//! Applying the primary's commands, and acknowledging them.

use std::convert::Infallible;
use std::io::{self, BufRead};
use std::ops::Range;
use std::sync::Arc;

use gyre_storage::{Access, Session};

use super::wire::Wire;
use super::{Ending, check_file};
use crate::base::spliced::Spliced;
use crate::base::sync::lock;
use crate::execution::ReplayClient;
use crate::services::Services;
use crate::services::replication::Standing;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Batch, Progress, Request, RequestBuf, Spill, Stop};
use crate::wire::rdb;
use crate::wire::translate::METADATA_FIELD;
use crate::wire::words::command;

/// A command or a transaction may take this many times the memory that it could leave behind.
const LONGEST_UNIT: usize = 4;
/// A longer argument gets a buffer of its own, which the keyspace and the backlog then share.
const SPILL_ABOVE: usize = 1 << 20;

pub(super) fn follow(
    services: &Services,
    wire: &mut Wire,
    session: &mut Session,
    replay_client: &mut ReplayClient,
) -> Result<Infallible, Ending> {
    let (replication, backlog) = (&services.replication, &services.replication.backlog);
    session.set_restoring(true);
    wire.expect_more();
    replay_client.select(backlog.history().db.unwrap_or_default());
    let (mut batch, mut acks) = (Batch::default(), Acks::default());
    let mut applier = Applier::new(services, session, replay_client);
    loop {
        applier.reading.fill_spill(wire);
        let applying = lock(&replication.applying);
        let applied = applier.apply(wire.unread(), &mut batch).map_err(|cause| {
            backlog.forget();
            replication.close_replicas();
            Ending::in_data(format!("cannot apply the primary's stream: {cause}"))
        })?;
        if applied > 0 {
            let spills = applier.reading.spills.drain(..);
            let strings: Vec<_> = spills.filter_map(|it| Some((it.at, it.bytes?))).collect();
            let commands = Spliced { bytes: &wire.unread()[..applied], strings: &strings };
            backlog.relay(commands, applier.replay_client.db());
            wire.consume(applied);
        }
        drop(applying);
        services.replication.announce_backlog(None);
        acks.send_if_due(services, wire, std::mem::take(&mut applier.is_asked))?;
        applier.tidy_up();

        let settings = services.settings.get();
        backlog.set_size(settings.repl_backlog_size);
        if (wire.unread().len() + applier.reading.spilled()) / LONGEST_UNIT
            > settings.maxmemory.max(settings.client_query_buffer_limit)
        {
            return Err(Ending::in_data(
                "the primary has sent a command or a transaction too large for maxmemory"
                    .to_owned(),
            ));
        }
        check_file(services)?;
        wire.receive()?;
    }
}

/// How far the input has been read, past what has been applied.
#[derive(Default)]
struct Reading {
    len: usize,
    /// The request after that, which is not all there.
    partial: Progress,
    /// The commands since an open MULTI.
    transaction: Option<(RequestBuf, Vec<Range<usize>>)>,
    /// The large arguments of the first request, and one that is still arriving.
    spills: Vec<Spill>,
    filling: Option<(Range<usize>, Vec<u8>)>,
}

impl Reading {
    fn spilled(&self) -> usize {
        let whole = self.spills.iter().flat_map(|spill| &spill.bytes).map(|bytes| bytes.len());
        whole.chain(self.filling.iter().map(|(_, bytes)| bytes.len())).sum()
    }

    /// Takes the bytes of a large argument out of the input. Within a transaction they stay.
    fn fill_spill(&mut self, wire: &mut Wire) {
        let awaited =
            self.partial.awaited.take_if(|span| span.len() > SPILL_ABOVE && self.len == 0);
        let filling = self.filling.take().or(awaited.map(|span| (span, Vec::new())));
        let Some((span, mut bytes)) = filling else { return };
        wire.divert(span.start, span.len() - bytes.len(), &mut bytes);
        if bytes.len() < span.len() {
            self.filling = Some((span, bytes));
        } else {
            bytes.shrink_to_fit();
            self.spills.push(Spill { at: span.start, bytes: Some(Arc::new(bytes)) });
        }
    }
}

/// Whether a command is to be applied. It is given the key of one that carries memcached's metadata.
pub type Filter<'a> = &'a dyn Fn(Request, Option<&[u8]>) -> Result<bool, String>;

pub struct Applier<'a, 'c> {
    /// With one, this server is no replica.
    pub filter: Option<Filter<'a>>,
    services: &'a Services,
    session: &'a mut Session,
    replay_client: &'a mut ReplayClient<'c>,
    reading: Reading,
    /// The primary wants an acknowledgement now.
    is_asked: bool,
}

impl<'a, 'c> Applier<'a, 'c> {
    pub fn new(
        services: &'a Services,
        session: &'a mut Session,
        replay_client: &'a mut ReplayClient<'c>,
    ) -> Self {
        Self {
            filter: None,
            services,
            session,
            replay_client,
            reading: Reading::default(),
            is_asked: true,
        }
    }

    pub fn tidy_up(&mut self) {
        self.replay_client.tidy_up(self.session);
    }

    /// Returns how many bytes it has applied: whole commands and whole transactions.
    pub fn apply(&mut self, input: &[u8], batch: &mut Batch) -> Result<usize, String> {
        let mut applied = 0;
        self.replay_client.refresh();
        let spills = std::mem::take(&mut self.reading.spills);
        while let (start, rest @ [_, ..]) = (self.reading.len, &input[self.reading.len..]) {
            let spills = if start == 0 { &spills[..] } else { &[] };
            let whole =
                std::mem::take(&mut self.reading.partial).resume(rest, spills, isize::MAX as usize);
            match whole.and_then(|()| {
                batch.parse(rest, spills, isize::MAX as usize, Access::PREFETCH_WINDOW)
            }) {
                Ok(()) => self.replay_client.prefetch(self.session, batch.requests(rest, spills)),
                Err(Stop::Malformed(cause)) => return Err(cause.text().escape_ascii().to_string()),
                Err(Stop::Incomplete(progress)) => {
                    self.reading.partial = progress;
                    break;
                }
            }
            for request in batch.requests(rest, spills) {
                self.take(request)?;
                self.reading.len = start + request.end;
                if self.reading.transaction.is_none() {
                    applied = self.reading.len;
                }
            }
        }
        (self.reading.len, self.reading.spills) = (self.reading.len - applied, spills);
        Ok(applied)
    }

    fn take(&mut self, request: Request) -> Result<(), String> {
        let name = Keyword::new(request.get(0).unwrap_or_default());
        match (name.get(), &mut self.reading.transaction) {
            _ if request.len() == 0 => {}
            (b"replconf", _) => self.is_asked = true,
            (b"multi", Some(_)) => return Err("MULTI within MULTI".to_owned()),
            (b"multi", transaction) => *transaction = Some(Default::default()),
            (b"exec", transaction) => {
                let (words, commands) = transaction.take().ok_or("EXEC without MULTI")?;
                self.run_together(commands.into_iter().map(|part| words.part(part)))?;
            }
            _ if let Some(filter) = self.filter
                && !filter(request, metadata_in(&request).map(|(_, key)| key))? => {}
            (_, Some((words, commands))) => commands.push(words.append(request)),
            (_, None) => run(self.replay_client, self.session, request)?,
        }
        Ok(())
    }

    fn run_together<'r>(
        &mut self,
        mut requests: impl Iterator<Item = Request<'r>> + Clone,
    ) -> Result<(), String> {
        requests
            .clone()
            .filter(|request| metadata_in(request).is_none())
            .try_for_each(ReplayClient::vet)?;
        let replication = Some(&self.services.replication).filter(|_| self.filter.is_none());
        self.replay_client.transaction(self.session, |replay_client, session| {
            let ran = requests.try_for_each(|request| run(replay_client, session, request));
            // Before the key locks are released.
            ran.inspect_err(|_| replication.iter().for_each(|it| it.set_standing(Standing::Torn)))
        })
    }
}

/// The text of the metadata, and its key.
fn metadata_in<'r>(request: &Request<'r>) -> Option<(&'r [u8], &'r [u8])> {
    let is_marking = request.len() == 4
        && request.get(0)? == b"EXISTS"
        && request.get(1)? == METADATA_FIELD.as_bytes();
    request.get(2).zip(request.get(3)).filter(|_| is_marking)
}

fn run(
    replay_client: &mut ReplayClient,
    session: &mut Session,
    request: Request,
) -> Result<(), String> {
    match metadata_in(&request) {
        Some((text, key)) => replay_client.mark(session, key, rdb::metadata::parse(text)?),
        None => replay_client.run_request(session, request),
    }
}

/// What the primary is told of the append-only file.
#[derive(Default)]
struct Acks {
    /// An offset, and the position up to which the file must be synced to have it.
    awaited: Option<(u64, u64)>,
    synced: Option<u64>,
    /// The primary has asked since this offset was applied, and so waits for the file to have it.
    wanted: Option<u64>,
}

impl Acks {
    fn send_if_due(
        &mut self,
        services: &Services,
        wire: &mut Wire,
        is_asked: bool,
    ) -> io::Result<()> {
        let (persistence, offset) = (&services.persistence, services.replication.backlog.end());
        let before = self.synced;
        if services.settings.get().appendonly {
            for _ in 0..2 {
                let (offset, position) =
                    *self.awaited.get_or_insert((offset, persistence.aof.appended()));
                if persistence.is_durable(position) {
                    (self.synced, self.awaited) = (Some(offset), None);
                }
            }
            self.wanted = if is_asked { Some(offset) } else { self.wanted };
        }
        if !(is_asked || wire.is_quiet() || (self.synced > before && self.wanted > before)) {
            return Ok(());
        }
        let mut ack = Vec::new();
        match self.synced {
            Some(synced) => command!(&mut ack, "REPLCONF", "ACK", offset, "FACK", synced),
            None => command!(&mut ack, "REPLCONF", "ACK", offset),
        }
        wire.send(&ack)
    }
}
