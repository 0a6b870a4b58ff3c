//! WAIT and WAITAOF.

use std::time::Duration;

use crate::command::{Call, Wait};
use crate::journal::Reader;
use crate::protocol::{Error, Result};
use crate::replication::Receipt;

pub fn wait(call: &mut Call) -> Result {
    if call.context.server.replication.is_replica() {
        return Err(Error::new(
            "WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a \
             replica is configured to be writable (which is not the default) writes to replicas are \
             just local and are not propagated.",
        ));
    }
    let (replicas, timeout) = (call.integer()?.max(0) as usize, call.bytes()?);
    let timeout = call.timeout_millis(timeout)?;
    await_receipt(call, Receipt::new(call.context.server, replicas, None), timeout)
}

pub fn waitaof(call: &mut Call) -> Result {
    let local = match call.integer()? {
        local @ (0 | 1) => local == 1,
        _ => return Err(Error::new("value is out of range, value must between 0 and 1")),
    };
    let replicas = call.integer().ok().and_then(|replicas| usize::try_from(replicas).ok());
    let replicas = replicas.ok_or(Error::fixed("ERR value is out of range, must be positive"))?;
    let timeout = call.bytes()?;
    let (timeout, server) = (call.timeout_millis(timeout)?, call.context.server);
    if server.replication.is_replica() {
        return Err(Error::new(
            "WAITAOF cannot be used with replica instances. Please also note that writes to replicas \
             are just local and are not propagated.",
        ));
    } else if local && !call.context.settings.appendonly {
        return Err(Error::new(
            "WAITAOF cannot be used when numlocal is set but appendonly is disabled.",
        ));
    }
    await_receipt(call, Receipt::new(server, replicas, Some(local)), timeout)
}

fn await_receipt(call: &mut Call, receipt: Receipt, timeout: Option<Duration>) -> Result {
    let server = call.context.server;
    if !call.may_block() || receipt.is_due(server) {
        return receipt.write(server, &mut call.reply);
    }
    if receipt.needs_file() {
        server.persistence.aof.want_sync();
    }
    // In a failover the stream has ended.
    if server.journal.goes_to(Reader::Replicas) {
        server.replication.backlog.ask_for_acks();
    }
    call.block(Wait::for_receipt(timeout, receipt))
}
