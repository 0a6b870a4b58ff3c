//! A client without a socket, for commands that come from a file.

use std::sync::Arc;
use std::time::Duration;
use std::{mem, thread};

use gyre_io_driver::ConnId;
use gyre_storage::Session;

use crate::changes::Desk;
use crate::clock;
use crate::command::{self, Context, Entry, EventLoop};
use crate::config::Settings;
use crate::connection::{Client, Nesting, Profile, Protocol};
use crate::listeners::Door;
use crate::protocol::{Error, Output, RequestBuf};
use crate::security::Login;
use crate::server::Server;
use crate::stats::Cells;

const DISK_POLL: Duration = Duration::from_millis(1);

const LONGEST_QUOTED_NAME: usize = 32;
const LONGEST_QUOTED_ERROR: usize = 256;

/// Runs commands before the workers serve. For the keyspace the time is 0, so nothing expires
/// between two of them, but the times that they record or count from are the present.
pub struct Console<'a> {
    server: &'a Server,
    settings: Arc<Settings>,
    /// Nobody reads them.
    stats: Cells,
    desk: Desk,
    client: Client,
    request: RequestBuf,
    output: Output,
}

impl<'a> Console<'a> {
    pub fn new(server: &'a Server) -> Self {
        Self {
            server,
            settings: server.settings(),
            stats: Cells::new(),
            desk: Desk::default(),
            client: Client { login: Login::unrestricted(), ..Client::new(Arc::new(nobody())) },
            request: RequestBuf::default(),
            output: Output::default(),
        }
    }

    /// Runs a command that changes data, or SELECT. The error names the command, and is one line.
    pub fn run(&mut self, session: &mut Session, words: &[&[u8]]) -> Result<(), String> {
        self.request.clear();
        words.iter().for_each(|word| self.request.push(word));
        self.desk.replayed_at.set(clock::millis(clock::wall()));
        let clients_own = mem::take(session.loaded());
        (session.loaded().impatient, session.loaded().is_overtaken) = (true, true);
        let result = self.run_request(session);
        *session.loaded() = clients_own;
        result.map_err(|error| {
            let name =
                Error::excerpt(words.first().copied().unwrap_or_default(), LONGEST_QUOTED_NAME);
            let error = String::from_utf8_lossy(Error::excerpt(error.text(), LONGEST_QUOTED_ERROR));
            format!("{}: {}", name.escape_ascii(), error.replace(char::is_control, " "))
        })
    }

    fn run_request(&mut self, session: &mut Session) -> Result<(), Error> {
        let Self { server, settings, stats, desk, client, request, output } = self;
        let event_loop = EventLoop::Lent(&|| {});
        let context =
            Context { server, settings, stats, desk, uptime: clock::uptime(), event_loop };
        loop {
            // As in a transaction, nothing blocks.
            client.nesting = Nesting::Exec;
            let request = request.as_request();
            let result = command::execute_unchecked(
                request,
                is_about_data,
                client,
                &context,
                session,
                output,
            );
            output.truncate(0);
            if result != Err(Error::ON_DISK) {
                return result;
            }
            (client.repeating, client.yielding, client.disk) = (false, false, None);
            session.maintain(0, &context);
            thread::sleep(DISK_POLL);
        }
    }
}

/// A file has no business changing settings or users, or reaching other servers.
fn is_about_data(entry: &Entry) -> bool {
    match &*entry.full_name {
        "select" | "ping" | "script|load" | "script|flush" => true,
        "migrate" => false,
        _ => entry.may_write(),
    }
}

fn nobody() -> Profile {
    Profile {
        id: 0,
        worker: 0,
        conn: ConnId::NONE,
        fd: -1,
        door: Door { protocol: Protocol::Resp, tls: false },
        ip: None,
        address: Box::default(),
        local_address: Box::default(),
        is_unix: false,
        connected_at: clock::uptime(),
        labels: Default::default(),
        no_evict: false.into(),
        killed: false.into(),
        suspended: false.into(),
        watch_broken: false.into(),
        is_monitor: false.into(),
        inbox: Default::default(),
        activity: Default::default(),
    }
}
