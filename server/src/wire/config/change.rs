//! CONFIG SET.

use super::kind::{Invalid, Kind};
use super::primary::{Endpoint, PrimaryOrNone};
use super::rules::{self, Conflict};
use super::table::{Change, Setting, Settings};

/// Why CONFIG SET changed nothing, in Redis's words and on one line.
#[derive(Debug, thiserror::Error)]
pub enum ChangeError {
    #[error("Unknown option or number of arguments for CONFIG SET - '{0}'")]
    Unknown(String),
    #[error("CONFIG SET failed (possibly related to argument '{name}') - {reason}")]
    Refused { name: String, reason: String },
}

impl ChangeError {
    pub fn refused(name: &str, reason: impl Into<String>) -> Self {
        Self::Refused { name: name.to_owned(), reason: reason.into() }
    }
}

impl Settings {
    /// These settings as REPLICAOF leaves them.
    pub fn following(&self, primary: Option<Endpoint>) -> Self {
        let (mut changed, setting) = (self.clone(), Setting::find("replicaof"));
        let setting = setting.expect("it is in the table");
        // A node's role is in its state file, and CONFIG REWRITE must leave it out.
        if !self.is_clustered() {
            changed.provenance.note_change(setting, &PrimaryOrNone.show(&primary));
        }
        Self { replicaof: primary, ..changed }
    }

    /// Whether any of these settings is protected, which is an error unless the client is trusted.
    pub fn any_protected<'a>(
        names: impl Iterator<Item = &'a [u8]>,
        is_trusted: bool,
    ) -> Result<bool, ChangeError> {
        let settings = live_settings(names, is_trusted)?;
        Ok(settings.iter().any(|setting| setting.change == Change::Protected))
    }

    /// These settings with every name set to its value, or the first reason why not.
    pub fn with_changes(&self, pairs: &[(&[u8], &[u8])]) -> Result<Settings, ChangeError> {
        // Like Redis, find fault with the names before looking at any value.
        let targets = live_settings(pairs.iter().map(|(name, _)| *name), true)?;
        let mut changed = self.clone();
        for (setting, (_, value)) in targets.iter().zip(pairs) {
            let text = String::from_utf8_lossy(value);
            changed.provenance.note_change(setting, &text);
            let outcome = setting.assign(&mut changed, &text);
            outcome.map_err(|Invalid(reason)| ChangeError::refused(setting.name, reason))?;
            // It would not be kept as it came, and a rewritten file would not load.
            if text.contains(char::REPLACEMENT_CHARACTER) {
                return Err(ChangeError::refused(setting.name, "argument is not valid UTF-8"));
            }
        }
        rules::check(&changed).map_err(|Conflict { settings, reason }| {
            let culprit = targets.iter().find(|target| settings.contains(&target.name));
            ChangeError::refused(culprit.map_or(settings[0], |setting| setting.name), reason)
        })?;
        Ok(changed)
    }
}

fn live_settings<'a>(
    names: impl Iterator<Item = &'a [u8]>,
    is_trusted: bool,
) -> Result<Vec<&'static Setting>, ChangeError> {
    let mut found: Vec<&Setting> = Vec::new();
    for name in names {
        let (setting, name) = (Setting::named(name), String::from_utf8_lossy(name));
        let setting =
            setting.ok_or_else(|| ChangeError::Unknown(name.replace(['\r', '\n'], " ")))?;
        if setting.change == Change::AtStart {
            return Err(ChangeError::refused(&name, "can't set immutable config"));
        }
        if setting.change == Change::Protected && !is_trusted {
            return Err(ChangeError::refused(&name, "can't set protected config"));
        }
        if found.iter().any(|earlier| earlier.name == setting.name) {
            return Err(ChangeError::refused(&name, "duplicate parameter"));
        }
        found.push(setting);
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::wire::config::load;
    use crate::wire::config::policy::Policy;

    fn change(words: &str) -> Result<Settings, String> {
        let args = ["gyre", "--threads", "16", "--maxmemory", "5mb"].map(Into::into);
        let words: Vec<_> = words.split(' ').map(str::as_bytes).collect();
        let pairs: Vec<_> = words.chunks(2).map(|pair| (pair[0], pair[1])).collect();
        load(args, []).unwrap().settings.with_changes(&pairs).map_err(|error| error.to_string())
    }

    #[test]
    fn changes_show_as_in_config_get() {
        let settings =
            change("MaxMemory 1GB timeout 7 maxmemory-policy NOEVICTION appendonly no save ")
                .unwrap();
        assert_eq!(settings.timeout, Duration::from_secs(7));
        assert_eq!(settings.maxmemory_policy, Policy::NoEviction);
        let entries: Vec<_> = settings.entries().collect();
        for (name, value) in [("maxmemory", "1073741824"), ("appendonly", "no"), ("save", "")] {
            assert!(entries.contains(&(name, value.to_owned())), "{name}");
        }
    }

    #[test]
    fn zero_is_auto_for_maxmemory_and_unlimited_for_clients() {
        let automatic = load(["gyre".into()], []).unwrap().settings.maxmemory;
        assert_eq!(change("maxmemory 0").unwrap().maxmemory, automatic);
        assert_eq!(change("maxmemory-clients 0").unwrap().maxmemory_clients.bytes(1), None);
    }

    #[test]
    fn an_unknown_name_comes_before_a_bad_value_and_stays_on_one_line() {
        let expected = "Unknown option or number of arguments for CONFIG SET - 'a  b'";
        assert_eq!(change("timeout x a\r\nb 1").unwrap_err(), expected);
    }

    #[test]
    fn refusals_read_as_in_redis() {
        let levels = "debug, verbose, notice, warning, nothing";
        for (words, name, reason) in [
            ("timeout x DataBases 16", "DataBases", "can't set immutable config"),
            ("Timeout 1 TIMEOUT 2", "TIMEOUT", "duplicate parameter"),
            ("Timeout 01", "timeout", "argument couldn't be parsed into an integer"),
            ("timeout -1", "timeout", "argument must be between 0 and 2147483647 inclusive"),
            ("maxclients 0", "maxclients", "argument must be between 1 and 4294967295 inclusive"),
            ("maxmemory 1.5gb", "maxmemory", "argument must be a memory value"),
            ("appendonly x", "appendonly", "argument must be 'yes' or 'no'"),
            (
                "loglevel x",
                "loglevel",
                &format!("argument(s) must be one of the following: {levels}"),
            ),
            ("masteruser a\u{fffd}", "masteruser", "argument is not valid UTF-8"),
            ("save 60", "save", "Invalid save parameters"),
            ("dbfilename ../a", "dbfilename", "dbfilename can't be a path, just a filename"),
            (
                "maxmemory-clients 101%",
                "maxmemory-clients",
                "percentage argument must be less or equal to 100",
            ),
        ] {
            let expected =
                format!("CONFIG SET failed (possibly related to argument '{name}') - {reason}");
            assert_eq!(change(words).unwrap_err(), expected);
        }
    }
}
