//! INFO.

mod key_sizes;
mod memory;
mod persistence;
mod replication;
mod sections;
mod server;
mod sizing;
mod stats;

use std::fmt::{Display, Write};
use std::sync::{Arc, Mutex};

use gyre_storage::{Millis, Stats};

use crate::base::sync::lock;
use crate::execution::Call;
use crate::services::Services;
use crate::services::stats::Totals;
use crate::wire::config::Settings;
use crate::wire::protocol::Result;

struct Section {
    title: &'static str,
    by_default: bool,
    write: fn(&mut Page, &Snapshot),
}

const SECTIONS: &[Section] = &[
    Section { title: "Server", by_default: true, write: server::write },
    Section { title: "TLS", by_default: true, write: server::tls },
    Section { title: "Clients", by_default: true, write: sections::clients },
    Section { title: "Memory", by_default: true, write: memory::write },
    Section { title: "Persistence", by_default: true, write: persistence::write },
    Section { title: "Threads", by_default: true, write: sections::threads },
    Section { title: "Stats", by_default: true, write: stats::write },
    Section { title: "Replication", by_default: true, write: replication::write },
    Section { title: "CPU", by_default: true, write: sections::cpu },
    Section { title: "Hotkeys", by_default: true, write: sections::hotkeys },
    Section { title: "Modules", by_default: true, write: sections::modules },
    Section { title: "Commandstats", by_default: false, write: sections::commandstats },
    Section { title: "Errorstats", by_default: true, write: sections::errorstats },
    Section { title: "Latencystats", by_default: false, write: sections::latencystats },
    Section { title: "Sizing", by_default: true, write: sizing::write },
    Section { title: "Cluster", by_default: true, write: sections::cluster },
    Section { title: "Scripting Engines", by_default: false, write: sections::engines },
    Section { title: "Search", by_default: false, write: sections::search },
    Section { title: "Keyspace", by_default: true, write: sections::keyspace },
];

pub fn info(call: &mut Call) -> Result {
    let asked = |name: &str| { call.args }.any(|word| word.eq_ignore_ascii_case(name.as_bytes()));
    let (all, default) =
        (asked("all") || asked("everything"), asked("default") || !call.has_args());
    let services = call.context.services;
    let snapshot =
        Snapshot::since(&services.features.get::<InfoBaseline>().0, services, call.now());
    let mut page = Page::default();
    for section in SECTIONS {
        if all || (default && section.by_default) || asked(&section.title.replace(' ', "")) {
            page.heading(section.title);
            (section.write)(&mut page, &snapshot);
        }
    }
    // It alone reads the keyspace.
    let wants_sizes = all || asked("keysizes");
    if wants_sizes || default {
        page.heading("Keysizes");
        key_sizes::write(&mut page, call, &snapshot.keyspace, wants_sizes);
    }
    call.reply.verbatim(page.0)
}

/// The counts at the last CONFIG RESETSTAT. The counters themselves only grow, as /metrics needs.
#[derive(Default)]
pub struct Baseline {
    pub(super) totals: Totals,
    evicted: u64,
    expired: u64,
    expired_fields: u64,
    freed_lazily: u64,
}

/// That of INFO, which CONFIG RESETSTAT moves.
#[derive(Default)]
pub struct InfoBaseline(pub Mutex<Baseline>);

impl Baseline {
    pub fn at(services: &Services, now: Millis) -> Self {
        let Stats { evicted, expired, expired_fields, freed_lazily, .. } =
            services.keyspace.stats(now);
        Self { totals: services.totals(), evicted, expired, expired_fields, freed_lazily }
    }
}

/// What the sections report on, with counts from the baseline.
pub struct Snapshot<'a> {
    pub services: &'a Services,
    pub settings: Arc<Settings>,
    pub totals: Totals,
    pub keyspace: Stats,
}

impl<'a> Snapshot<'a> {
    pub fn since(baseline: &Mutex<Baseline>, services: &'a Services, now: Millis) -> Self {
        let (settings, mut keyspace) = (services.settings.get(), services.keyspace.stats(now));
        let baseline = lock(baseline);
        keyspace.evicted = keyspace.evicted.saturating_sub(baseline.evicted);
        keyspace.expired = keyspace.expired.saturating_sub(baseline.expired);
        keyspace.expired_fields = keyspace.expired_fields.saturating_sub(baseline.expired_fields);
        keyspace.freed_lazily = keyspace.freed_lazily.saturating_sub(baseline.freed_lazily);
        Self { services, settings, totals: services.totals().since(&baseline.totals), keyspace }
    }
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn heading(&mut self, title: &str) {
        let gap = if self.0.is_empty() { "" } else { "\r\n" };
        self.0.extend([gap, "# ", title, "\r\n"]);
    }

    fn field(&mut self, name: impl Display, value: impl Display) {
        write!(self.0, "{name}:{value}\r\n").expect("a string takes any text");
    }

    /// Fields about work that Gyre never does, such as forking.
    fn zeros(&mut self, names: &str) {
        names.split(' ').for_each(|name| self.field(name, 0));
    }

    /// A number of bytes, and the same again for people.
    fn size(&mut self, name: &str, bytes: u64) {
        self.field(name, bytes);
        self.field(format_args!("{name}_human"), human_size(bytes));
    }
}

fn human_size(bytes: u64) -> String {
    match bytes.max(1).ilog(1024) {
        0 => format!("{bytes}B"),
        power => {
            let unit = char::from(b"KMGTPE"[power as usize - 1]);
            format!("{:.2}{unit}", bytes as f64 / 1024_f64.powi(power as i32))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::human_size;

    #[test]
    fn sizes_read_as_in_redis() {
        let sizes = [0, 1023, 1024, 768_032, 64 << 20, 3 << 29, u64::MAX].map(human_size);
        assert_eq!(sizes, ["0B", "1023B", "1.00K", "750.03K", "64.00M", "1.50G", "16.00E"]);
    }
}
