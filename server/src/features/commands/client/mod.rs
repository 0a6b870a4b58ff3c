//! CLIENT.

mod filter;
mod kill;
mod list;
mod tracking;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::base::sync::lock;
use crate::client::ReplyMode;
use crate::execution::{Call, Command, Family};
use crate::features::help::HELP;
use crate::services::stats::Stat;
use crate::services::waiters::Ending;
use crate::wire::commands::Flag::{self, Admin, AllowBusy, Loading, NoScript, Stale};
use crate::wire::commands::Tip::{AllMustSucceed, ToAllNodes, VaryingOutput};
use crate::wire::commands::{Category, Keyword};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new(
    "connection",
    &[Category::Connection],
    &[Command::container("client", SUBCOMMANDS).doc("", "Shows and steers connections.")],
);

const FOR_ANYONE: &[Flag] = &[NoScript, Loading, Stale];
const FOR_ADMINS: &[Flag] = &[Admin, NoScript, Loading, Stale];

const SUBCOMMANDS: &[Command] = &[
    Command::new("id", 2, id).doc("", "Returns this connection's number.").flags(FOR_ANYONE),
    Command::new("info", 2, list::info)
        .doc("", "Describes this connection.")
        .flags(FOR_ANYONE)
        .tips(&[VaryingOutput]),
    Command::new("list", -2, list::list)
        .doc("[ID id [id ...]] [TYPE type] [USER user] [ADDR ip:port] [LADDR ip:port] [IP ip] [NAME name] \
             [LIB-NAME name] [LIB-VER version] [DB db] [FLAGS flags] [CAPA capa] [IDLE s] [MAXAGE s] \
             [SKIPME <YES | NO>]", "Describes the connections that pass every filter. `NOT-` before one negates it, but for the last three.")
        .flags(FOR_ADMINS)
        .tips(&[VaryingOutput]),
    Command::new("kill", -3, kill::kill)
        .doc(
            "ip:port | [ID id [id ...]] [TYPE type] [USER user] [ADDR ip:port] [LADDR ip:port] [IP ip] [NAME name] \
             [LIB-NAME name] [LIB-VER version] [DB db] [FLAGS flags] [CAPA capa] [IDLE s] [MAXAGE s] \
             [SKIPME <YES | NO>]",
            "Closes the connections that pass every filter.",
        )
        .flags(FOR_ADMINS),
    Command::new("import-source", 3, import_source)
        .doc("ON | OFF", "Has this connection see the keys that have expired, under import-mode.")
        .flags(FOR_ANYONE),
    Command::new("capa", -3, capa)
        .doc("capability [capability ...]", "With `redirect`, has a replica send this connection to its primary.")
        .flags(FOR_ANYONE)
        .flags(&[AllowBusy]),
    Command::new("getname", 2, getname)
        .doc("", "Returns this connection's name.")
        .flags(FOR_ANYONE),
    Command::new("setname", 3, setname)
        .doc("name", "Names this connection.")
        .flags(FOR_ANYONE)
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("setinfo", 4, setinfo)
        .doc("LIB-NAME name | LIB-VER version", "Records which library this connection uses.")
        .flags(FOR_ANYONE)
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("reply", 3, reply)
        .doc("ON | OFF | SKIP", "Turns replies on or off, or skips that of the next command.")
        .flags(FOR_ANYONE),
    Command::new("pause", -3, pause)
        .doc("ms [ALL | WRITE]", "Holds back every client's commands, or only its writes.")
        .flags(FOR_ADMINS)
        .has_undeclared_keys(),
    Command::new("unpause", 2, unpause).doc("", "Ends a pause.").flags(FOR_ADMINS),
    Command::new("no-evict", 3, no_evict)
        .doc("ON | OFF", "Spares this connection when maxmemory-clients is exceeded.")
        .flags(FOR_ADMINS),
    Command::new("no-touch", 3, no_touch)
        .doc("ON | OFF", "Keeps this connection's reads from counting against eviction.")
        .flags(FOR_ANYONE),
    Command::new("unblock", -3, unblock)
        .doc("id [TIMEOUT | ERROR]", "Ends the wait of a client in a blocking command.")
        .flags(FOR_ADMINS),
    Command::new("tracking", -3, tracking::tracking)
        .doc(
            "<ON | OFF> [REDIRECT id] [BCAST] [PREFIX prefix ...] [OPTIN] [OPTOUT] [NOLOOP]",
            "Has this connection told when keys that it has read change.",
        )
        .flags(FOR_ANYONE),
    Command::new("caching", 3, tracking::caching)
        .doc("YES | NO", "Opts in or out of tracking the keys of the next command.")
        .flags(FOR_ANYONE),
    Command::new("getredir", 2, tracking::getredir)
        .doc("", "Returns the client that gets this connection's invalidations.")
        .flags(FOR_ANYONE),
    Command::new("trackinginfo", 2, tracking::trackinginfo)
        .doc("", "Describes this connection's tracking.")
        .flags(FOR_ANYONE),
    HELP,
];

/// Labels are kept outside of every memory budget, so they must stay small.
const MAX_LABEL: usize = 64 << 10;

fn id(call: &mut Call) -> Result {
    call.reply.integer(call.client.handle.id)
}

