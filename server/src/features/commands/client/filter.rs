//! The filters of CLIENT LIST and CLIENT KILL: Redis's, and those that Valkey adds.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::clock;
use crate::base::sync::lock;
use crate::client::{ClientHandle, Role};
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result, parse_integer};

/// Those that either peer has. No client here has some of them.
const FLAGS: &[u8] = b"ASMPxbtRBdcuUreTIiEON";

type Test<'a> = Box<dyn Fn(&ClientHandle) -> bool + 'a>;

/// The clients that pass every filter among the arguments. One that is repeated counts as it last is.
pub fn chosen(call: &mut Call, mut skips_caller: bool) -> Result<Vec<Arc<ClientHandle>>> {
    let mut tests = BTreeMap::new();
    while let Some(word) = call.keyword() {
        let (word, negated) = (word.get(), word.get().strip_prefix(b"not-"));
        match (word, negated) {
            (b"skipme", _) => match Keyword::new(call.bytes()?).get() {
                answer @ (b"yes" | b"no") => skips_caller = answer == b"yes",
                _ => return Err(Error::SYNTAX),
            },
            (_, Some(b"idle" | b"maxage")) => return Err(Error::SYNTAX),
            _ => {
                let test = parse_test(call, negated.unwrap_or(word), negated.is_some())?;
                tests.insert(word.to_vec(), (test, negated.is_none()));
            }
        }
    }
    let mut clients = call.context.services.clients.all();
    clients.retain(|client| {
        !(skips_caller && client.id == call.client.id)
            && tests.values().all(|(test, wanted)| test(client) == *wanted)
    });
    Ok(clients)
}

fn parse_test<'a>(call: &mut Call<'a>, name: &[u8], is_negated: bool) -> Result<Test<'a>> {
    let (value, context) = (call.bytes()?, call.context);
    let upper = || {
        format!("{}{}", if is_negated { "NOT-" } else { "" }, name.escape_ascii()).to_uppercase()
    };
    let only_of = |known: &[u8], what: &str| {
        let filter = if is_negated { upper() } else { "provided".to_owned() };
        let fault =
            || Error::quoting(&format!("Unknown {what} found in the {filter} filter: "), value, "");
        let wanted: HashSet<_> = value.iter().copied().collect();
        wanted.iter().all(|it| known.contains(it)).then_some(wanted).ok_or_else(fault)
    };
    Ok(match name {
        b"id" => {
            let mut ids =
                HashSet::from([positive("client-id", parse_integer(value).unwrap_or(0))?]);
            while let Some(id) = { call.args }.next().and_then(parse_integer) {
                ids.insert(positive("client-id", id)?);
                call.args.next();
            }
            Box::new(move |client| ids.contains(&client.id))
        }
        b"maxage" => {
            let least = seconds("maxage", value)?;
            Box::new(move |client| client.age(clock::uptime()).as_secs() >= least)
        }
        b"idle" => {
            let (least, now) = (seconds("idle", value)?, clock::millis(clock::uptime()));
            Box::new(move |it| {
                now.saturating_sub(it.activity.active_at.load(Relaxed)) / 1000 >= least
            })
        }
        b"addr" => Box::new(move |client| client.address.as_bytes() == value),
        b"laddr" => Box::new(move |client| client.local_address.as_bytes() == value),
        b"ip" => {
            Box::new(move |client| client.ip.is_some_and(|ip| ip.to_string().as_bytes() == value))
        }
        b"type" => Box::new(type_test(value)?),
        b"user" if context.services.acl.user(value).is_none() => {
            return Err(Error::quoting("No such user '", value, "'"));
        }
        b"user" => Box::new(move |client| client.user().is_some_and(|user| *user.name == *value)),
        b"name" => Box::new(move |client| is_label(&lock(&client.labels).name, value)),
        b"lib-name" => Box::new(move |client| is_label(&lock(&client.labels).lib_name, value)),
        b"lib-ver" => Box::new(move |client| is_label(&lock(&client.labels).lib_version, value)),
        b"db" => {
            let fault =
                || Error::new(format_args!("{} is not an integer or out of range", upper()));
            let (db, last) =
                (parse_integer(value).ok_or_else(fault)?, context.settings.database_count() - 1);
            if !(0..=last as i64).contains(&db) {
                return Err(Error::new(format_args!(
                    "{} number should be between 0 and {last}",
                    upper()
                )));
            }
            Box::new(move |client| i64::from(client.activity.db.load(Relaxed)) == db)
        }
        b"flags" => {
            let wanted = only_of(FLAGS, "flags")?;
            Box::new(move |client| {
                let own = context.client_flags(client);
                wanted.iter().all(|flag| own.as_bytes().contains(flag))
            })
        }
        b"capa" => {
            let is_wanted = !only_of(b"r", "capa")?.is_empty();
            Box::new(move |client| !is_wanted || client.takes_redirects.load(Relaxed))
        }
        _ => return Err(Error::SYNTAX),
    })
}

/// A client without a label has none to match.
fn is_label(label: &str, wanted: &[u8]) -> bool {
    !label.is_empty() && label.as_bytes() == wanted
}

fn type_test(client_type: &[u8]) -> Result<fn(&ClientHandle) -> bool> {
    match Keyword::new(client_type).get() {
        b"normal" => Ok(|client| client.is(Role::Normal) && !client.is_subscriber()),
        b"pubsub" => Ok(ClientHandle::is_subscriber),
        b"master" | b"primary" => Ok(|client| client.is(Role::Primary)),
        b"replica" | b"slave" => Ok(|client| client.is(Role::Replica)),
        _ => Err(Error::quoting("Unknown client type '", client_type, "'")),
    }
}

fn seconds(name: &str, text: &[u8]) -> Result<u64> {
    let fault = || Error::new(format_args!("{name} is not an integer or out of range"));
    positive(name, parse_integer(text).ok_or_else(fault)?)
}

fn positive(name: &str, number: i64) -> Result<u64> {
    match number {
        1.. => Ok(number.cast_unsigned()),
        _ => Err(Error::new(format_args!("{name} should be greater than 0"))),
    }
}
