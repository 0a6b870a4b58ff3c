//! The formats of a file of settings.

use std::path::Path;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Format {
    #[default]
    Toml,
    Redis,
    /// Debian's memcached.conf, with a flag on each line.
    Memcached,
}

impl Format {
    /// TOML if the name says so, or if most lines that start with a word go on with `=`. memcached's if
    /// more start with a flag than with a word.
    pub fn of(path: &Path, text: &str) -> Self {
        let is_named = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml"));
        let in_name = |c: char| c.is_alphanumeric() || "-_".contains(c);
        let votes =
            text.lines().map(str::trim).filter(|line| line.starts_with(char::is_alphabetic));
        let (toml, redis): (Vec<_>, Vec<_>) =
            votes.partition(|line| line.trim_start_matches(in_name).trim().starts_with('='));
        let flags = text.lines().filter(|line| line.trim().starts_with('-')).count();
        if is_named || toml.len() > redis.len() {
            Self::Toml
        } else if flags > 0 && flags >= redis.len() {
            Self::Memcached
        } else {
            Self::Redis
        }
    }
}
