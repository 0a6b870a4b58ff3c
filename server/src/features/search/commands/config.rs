//! FT.CONFIG, which has other names for the settings.

use crate::base::glob;
use crate::execution::{Call, Command};
use crate::features::commands::config::apply::change_settings;
use crate::features::help::HELP;
use crate::wire::commands::Category;
use crate::wire::commands::Flag::{Admin, NoScript};
use crate::wire::protocol::{Error, Result};

pub const SUBCOMMANDS: &[Command] = &[
    Command::new("get", 3, get)
        .doc("pattern", "Returns the settings whose names match.")
        .flags(&[Admin, NoScript])
        .categories(&[Category::Admin]),
    Command::new("set", 4, set)
        .doc("name value", "Changes a setting.")
        .flags(&[Admin, NoScript])
        .categories(&[Category::Admin]),
    HELP,
];

const NAMES: [(&str, &str); 8] = [
    ("TIMEOUT", "search-timeout"),
    ("ON_TIMEOUT", "search-on-timeout"),
    ("DEFAULT_DIALECT", "search-default-dialect"),
    ("MAXPREFIXEXPANSIONS", "search-max-prefix-expansions"),
    ("MAXSEARCHRESULTS", "search-max-search-results"),
    ("MAXAGGREGATERESULTS", "search-max-aggregate-results"),
    ("CURSOR_MAX_IDLE", "search-cursor-max-idle"),
    ("INDEX_CURSOR_LIMIT", "search-index-cursor-limit"),
];

/// What Redis takes -1 results for.
const UNLIMITED: &[u8] = b"2147483648";

fn get(call: &mut Call) -> Result {
    let (pattern, settings) = (call.bytes()?, call.context.services.settings.get());
    let older = |name: &str| NAMES.iter().find(|it| it.1 == name).map(|it| it.0);
    let found = settings.entries_as_given().filter_map(|(name, value)| Some((older(name)?, value)));
    let found: Vec<_> =
        found.filter(|it| glob::matches_ignore_case(pattern, it.0.as_bytes())).collect();
    if call.reply.resp3 { call.reply.map(found.len()) } else { call.reply.array(found.len()) }?;
    for (name, value) in found {
        (!call.reply.resp3).then(|| call.reply.array(2)).transpose()?;
        call.reply.field(name)?.bulk(value)?;
    }
    Ok(())
}

fn set(call: &mut Call) -> Result {
    let (name, value) = (call.bytes()?, call.bytes()?);
    let name =
        if name.eq_ignore_ascii_case(b"MAXEXPANSIONS") { b"MAXPREFIXEXPANSIONS" } else { name };
    let found = NAMES.iter().find(|it| name.eq_ignore_ascii_case(it.0.as_bytes()));
    let (_, setting) = found.ok_or(Error::fixed("SEARCH_OPTION_INVALID Invalid option"))?;
    let value = if value == b"-1" && setting.ends_with("-results") { UNLIMITED } else { value };
    change_settings(call.context.services, &[(setting.as_bytes().to_vec(), value.to_vec())])
        .map_err(Error::new)?;
    call.reply.ok()
}
