//! The front end for memcached's protocols.

use crate::client::{Client, Limits};
use crate::execution::pipeline::{self, Pipelined};
use crate::execution::{Budget, Buffers, Context, FrontEnd, Protocol, Status, Streams};
use crate::wire::commands::Lookup;
use crate::wire::config::Settings;
use crate::wire::protocol::memcache::{self, Dialect, Parser};
use crate::wire::protocol::{Error, Malformed, Output, Reply, Request};

pub const PROTOCOL: Protocol = Protocol {
    open: || Box::new(MemcacheFrontEnd { dialect: None }),
    refusal: |_, reason| format!("SERVER_ERROR {reason}\r\n"),
    socket: |settings| settings.memcache_unixsocket.as_deref(),
    ports: |settings| {
        [
            ("memcache-port", settings.memcache_port),
            ("memcache-tls-port", settings.memcache_tls_port),
        ]
    },
};

struct MemcacheFrontEnd {
    /// The first byte settles it.
    dialect: Option<Dialect>,
}

impl FrontEnd for MemcacheFrontEnd {
    fn serve(
        &mut self,
        fresh: &[u8],
        streams: &mut Streams,
        context: &Context,
        buffers: &mut Buffers,
        budget: &mut Budget,
    ) -> Status {
        pipeline::serve(self, fresh, &mut streams.first, context, buffers, budget)
    }
}

impl Pipelined for MemcacheFrontEnd {
    type Grammar = Parser;

    #[inline]
    fn grammar(
        &mut self,
        unread: &[u8],
        client: &Client,
        settings: &Settings,
        limits: &mut Limits,
    ) -> std::result::Result<Parser, Malformed> {
        limits.max_bulk = settings.memcache_max_item_size;
        limits.spill_above = limits.spill_above.min(limits.max_bulk);
        limits.discard_above = limits.discard_above.min(limits.max_bulk);
        let dialect = *self.dialect.get_or_insert_with(|| Dialect::starting_with(unread[0]));
        // A login that is being checked stays one, even if no password is needed any longer.
        Ok(Parser { dialect, before_login: client.login.is_stranger() || client.job.is_some() })
    }

    #[inline]
    fn lookup(&self) -> impl Fn(&Request) -> Lookup {
        let commands = &*super::verbs::COMMANDS;
        move |request| request.verb().map_or(Lookup::Blank, |verb| commands[verb as usize])
    }

    fn write_error(error: &Error, request: Request, client: &mut Client, output: &mut Output) {
        let reply = &mut Reply::new(output, false, 0);
        client.closing |= memcache::write_error(reply, request, error, client.login.is_stranger());
    }

    fn write_farewell(&self, cause: Malformed, reply: &mut Reply) {
        self.dialect.inspect(|&dialect| memcache::write_farewell(reply, dialect, cause));
    }
}
