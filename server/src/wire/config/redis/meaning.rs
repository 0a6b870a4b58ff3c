//! What Gyre makes of each directive of Redis 5 to 8.8 and of Valkey 9.

use std::path::Path;

use crate::wire::config::directive::{Directive, canonical};
use crate::wire::config::origin::Error;
use crate::wire::config::table::{Setting, nearest};

#[derive(Clone, Copy)]
pub enum Meaning {
    Setting(&'static Setting),
    Include,
    User,
    Rename,
    LoadModule,
    Sentinel,
    /// Only a build for the peers' own tests has it, or it sets up one of their modules.
    Nothing,
}

const DIRECTIVES: [(&str, Meaning); 7] = [
    ("include", Meaning::Include),
    ("user", Meaning::User),
    ("rename-command", Meaning::Rename),
    ("loadmodule", Meaning::LoadModule),
    ("sentinel", Meaning::Sentinel),
    ("req-res-logfile", Meaning::Nothing),
    ("client-default-resp", Meaning::Nothing),
];

/// How the settings start of the modules that come with Redis and Valkey.
const MODULE_PREFIXES: [&str; 8] =
    ["bf-", "cf-", "ts-", "search-", "bf.", "json.", "search.", "lua."];

/// Parts of the file names of those modules. They only add commands and types, so nothing is left
/// unguarded without them.
const DATA_MODULES: [&str; 8] =
    ["bloom", "json", "search", "timeseries", "graph", "vset", "rediscompat", "valkeylua"];

impl Meaning {
    pub fn of(name: &str) -> Option<Self> {
        let name = canonical(name);
        let other = || DIRECTIVES.iter().find(|(own, _)| *own == name).map(|(_, meaning)| *meaning);
        let is_of_module = MODULE_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
        let of_module = is_of_module.then_some(Self::Nothing);
        Setting::find(&name).map(Self::Setting).or_else(other).or(of_module)
    }

    pub fn nearest(name: &str) -> Option<&'static str> {
        let others = DIRECTIVES.iter().map(|(name, _)| *name);
        nearest(name, Setting::all().flat_map(Setting::names).chain(others))
    }
}

/// Any other module may guard access, as one that logs users in does.
pub fn check_module(directive: &Directive) -> Result<(), Error> {
    let path = String::from_utf8_lossy(directive.arguments.first().map_or(&[], |path| path));
    let file = Path::new(&*path).file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    if DATA_MODULES.iter().any(|part| file.contains(part)) {
        return Ok(());
    }
    Err(directive.origin.error(format_args!(
        "loadmodule cannot be honoured: Gyre loads no modules, and does not know what {file:?} \
         guards; MODULE LIST shows those that are built in"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_has_two_meanings() {
        let mut seen = std::collections::HashSet::new();
        for name in Setting::all().flat_map(Setting::names).chain(DIRECTIVES.map(|(name, _)| name))
        {
            assert!(seen.insert(name), "{name}");
        }
    }
}
