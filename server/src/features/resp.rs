//! The front end for RESP, Redis's protocol.

use crate::client::{Client, Limits};
use crate::execution::pipeline::{self, Pipelined};
use crate::execution::{Budget, Buffers, Context, FrontEnd, Protocol, Status, Streams};
use crate::wire::commands::Lookup;
use crate::wire::commands::table::table;
use crate::wire::config::Settings;
use crate::wire::protocol::{
    Error, Malformed, Output, Reply, Request, RespGrammar, check_before_login,
};

pub const PROTOCOL: Protocol = Protocol {
    open: || Box::new(Resp),
    refusal: |code, reason| format!("-{code} {reason}\r\n"),
    ports: |settings| [("port", settings.port), ("tls-port", settings.tls_port)],
    socket: |settings| settings.unixsocket.as_deref(),
};

pub struct Resp;

impl FrontEnd for Resp {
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

impl Pipelined for Resp {
    type Grammar = RespGrammar;

    #[inline]
    fn grammar(
        &mut self,
        unread: &[u8],
        client: &Client,
        _: &Settings,
        limits: &mut Limits,
    ) -> std::result::Result<RespGrammar, Malformed> {
        if client.login.is_stranger() {
            check_before_login(unread, limits.max_bulk)?;
        }
        Ok(RespGrammar)
    }

    #[inline]
    fn lookup(&self) -> impl Fn(&Request) -> Lookup {
        let table = table();
        move |request| table.lookup(request)
    }

    fn write_error(error: &Error, _: Request, client: &mut Client, output: &mut Output) {
        Reply::new(output, client.resp3, 0).error(error);
    }

    fn write_farewell(&self, cause: Malformed, reply: &mut Reply) {
        reply.error(&cause.into());
    }
}
