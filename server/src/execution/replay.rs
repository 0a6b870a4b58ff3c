//! A client without a worker, for commands that come from a file or from the primary.

use std::sync::Arc;
use std::time::Duration;
use std::{mem, thread};

use gyre_storage::{Db, Intent, MemcachedMetadata, Plan, Session, Value};

use super::admit::{Origin, admit, check_replayable};
use super::context::{Context, Coroutine};
use super::handler;
use super::state::WorkerState;
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::user::Login;
use crate::client::{Client, ClientHandle, Nesting};
use crate::services::Services;
use crate::services::stats::{Cells, Event};
use crate::wire::commands::Entry;
use crate::wire::commands::table::table;
use crate::wire::config::Settings;
use crate::wire::protocol::{Error, Output, Reply, Request, RequestBuf};

/// How soon a command is tried again that the disk or an overdue script has held back.
const RETRY_AFTER: Duration = Duration::from_millis(1);

const LONGEST_QUOTED_NAME: usize = 32;
const LONGEST_QUOTED_ERROR: usize = 256;

/// For the keyspace the time is 0, so nothing expires between two commands, but the times that they
/// record or count from are the present. An error names the command, and is one line.
pub struct ReplayClient<'a> {
    surroundings: Surroundings<'a>,
    client: Client,
    output: Output,
}

struct Surroundings<'a> {
    services: &'a Services,
    settings: Arc<Settings>,
    stats: Arc<Cells>,
    state: WorkerState,
    uptime: Duration,
}

impl Surroundings<'_> {
    fn context(&self) -> Context<'_> {
        let Self { services, settings, stats, state, uptime } = self;
        Context {
            services,
            settings,
            settings_version: 0,
            stats,
            state,
            uptime: *uptime,
            coroutine: Coroutine::Unavailable,
        }
    }
}

impl<'a> ReplayClient<'a> {
    /// Nobody else may write to the `stats`.
    pub fn new(services: &'a Services, handle: Arc<ClientHandle>, stats: Arc<Cells>) -> Self {
        let (settings, state, uptime) =
            (services.settings.get(), WorkerState::default(), clock::uptime());
        Self {
            surroundings: Surroundings { services, settings, stats, state, uptime },
            client: Client { login: Login::unrestricted(), ..Client::new(handle) },
            output: Output::default(),
        }
    }

    /// One that nobody sees, and whose commands are not counted.
    pub fn unlisted(services: &'a Services) -> Self {
        Self::new(services, Arc::new(ClientHandle::nobody()), Arc::new(Cells::new()))
    }

    /// Takes in the present time and settings.
    pub fn refresh(&mut self) {
        let surroundings = &mut self.surroundings;
        (surroundings.settings, surroundings.uptime) =
            (surroundings.services.settings.get(), clock::uptime());
        surroundings.state.replayed_at.set(clock::millis(clock::wall()));
    }

    pub fn db(&self) -> Db {
        self.client.db
    }

    pub fn select(&mut self, db: Db) {
        self.client.db = db;
    }

    /// Refreshes, and runs a command that changes data, or SELECT.
    pub fn run(&mut self, session: &mut Session, words: &[&[u8]]) -> Result<(), String> {
        let mut request = RequestBuf::default();
        words.iter().for_each(|word| request.push(word));
        self.refresh();
        let clients_own = mem::take(session.loaded());
        session.loaded().impatient = true;
        let result = self.run_request(session, request.as_request());
        *session.loaded() = clients_own;
        result
    }

    /// Fails if a request is none that could run here.
    pub fn vet(request: Request) -> Result<(), String> {
        let vetted = |entry: &Entry| {
            entry
                .fits(&request)
                .then(|| check_replayable(entry))
                .ok_or_else(|| entry.wrong_arity())?
        };
        command_of(request).and_then(vetted).map_err(|error| describe(request, &error))
    }

