//! Commands about the connection that sends them.

use super::client::parse_name;
use super::introspection::modules::reply_modules;
use crate::base::sync::lock;
use crate::client::user::DEFAULT_USER;
use crate::execution::{Call, Command, Family};
use crate::features::REDIS_VERSION;
use crate::wire::commands::Flag::{self, AllowBusy, Fast, Loading, NoAuth, NoScript, Stale};
use crate::wire::commands::Tip::{AllMustSucceed, ToAllShards};
use crate::wire::commands::{Category, Keyword};
use crate::wire::protocol::{Error, Result, parse_integer};

pub const FAMILY: Family =
    Family::new("connection", &[Category::Connection], COMMANDS).title("Connections");

const ALWAYS_ALLOWED: &[Flag] = &[NoScript, Loading, Stale, Fast, NoAuth, AllowBusy];

const COMMANDS: &[Command] = &[
    Command::new("ping", -1, ping)
        .doc("[message]", "Returns PONG, or the message.")
        .flags(&[Fast])
        .tips(&[ToAllShards, AllMustSucceed]),
    Command::new("echo", 2, echo)
        .doc("message", "Returns the message.")
        .flags(&[Loading, Stale, Fast]),
    Command::new("select", 2, select)
        .doc("db", "Has the connection use another database, from 0 to 15.")
        .flags(&[Loading, Stale, Fast])
        .has_undeclared_keys(),
    Command::new("hello", -1, hello)
        .doc(
            "[<2 | 3> [AUTH user password] [SETNAME name]]",
            "Picks RESP2 or RESP3, and describes the server.",
        )
        .flags(ALWAYS_ALLOWED),
    Command::new("auth", -2, auth)
        .doc("[user] password", "Logs in, as the default user unless one is named.")
        .flags(ALWAYS_ALLOWED),
    Command::new("reset", 1, reset)
        .doc("", "Puts the connection back as it was when it opened.")
        .flags(ALWAYS_ALLOWED)
        .never_queued(),
    Command::new("quit", -1, quit)
        .doc("", "Closes the connection after its replies.")
        .flags(ALWAYS_ALLOWED)
        .never_queued(),
];

const NO_PASSWORD: Error = Error::fixed(
    "ERR AUTH <password> called without any password configured for the default user. \
     Are you sure your configuration is correct?",
);
const HELLO_BEFORE_LOGIN: Error = Error::fixed(
    "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> \
     AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol \
     version at the same time",
);

fn ping(call: &mut Call) -> Result {
    match call.args.len() {
        0 | 1 if call.client.only_listens() => {
            call.reply.bulks([b"pong", call.args.next().unwrap_or_default()])
        }
        0 => call.reply.simple("PONG"),
        1 => echo(call),
        _ => Err(call.wrong_arity()),
    }
}

fn echo(call: &mut Call) -> Result {
    let message = call.bytes()?;
    call.reply.bulk(message)
}

fn select(call: &mut Call) -> Result {
    if { call.args }.integer()? != 0 {
        call.refuse_in_cluster("SELECT")?;
    }
    call.client.db = call.db()?;
    call.reply.ok()
}

fn hello(call: &mut Call) -> Result {
    let resp3 = match call.args.next().map(parse_integer) {
        None => call.client.resp3,
        Some(Some(version @ (2 | 3))) => version == 3,
        Some(Some(_)) => return Err(Error::fixed("NOPROTO unsupported protocol version")),
        Some(None) => return Err(Error::new("Protocol version is not an integer or out of range")),
    };
    let (mut login, mut name) = (None, None);
    while let Some(option) = call.args.next() {
        match (Keyword::new(option).get(), call.args.len()) {
            (b"auth", 2..) => login = Some((call.bytes()?, call.bytes()?)),
            (b"setname", 1..) => name = Some(parse_name(call.bytes()?)?),
            _ => return Err(Error::quoting("Syntax error in HELLO option '", option, "'")),
        }
    }
    login.map_or(Ok(()), |(user, password)| call.log_in(Some(user), password))?;
    if call.client.login.is_stranger() {
        return Err(HELLO_BEFORE_LOGIN);
    }
    if let Some(name) = name {
        lock(&call.client.handle.labels).name = name;
    }
    (call.client.resp3, call.reply.resp3) = (resp3, resp3);
    call.client.publish();
    greet(call)
}

fn greet(Call { reply, client, context, .. }: &mut Call) -> Result {
    reply.map(7)?;
    reply.field("server")?.bulk("redis")?;
    reply.field("version")?.bulk(REDIS_VERSION)?;
    reply.field("proto")?.integer(if client.resp3 { 3 } else { 2 })?;
    reply.field("id")?.integer(client.handle.id)?;
    reply.field("mode")?.bulk(if context.settings.cluster_enabled {
        "cluster"
    } else {
        "standalone"
    })?;
    reply.field("role")?.bulk(if context.services.replication.is_replica() {
        "replica"
    } else {
        "master"
    })?;
    reply_modules(reply.field("modules")?)
}

fn auth(call: &mut Call) -> Result {
    let acl = &call.context.services.acl;
    let user = match call.args.len() {
        1 if acl.user(DEFAULT_USER).is_some_and(|user| user.takes_any_password) => {
            return Err(NO_PASSWORD);
        }
        1 => None,
        2 => call.args.next(),
        _ => return Err(Error::SYNTAX),
    };
    let password = call.bytes()?;
    call.log_in(user, password)?;
    call.reply.ok()
}

fn reset(call: &mut Call) -> Result {
    call.context.services.reset_client(call.client);
    call.client.collect_post(call.reply.output());
    call.reply.simple("RESET")
}

fn quit(call: &mut Call) -> Result {
    call.context.services.release_client(call.client);
    call.client.collect_post(call.reply.output());
    call.client.closing = true;
    call.reply.ok()
}
