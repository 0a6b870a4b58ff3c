//! Changing users.

use std::path::PathBuf;

use super::optional_argument;
use crate::client::user::DEFAULT_USER;
use crate::client::user::syntax::is_word;
use crate::execution::Call;
use crate::services::acl::Acl;
use crate::services::jobs::JobQueue;
use crate::wire::protocol::{Error, Result, parse_integer};

const MOST_PASSWORD_BITS: usize = 4096;

const NO_FILE: Error = Error::fixed(
    "ERR This Redis instance is not configured to use an ACL file. Start it with aclfile set to one.",
);

pub fn setuser(call: &mut Call) -> Result {
    let (name, services) = (call.bytes()?, call.context.services);
    if !is_word(name) {
        return Err(Error::new("Usernames can't contain spaces or null characters"));
    }
    services.acl.set_user(name, &call.args.collect::<Vec<_>>(), &services.settings.get())?;
    services.acl.accept_changed_users(call.client);
    call.reply.ok()
}

pub fn deluser(call: &mut Call) -> Result {
    let (names, services) = (call.args.collect::<Vec<_>>(), call.context.services);
    if names.contains(&DEFAULT_USER) {
        return Err(Error::new("The 'default' user cannot be removed"));
    }
    let deleted = services.acl.delete_users(&names);
    services.acl.accept_changed_users(call.client);
    call.reply.integer(deleted)
}

pub fn load(call: &mut Call) -> Result {
    file(call)?;
    let read = call.job(JobQueue::Files, |services| Acl::read_users(&services.settings.get()))?;
    let users = read.map_err(|faults| {
        Error::new(format_args!(
            "{faults} WARNING: ACL errors detected, no change to the previously active ACL rules \
             was performed"
        ))
    })?;
    let services = call.context.services;
    services.acl.replace_users(users);
    services.acl.accept_changed_users(call.client);
    call.reply.ok()
}

pub fn save(call: &mut Call) -> Result {
    let path = file(call)?;
    let saved = call
        .job(JobQueue::Files, move |services| services.acl.save(&path, &services.settings.get()))?;
    saved.map_err(|error| {
        tracing::warn!(%error, "cannot save the ACL file");
        Error::new(format_args!("There was an error trying to save the ACLs: {error}"))
    })?;
    call.reply.ok()
}

fn file(call: &Call) -> Result<PathBuf> {
    call.context.settings.aclfile.clone().ok_or(NO_FILE)
}

pub fn genpass(call: &mut Call) -> Result {
    let bits =
        optional_argument(call)?.map_or(Some(256), parse_integer).ok_or(Error::NOT_INTEGER)?;
    let Ok(bits @ 1..=MOST_PASSWORD_BITS) = usize::try_from(bits) else {
        return Err(Error::new(format_args!(
            "ACL GENPASS argument must be the number of bits for the output password, a positive \
             number up to {MOST_PASSWORD_BITS}"
        )));
    };
    let mut digits = vec![0; bits.div_ceil(4)];
    getrandom::getrandom(&mut digits)
        .map_err(|error| Error::new(format_args!("the system gives no random bytes: {error}")))?;
    digits.iter_mut().for_each(|byte| *byte = b"0123456789abcdef"[usize::from(*byte % 16)]);
    call.reply.bulk(digits)
}