    pub fn prefetch<'r>(&self, session: &mut Session, requests: impl Iterator<Item = Request<'r>>) {
        let keys = requests.filter_map(|request| request.get(1));
        session.enter(0, &()).prefetch(self.client.db, keys.filter(|key| key.len() <= 1024));
    }

    pub fn run_request(&mut self, session: &mut Session, request: Request) -> Result<(), String> {
        self.try_request(session, request)
            .inspect_err(|_| self.surroundings.stats.add(Event::ReplayErrors, 1))
    }

    fn try_request(&mut self, session: &mut Session, request: Request) -> Result<(), String> {
        let entry = command_of(request).map_err(|error| describe(request, &error))?;
        let Self { surroundings, client, output } = self;
        let context = &surroundings.context();
        admit(Origin::Replay, entry, request, client, context)
            .map_err(|error| describe(request, &error))?;
        session.loaded().is_overtaken = true;
        let ran = persist(session, context, |session| {
            // As in a transaction, nothing blocks.
            client.nesting = Nesting::Exec;
            let reply = Reply::new(output, client.resp3, usize::MAX);
            let result = handler::run(entry, request, client, context, session, reply).map(drop);
            output.truncate(0);
            result
        });
        ran.map_err(|error| describe(request, &error))
    }

    /// Gives a string memcached's metadata.
    pub fn mark(
        &mut self,
        session: &mut Session,
        key: &[u8],
        metadata: MemcachedMetadata,
    ) -> Result<(), String> {
        let (db, context) = (self.client.db, &self.surroundings.context());
        let marked = persist(session, context, |session| {
            Ok(session.enter(0, &()).run(Intent::growing(false), |txn| {
                let key = txn.key(db, key);
                let Some(item) = txn.peek(key)? else { return Ok(()) };
                txn.set_with_metadata(key, Value::Of(item), item.deadline(), metadata)
            })?)
        });
        marked.map_err(|error| format!("memcached's flags: {}", one_line(&error)))
    }

    /// Has all the commands that `body` runs take effect as one.
    pub fn transaction(
        &mut self,
        session: &mut Session,
        body: impl FnOnce(&mut Self, &mut Session) -> Result<(), String>,
    ) -> Result<(), String> {
        let context = &self.surroundings.context();
        let begun = persist(session, context, |session| {
            // Once it has begun it waits for nothing, and the journal would only grow.
            let waits = session.is_behind();
            if waits {
                Err(Error::Park(ParkReason::Disk))
            } else {
                context.begin_transaction(session, 0, Plan::with_undeclared_keys())
            }
        });
        begun.map_err(|error| format!("MULTI: {}", one_line(&error)))?;
        let result = body(self, session);
        self.surroundings.context().end_transaction(session);
        result
    }

    /// Does what changes have left to do, and this session's share of the cleaning.
    pub fn tidy_up(&mut self, session: &mut Session) {
        self.run_deferred(session);
        let context = self.surroundings.context();
        session.maintain(context.state.replayed_at.get(), &context);
    }

    /// The same without the cleaning.
    pub fn run_deferred(&mut self, session: &mut Session) {
        let context = self.surroundings.context();
        if context.state.has_deferred() {
            context.run_deferred(session);
        }
        self.client.publish();
    }

    /// Any key may have changed without a word.
    pub fn notify_of_new_data(&mut self, session: &mut Session) {
        let context = self.surroundings.context();
        context.services.keyspace.databases().for_each(|db| context.replace_database(db, |_| true));
        self.tidy_up(session);
    }
}

/// Tries until nothing holds it back.
fn persist(
    session: &mut Session,
    context: &Context,
    mut attempt: impl FnMut(&mut Session) -> Result<(), Error>,
) -> Result<(), Error> {
    loop {
        match attempt(session) {
            Err(Error::Park(_) | Error::Busy) => {}
            result => return result,
        }
        session.maintain(0, context);
        thread::sleep(RETRY_AFTER);
    }
}

#[inline]
fn command_of(request: Request) -> Result<&'static Entry, Error> {
    table().lookup_replayed(&request).ok_or_else(|| Error::new("unknown command"))
}

#[cold]
fn describe(request: Request, error: &Error) -> String {
    let name = Error::excerpt(request.get(0).unwrap_or_default(), LONGEST_QUOTED_NAME);
    format!("{}: {}", name.escape_ascii(), one_line(error))
}

fn one_line(error: &Error) -> String {
    let text = String::from_utf8_lossy(Error::excerpt(error.text(), LONGEST_QUOTED_ERROR));
    text.replace(char::is_control, " ")
}
