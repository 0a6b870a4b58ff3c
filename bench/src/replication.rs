//! The link between a primary and its replica, as their INFO shows it.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};

use crate::client::Client;
use crate::interrupt;
use crate::measure::Measurement;
use crate::output::{grouped, percent};
use crate::server::{HOST, Server};

/// Under writes a replica is never level. It has caught up once it is no further behind than this.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The share of a run's stream that may be outstanding at its end without a warning.
const HARMLESS_LAG: f64 = 0.1;

pub struct Link {
    primary: Client,
    replica: Client,
    timeout: Duration,
}

/// Those that a primary has begun.
#[derive(Clone, Copy, PartialEq)]
pub struct Syncs {
    pub full: u64,
    partial: u64,
}

impl Link {
    /// Makes `replica` follow `primary`, and waits until the link is up.
    pub fn establish(primary: &Server, replica: &Server) -> Result<Self> {
        let mut link = Self::between(primary, replica)?;
        if let Some(path) = primary.certificate() {
            let trust = format!("CONFIG SET tls-ca-cert-file {path:?} tls-replication yes");
            link.replica.expect(&trust, "+OK")?;
        }
        link.replica.expect(&format!("REPLICAOF {HOST} {}", primary.port), "+OK")?;
        link.wait_for("come up", |_| Ok(0)).map(|()| link)
    }

    /// One that was set up in another way.
    pub fn between(primary: &Server, replica: &Server) -> Result<Self> {
        let timeout = primary.timeout;
        let open = |server: &Server| Client::open(&server.endpoint, timeout);
        Ok(Self { primary: open(primary)?, replica: open(replica)?, timeout })
    }

    pub fn catch_up(&mut self) -> Result<()> {
        self.wait_for("caught up", Self::produced)
    }

    /// Takes a measurement that begins with the replica level, and throughout which it stays attached.
    pub fn hold_during(
        &mut self,
        measure: impl FnOnce() -> Result<Measurement>,
    ) -> Result<Measurement> {
        self.catch_up()?;
        let (before, start) = (self.syncs()?, self.produced()?);
        let mut run = measure()?;
        let (end, applied) = (self.produced()?, self.applied()?);
        let caught_up = if applied.is_some() { self.catch_up() } else { Ok(()) };
        let (true, Some(applied)) = (self.syncs()? == before, applied) else {
            bail!(
                "the replica was dropped or synced again during the run; one that cannot keep up \
                 needs a --replica-cpu of its own, or a higher client-output-buffer-limit"
            );
        };
        caught_up?;
        run.warnings.extend(lag_warning(start, applied, end));
        Ok(run)
    }

    pub fn syncs(&mut self) -> Result<Syncs> {
        let stats = self.primary.info("stats")?;
        Ok(Syncs { full: stats.number("sync_full")?, partial: stats.number("sync_partial_ok")? })
    }

    fn produced(&mut self) -> Result<u64> {
        self.primary.info("replication")?.number("master_repl_offset")
    }

    /// `None` while the link is down.
    fn applied(&mut self) -> Result<Option<u64>> {
        let info = self.replica.info("replication")?;
        let is_up = info.text("master_link_status")? == "up";
        is_up.then(|| info.number("slave_repl_offset")).transpose()
    }

    /// Waits until the replica has reached the offset that `goal` gave one interval earlier.
    fn wait_for(&mut self, what: &str, goal: fn(&mut Self) -> Result<u64>) -> Result<()> {
        let (timeout, began) = (self.timeout, Instant::now());
        loop {
            interrupt::check()?;
            let goal = goal(self)?;
            thread::sleep(POLL_INTERVAL);
            let state = match self.applied()? {
                Some(applied) if applied >= goal => return Ok(()),
                Some(applied) => format!("it is {} bytes behind", grouped(goal - applied)),
                None => "its link is down".into(),
            };
            ensure!(
                began.elapsed() < timeout,
                "the replica has not {what} after {timeout:?} (--timeout): {state}; full syncs begun: {}",
                self.syncs()?.full
            );
        }
    }
}

/// What a primary sends after the run costs it CPU time that the run does not count.
fn lag_warning(start: u64, applied: u64, end: u64) -> Option<String> {
    let lag = end.saturating_sub(applied) as f64 / end.saturating_sub(start).max(1) as f64;
    (lag > HARMLESS_LAG)
        .then(|| format!("the replica had yet to apply {} of the run's stream", percent(lag)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_replica_that_is_far_behind_is_flagged() {
        assert!(lag_warning(1000, 1750, 2000).unwrap().contains("25.0%"));
        assert_eq!([lag_warning(1000, 1950, 2000), lag_warning(7, 21, 7)], [None, None]);
    }
}
