//! Changing users.

use std::path::PathBuf;

use crate::command::Call;
use crate::errands::Lane;
use crate::protocol::{Error, Result, parse_integer};
use crate::security::{Acl, DEFAULT_USER, User};

const MOST_PASSWORD_BITS: usize = 4096;

const NO_FILE: Error = Error::fixed(
    "ERR This Redis instance is not configured to use an ACL file. Start it with aclfile set to one.",
);

pub fn setuser(call: &mut Call) -> Result {
    let (name, server) = (call.bytes()?, call.context.server);
    if !User::is_word(name) {
        return Err(Error::new("Usernames can't contain spaces or null characters"));
    }
    server.acl.set_user(name, &call.args.collect::<Vec<_>>(), server)?;
    call.client.accept_changed_users(server);
    call.reply.ok()
}

pub fn deluser(call: &mut Call) -> Result {
    let (names, server) = (call.args.collect::<Vec<_>>(), call.context.server);
    if names.contains(&DEFAULT_USER) {
        return Err(Error::new("The 'default' user cannot be removed"));
    }
    let deleted = server.acl.delete_users(&names, server);
    call.client.accept_changed_users(server);
    call.reply.integer(deleted)
}

pub fn load(call: &mut Call) -> Result {
    file(call)?;
    let read = call.errand(Lane::Files, |server| Acl::read_users(&server.settings()))?;
    let users = read.map_err(|faults| {
        Error::new(format_args!(
            "{faults} WARNING: ACL errors detected, no change to the previously active ACL rules \
             was performed"
        ))
    })?;
    let server = call.context.server;
    server.acl.replace_users(users, server);
    call.client.accept_changed_users(server);
    call.reply.ok()
}

pub fn save(call: &mut Call) -> Result {
    let path = file(call)?;
    let saved =
        call.errand(Lane::Files, move |server| server.acl.save(&path, &server.settings()))?;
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
        call.optional_argument()?.map_or(Some(256), parse_integer).ok_or(Error::NOT_INTEGER)?;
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
