//! What has been found, and how far the search is.

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, Instant};

const PROGRESS_EVERY: Duration = Duration::from_secs(2);
const MOST_FINDINGS: usize = 200;

pub struct Report {
    subject: String,
    blockers: Vec<String>,
    notes: Vec<String>,
    /// The keys that were looked at, by their types.
    pub types: BTreeMap<String, u64>,
    /// What the data will take, and how that was found.
    pub memory: Option<(u64, String)>,
    shown_at: Instant,
}

impl Report {
    pub fn on(subject: String) -> Self {
        let (blockers, notes, types) = Default::default();
        Self { subject, blockers, notes, types, memory: None, shown_at: Instant::now() }
    }

    pub fn block(&mut self, finding: impl Into<String>) {
        add(finding.into(), &mut self.blockers);
    }

    pub fn note(&mut self, finding: impl Into<String>) {
        add(finding.into(), &mut self.notes);
    }

    pub fn is_blocked(&self) -> bool {
        !self.blockers.is_empty()
    }

    pub fn count(&mut self, name: &str) -> u64 {
        let has_room = self.types.len() < MOST_FINDINGS || self.types.contains_key(name);
        let count = self.types.entry(if has_room { name } else { "other" }.to_owned()).or_default();
        *count += 1;
        *count
    }

    pub fn show_progress(&mut self, done: u64, all: u64) {
        if self.shown_at.elapsed() >= PROGRESS_EVERY {
            self.shown_at = Instant::now();
            eprintln!("gyre: {}% examined", (100 * done / all.max(1)).min(100));
        }
    }
}

fn add(finding: String, all: &mut Vec<String>) {
    if all.len() < MOST_FINDINGS && !all.contains(&finding) {
        all.push(finding);
    }
}

/// Names come from another server, and go to a terminal.
fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "Examined {}.", plain(&self.subject))?;
        for (title, findings) in
            [("Would block the move", &self.blockers), ("Differs", &self.notes)]
        {
            if !findings.is_empty() {
                writeln!(f, "\n{title}:")?;
                findings.iter().try_for_each(|finding| writeln!(f, "  - {}", plain(finding)))?;
            }
        }
        if let Some((bytes, method)) = &self.memory {
            let types = self.types.iter().map(|(name, count)| format!("{count} {}", plain(name)));
            let types = Some(types.collect::<Vec<_>>().join(", ")).filter(|list| !list.is_empty());
            writeln!(f, "\nKeys examined: {}.", types.as_deref().unwrap_or("none"))?;
            let megabytes = *bytes as f64 / f64::from(1 << 20);
            writeln!(f, "Memory in Gyre: about {bytes} bytes ({megabytes:.1}mb), {method}.")?;
        }
        let verdict =
            if self.is_blocked() { "The move is blocked." } else { "Nothing blocks the move." };
        writeln!(f, "\n{verdict}")
    }
}