/// Those that are unknown are for later servers.
fn capa(call: &mut Call) -> Result {
    let takes_redirects = call.args.any(|word| word.eq_ignore_ascii_case(b"redirect"));
    call.client.handle.takes_redirects.fetch_or(takes_redirects, Relaxed);
    call.reply.ok()
}

fn getname(call: &mut Call) -> Result {
    match &*lock(&call.client.handle.labels).name {
        "" => call.reply.null(),
        name => call.reply.bulk(name),
    }
}

fn setname(call: &mut Call) -> Result {
    let name = parse_name(call.bytes()?)?;
    lock(&call.client.handle.labels).name = name;
    call.reply.ok()
}

fn setinfo(call: &mut Call) -> Result {
    let (attribute, text) = (call.bytes()?, call.bytes()?);
    let labels = &mut *lock(&call.client.handle.labels);
    let label = match Keyword::new(attribute).get() {
        b"lib-name" => &mut labels.lib_name,
        b"lib-ver" => &mut labels.lib_version,
        _ => return Err(Error::quoting("Unrecognized option '", attribute, "'")),
    };
    *label = parse_label(attribute, text)?;
    call.reply.ok()
}

pub fn parse_name(text: &[u8]) -> Result<Box<str>> {
    parse_label(b"Client names", text)
}

/// Takes only what cannot forge a field or a line of CLIENT LIST.
fn parse_label(what: &[u8], text: &[u8]) -> Result<Box<str>> {
    let fault = if text.len() > MAX_LABEL {
        format!(" cannot be longer than {MAX_LABEL} bytes.")
    } else if !text.iter().all(u8::is_ascii_graphic) {
        " cannot contain spaces, newlines or special characters.".to_owned()
    } else {
        return Ok(String::from_utf8_lossy(text).into());
    };
    Err(Error::quoting("", what, &fault))
}

fn reply(call: &mut Call) -> Result {
    call.client.reply_mode = match Keyword::new(call.bytes()?).get() {
        b"on" => ReplyMode::On,
        b"off" => ReplyMode::Off,
        b"skip" if call.client.reply_mode == ReplyMode::Off => ReplyMode::Off,
        b"skip" => ReplyMode::SkipNext,
        _ => return Err(Error::SYNTAX),
    };
    call.reply.ok()
}

fn pause(call: &mut Call) -> Result {
    if call.args.len() > 2 {
        return Err(call.subcommand_misused());
    }
    let length = call.integer();
    let writes_only = match call.keyword().as_ref().map(Keyword::get) {
        None | Some(b"all") => false,
        Some(b"write") => true,
        Some(_) => return Err(Error::new("CLIENT PAUSE mode must be WRITE or ALL")),
    };
    let length = match length {
        Err(_) => Err("is not an integer or out of range"),
        Ok(..0) => Err("is negative"),
        Ok(length) if length.checked_add_unsigned(call.now()).is_none() => Err("is out of range"),
        Ok(length) => Ok(Duration::from_millis(length.cast_unsigned())),
    };
    let length = length.map_err(|fault| Error::new(format_args!("timeout {fault}")))?;
    // The commands that other workers are running must be over before the OK.
    call.txn.pause_others()?;
    call.context.services.pause.begin(length, writes_only);
    call.context.services.follow_pause();
    call.reply.ok()
}

fn import_source(call: &mut Call) -> Result {
    call.client.is_import_source = match call.keyword().as_ref().map(Keyword::get) {
        Some(b"on") if call.context.settings.import_mode => true,
        Some(b"on") => return Err(Error::new("Server is not in import mode")),
        Some(b"off") => false,
        _ => return Err(Error::SYNTAX),
    };
    call.reply.ok()
}

fn unpause(call: &mut Call) -> Result {
    call.context.services.pause.end();
    call.context.services.follow_pause();
    call.context.services.workers.wake_all();
    call.reply.ok()
}

fn no_evict(call: &mut Call) -> Result {
    let on = on_or_off(call)?;
    call.client.handle.no_evict.store(on, Relaxed);
    call.reply.ok()
}

fn no_touch(call: &mut Call) -> Result {
    call.client.no_touch = on_or_off(call)?;
    call.reply.ok()
}

fn on_or_off(call: &mut Call) -> Result<bool> {
    match Keyword::new(call.bytes()?).get() {
        b"on" => Ok(true),
        b"off" => Ok(false),
        _ => Err(Error::SYNTAX),
    }
}

fn unblock(call: &mut Call) -> Result {
    if call.args.len() > 2 {
        return Err(call.subcommand_misused());
    }
    let id = call.integer();
    let ending = match call.keyword().as_ref().map(Keyword::get) {
        None | Some(b"timeout") => Ending::Timeout,
        Some(b"error") => Ending::Unblocked,
        Some(_) => return Err(Error::new("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")),
    };
    let services = call.context.services;
    let unblocked = services.waiters.end(id?.cast_unsigned(), ending.clone());
    if let Some(entry) = unblocked {
        let (stats, failed) = (call.context.stats, ending == Ending::Unblocked);
        stats.count_call(entry.id, failed);
        stats.add(Stat::Errors(Ending::UNBLOCKED.code()), u64::from(failed));
    }
    call.reply.flag(unblocked.is_some())
}
