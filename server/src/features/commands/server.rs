//! Commands about the process.

use super::info;
use crate::base::clock;
use crate::execution::{Call, Command, Family};
use crate::features::REDIS_VERSION;
use crate::services::lifecycle::Phase;
use crate::services::persistence::{Outcome, Shutdown};
use crate::wire::commands::Category;
use crate::wire::commands::Flag::{
    Admin, AllowBusy, Fast, Loading, NoMulti, NoScript, Readonly, Stale,
};
use crate::wire::commands::Tip::{SpecialResponse, ToAllShards, VaryingOutput};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new("server", &[], COMMANDS);

const COMMANDS: &[Command] = &[
    Command::new("info", -1, info::info)
        .doc("[section ...]", "Reports the server's state and counters.")
        .flags(&[Loading, Stale])
        .categories(&[Category::Dangerous])
        .tips(&[VaryingOutput, ToAllShards, SpecialResponse]),
    Command::new("time", 1, time)
        .doc("", "Returns the Unix time, as seconds and microseconds.")
        .flags(&[Loading, Stale, Fast])
        .tips(&[VaryingOutput]),
    Command::new("lolwut", -1, lolwut)
        .doc("[VERSION version]", "Returns the versions of Gyre and of the Redis that it follows.")
        .flags(&[Readonly, Fast]),
    Command::new("shutdown", -1, shutdown)
        .doc("[NOSAVE | SAVE] [NOW] [FORCE] [ABORT]", "Saves if there are `save` rules, drains the clients and exits. NOW does not drain, and FORCE exits even if it cannot save.")
        .flags(&[Admin, NoScript, Loading, Stale, NoMulti, AllowBusy]),
];

const NOT_SAVED: Error = Error::fixed("ERR Errors trying to SHUTDOWN. Check logs.");

fn time(call: &mut Call) -> Result {
    let now = clock::wall();
    call.reply.bulks([now.as_secs().to_string(), now.subsec_micros().to_string()])
}

fn lolwut(call: &mut Call) -> Result {
    if call.args.len() >= 2 && call.keyword().is_some_and(|word| word.get() == b"version") {
        call.integer()?;
    }
    call.reply
        .verbatim(format!("Gyre {}, as Redis ver. {REDIS_VERSION}\n", env!("CARGO_PKG_VERSION")))
}

fn shutdown(call: &mut Call) -> Result {
    if let Some(saved) = call.client.take_answer::<Outcome>() {
        call.client.closing =
            saved.is_ok() || call.context.services.lifecycle.phase() >= Phase::Draining;
        return if call.client.closing { Ok(()) } else { Err(NOT_SAVED) };
    }
    let [mut save, mut nosave, mut now, mut force, mut abort] = [false; 5];
    while let Some(word) = call.keyword() {
        match word.get() {
            b"save" => save = true,
            b"nosave" => nosave = true,
            b"now" => now = true,
            b"force" => force = true,
            b"abort" => abort = true,
            _ => return Err(Error::SYNTAX),
        }
    }
    let services = call.context.services;
    if (save && nosave) || (abort && (save || nosave || now || force)) {
        return Err(Error::SYNTAX);
    } else if abort
        && services.lifecycle.phase() < Phase::Draining
        && !services.persistence.is_leaving()
    {
        return Err(Error::new("No shutdown in progress."));
    } else if abort {
        return Err(Error::new("the shutdown has begun, and cannot be aborted"));
    }
    let saves = (save || (services.persistence.saves_at_exit() && !nosave))
        && services.lifecycle.phase() == Phase::Serving;
    if saves && call.txn.is_busy() {
        return Err(Error::Busy);
    }
    // A script that is overdue would hold up the draining.
    let now = now || (nosave && call.txn.is_busy());
    let (phase, step) =
        if now { (Phase::Stopping, "stopping") } else { (Phase::Draining, "draining") };
    let client = &call.client.handle;
    tracing::info!(client = client.id, address = &*client.address, "{step} at a client's SHUTDOWN");
    if saves {
        return Err(call.client.await_answer(|answer| {
            let leave = Shutdown { answer: Some(answer), is_forced: force, drains: !now };
            if let Err(Shutdown { answer: Some(answer), .. }) =
                services.persistence.save_and_leave(leave)
            {
                answer.give(Ok(()));
            }
        }));
    } else if nosave || !services.persistence.is_leaving() {
        services.persistence.leave_unsaved(phase);
    }
    services.lifecycle.advance_to(phase);
    call.client.closing = true;
    Ok(())
}
