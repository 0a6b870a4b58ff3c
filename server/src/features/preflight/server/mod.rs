//! Examining a running server. It is only read, by INFO, CONFIG GET, SCAN and commands on single keys.

mod keys;

use std::io;

use clap::ArgMatches;

use super::report::Report;
use super::url::Url;
use crate::services::remote::{Access, Client};
use crate::wire::commands::table;
use crate::wire::config::Settings;

/// What a user of these commands should know. Other differences are in the docs alone.
const DIFFERENCES: [(&str, &str); 6] = [
    ("object|idletime", "gives only a lower bound"),
    ("object|freq", "is estimated from a sample of requests"),
    ("keys", "stops every worker while it walks the keys"),
    ("migrate", "fails inside MULTI or a script"),
    ("module|load", "is refused; MODULE LIST shows what is built in"),
    ("module|loadex", "is refused; MODULE LIST shows what is built in"),
];

/// Servers send these to each other, and their test suites use them.
const INTERNAL: [&str; 4] = ["cluster|syncslots", "pfselftest", "pfdebug", "sflush"];

/// The text of INFO.
struct Info(String);

impl Info {
    fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.lines().filter_map(|line| line.split_once(':'))
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.fields().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    fn number(&self, name: &str) -> Option<u64> {
        self.text(name)?.parse().ok()
    }

    /// For each line such as `db0:keys=1,…`, what follows the `prefix` in its name, and its first number.
    fn counts<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = (&'a str, u64)> {
        self.fields().filter_map(move |(name, value)| {
            let count = value.split(',').next()?.split_once('=')?.1.parse().ok()?;
            Some((name.strip_prefix(prefix)?, count))
        })
    }
}

pub fn examine(url: &Url, matches: &ArgMatches) -> io::Result<Report> {
    let access = Access::new(matches, url.user.clone(), url.password.clone())?;
    if url.is_tls && access.tls.is_none() {
        let example = "such as /etc/ssl/certs/ca-certificates.crt";
        return Err(io::Error::other(format!(
            "TLS needs --cacert, with the authorities to trust, {example}"
        )));
    }
    let mut client = Client::connect(&url.endpoint, &access)?;
    let info = Info(client.call(["INFO", "all"])?.concat());
    let version = ["valkey_version", "redis_version"].into_iter().find_map(|name| info.text(name));
    let mut report =
        Report::on(format!("{}, of version {}", url.endpoint, version.unwrap_or("unknown")));
    review_commands(&info, &mut report);
    match client.call(["CONFIG", "GET", "*"]) {
        Ok(words) => review_settings(&words, &mut report),
        Err(error) => report
            .note(format!("the settings could not be read, so examine their file too: {error}")),
    }
    if info.number("cluster_enabled") == Some(1) {
        report
            .note("this is one node of a cluster, which Gyre cannot join; examine the others too");
    }
    let number = |name| *matches.get_one::<u64>(name).expect("it has a default");
    keys::sample(&mut client, &info, (number("samples"), number("rate")), &mut report)?;
    Ok(report)
}

fn review_commands(info: &Info, report: &mut Report) {
    for (name, calls) in info.counts("cmdstat_").filter(|&(_, calls)| calls > 0) {
        let (name, shown) =
            (name.to_ascii_lowercase(), name.replace('|', " ").to_ascii_uppercase());
        if table().named(name.as_bytes()).is_none() && !INTERNAL.contains(&&*name) {
            report.block(format!("Gyre lacks {shown}, which has had {calls} calls"));
        } else if let Some((_, how)) = DIFFERENCES.iter().find(|(own, _)| *own == name) {
            report.note(format!("{shown}, which has had {calls} calls, {how}"));
        }
    }
    if info.counts("cmdstat_").next().is_none() {
        report.note("the server does not say which commands are in use");
    }
}

fn review_settings(words: &[String], report: &mut Report) {
    let mut unused = Vec::new();
    for [name, value] in words.as_chunks().0 {
        match Settings::review(name, value) {
            Ok(true) => unused.push(name.as_str()),
            Ok(false) => {}
            Err(fault) => report.block(fault),
        }
        if name == "maxmemory" && value == "0" {
            report.note("maxmemory 0 is 60% of the machine's memory, and not unlimited");
        }
    }
    unused.sort_unstable();
    if !unused.is_empty() {
        report.note(format!(
            "these settings are not at their defaults, and have no meaning here: {}",
            unused.join(", ")
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_that_gyre_lacks_blocks_the_move_once_it_is_used() {
        crate::features::register();
        for (calls, is_blocked) in [(0, false), (3, true)] {
            let mut report = Report::on(String::new());
            let info =
                format!("cmdstat_pfdebug:calls=1,usec=1\ncmdstat_my.own:calls={calls},usec=1");
            review_commands(&Info(info), &mut report);
            assert_eq!(report.is_blocked(), is_blocked);
            assert_eq!(report.to_string().contains("Gyre lacks MY.OWN"), is_blocked);
        }
    }
}
