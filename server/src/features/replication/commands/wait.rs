//! WAIT and WAITAOF.

use std::sync::Arc;
use std::time::Duration;

use super::acks::Acks;
use crate::execution::{Call, Wait};
use crate::services::journal::Reader;
use crate::services::waiters::Condition;
use crate::wire::protocol::{Error, Result};

pub fn wait(call: &mut Call) -> Result {
    if call.context.services.replication.is_replica() {
        return Err(Error::new(
            "WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a \
             replica is configured to be writable (which is not the default) writes to replicas are \
             just local and are not propagated.",
        ));
    }
    let (replicas, timeout) = (call.integer()?.max(0) as usize, call.bytes()?);
    let timeout = call.timeout_millis(timeout)?;
    await_acks(call, Acks::new(call.context, replicas, None), timeout)
}

pub fn waitaof(call: &mut Call) -> Result {
    let local = match call.integer()? {
        local @ (0 | 1) => local == 1,
        _ => return Err(Error::new("value is out of range, value must between 0 and 1")),
    };
    let replicas = call.integer().ok().and_then(|replicas| usize::try_from(replicas).ok());
    let replicas = replicas.ok_or(Error::fixed("ERR value is out of range, must be positive"))?;
    let timeout = call.bytes()?;
    let (timeout, services) = (call.timeout_millis(timeout)?, call.context.services);
    if services.replication.is_replica() {
        return Err(Error::new(
            "WAITAOF cannot be used with replica instances. Please also note that writes to replicas \
             are just local and are not propagated.",
        ));
    } else if local && !call.context.settings.appendonly {
        return Err(Error::new(
            "WAITAOF cannot be used when numlocal is set but appendonly is disabled.",
        ));
    }
    await_acks(call, Acks::new(call.context, replicas, Some(local)), timeout)
}

fn await_acks(call: &mut Call, acks: Acks, timeout: Option<Duration>) -> Result {
    let services = call.context.services;
    if !call.may_block() || acks.is_met() {
        return acks.write(&mut call.reply);
    }
    if acks.needs_file() {
        services.persistence.aof.want_sync();
    }
    // In a failover the stream has ended.
    if services.journal.goes_to(Reader::Replicas) {
        services.replication.backlog.ask_for_acks();
    }
    // An acknowledgement ends the wait at once, but the append-only file tells nobody.
    let recheck = acks.needs_file().then_some(Duration::from_millis(1));
    call.block(Wait::for_condition(timeout, Arc::new(acks), recheck))
}
