//! The loop of one load thread.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use gyre_io_driver::{ConnId, Driver, Event, Options, Received, ZeroCopy};

use super::pool::{Pool, Times};
use super::schedule::{Schedule, punctual_sleep};
use super::tally::{Counts, Edge};
use super::{Extent, Nanos, Shared, Tally, nanos};
use crate::interrupt;
use crate::system::CpuClock;
use crate::traffic::{Payload, Traffic};

/// How often the loop looks up from its work.
const REVIEW_INTERVAL: Nanos = 50_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    WarmingUp,
    Measuring,
    /// Sending no more, and waiting for the last replies.
    Draining,
}

pub(super) struct Worker<'a, T, P> {
    shared: &'a Shared<'a>,
    driver: Driver<Payload>,
    traffic: T,
    schedule: Schedule,
    pool: P,
    in_flight: usize,
    stage: Stage,
    began: Instant,
    /// The same moment on the clock of kernel timestamps.
    began_on_wall: SystemTime,
    next_review: Nanos,
    replies: u64,
    replies_shown: u64,
    tally: Tally,
}

impl<'a, T: Traffic, P: Pool<T>> Worker<'a, T, P> {
    pub fn new(
        shared: &'a Shared,
        thread: usize,
        traffic: T,
        pool: impl FnOnce(&mut Driver<Payload>) -> Result<P>,
    ) -> Result<Self> {
        let Shared { rig, plan, .. } = shared;
        let mut options = Options::default();
        options.backend = rig.backend;
        options.timestamps = plan.kernel_timestamps;
        options.zero_copy = ZeroCopy::Never;
        let mut driver =
            Driver::with_owned_payloads(&options).context("cannot start the I/O backend")?;
        Ok(Self {
            shared,
            tally: Tally::new(driver.backend())?,
            pool: pool(&mut driver)?,
            driver,
            traffic,
            schedule: Schedule::new(plan, thread, rig.threads.len()),
            in_flight: 0,
            stage: Stage::WarmingUp,
            began: Instant::now(),
            began_on_wall: SystemTime::now(),
            next_review: 0,
            replies: 0,
            replies_shown: 0,
        })
    }

    pub fn run(mut self, began: Instant) -> Result<Tally> {
        self.began = began;
        self.follow_wall_clock();
        loop {
            let now = self.now();
            if self.stage == Stage::WarmingUp && now >= self.stage_end() {
                self.open_window()?;
            }
            self.send_due(now)?;
            let all_answered = self.schedule.is_done() && self.in_flight == 0;
            let counted = matches!(self.shared.plan.extent, Extent::Requests(_));
            if self.stage == Stage::Measuring
                && (now >= self.stage_end() || counted && all_answered)
            {
                self.close_window()?;
            }
            if self.stage == Stage::Draining && self.in_flight == 0 {
                self.tally.answered = self.replies;
                return Ok(self.tally);
            }
            self.driver.poll(Some(self.patience(now))).context("cannot poll")?;
            while let Some(event) = self.driver.next_event() {
                self.handle(event)?;
            }
            // Only after the poll, lest a pause of this thread pass for the server's silence.
            if now >= self.next_review {
                self.review(now)?;
            }
        }
    }

    #[inline]
    fn now(&self) -> Nanos {
        nanos(self.began.elapsed())
    }

    fn stage_end(&self) -> Nanos {
        match (self.stage, self.shared.plan.extent) {
            (Stage::WarmingUp, Extent::Timed { warmup, .. }) => nanos(warmup),
            (Stage::WarmingUp, Extent::Requests(_)) => 0,
            (Stage::Measuring, Extent::Timed { warmup, duration }) => nanos(warmup + duration),
            _ => Nanos::MAX,
        }
    }

    /// How long the next poll may sleep.
    fn patience(&self, now: Nanos) -> Duration {
        let chores =
            Duration::from_nanos(self.next_review.min(self.stage_end()).saturating_sub(now));
        match self.schedule.next_due().filter(|_| self.pool.has_room()) {
            // Sending may have taken a while since `now`.
            Some(due) => {
                chores.min(punctual_sleep(due.saturating_sub(self.now()), self.tally.backend))
            }
            None => chores,
        }
    }

    fn open_window(&mut self) -> Result<()> {
        self.tally.latency.reset();
        self.tally.unstamped = 0;
        self.tally.opened = self.edge()?;
        self.stage = Stage::Measuring;
        Ok(())
    }

    fn close_window(&mut self) -> Result<()> {
        self.tally.closed = self.edge()?;
        self.tally.unsent = self.schedule.stop();
        self.stage = Stage::Draining;
        Ok(())
    }

    fn edge(&self) -> Result<Edge> {
        let (misses, errors) = (self.tally.findings.misses, self.tally.findings.errors.count);
        Ok(Edge {
            time: self.now(),
            server_cpu: self.shared.rig.server_clock.map(CpuClock::read).transpose()?,
            own_cpu: CpuClock::THIS_THREAD.read()?,
            counts: Counts { replies: self.replies, misses, errors },
        })
    }

    #[inline]
    fn send_due(&mut self, now: Nanos) -> Result<()> {
        let Self { pool, driver, traffic, schedule, .. } = self;
        self.in_flight += pool.send_due(driver, traffic, schedule, now)?;
        Ok(())
    }

    #[inline]
    fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Received { conn, data } => self.receive(conn, &data),
            Event::Closed { conn, error: Some(error), .. } => self.lose(conn, &error.to_string()),
            Event::Eof(conn) | Event::Closed { conn, .. } => {
                self.lose(conn, "the server closed it")
            }
            _ => Ok(()),
        }
    }

    #[inline]
    fn receive(&mut self, id: ConnId, data: &Received) -> Result<()> {
        let now = self.now();
        let arrived = self.kernel_time(data).map_or(now, |stamp| stamp.min(now));
        let times = Times { arrived, now };
        let completed = self.pool.receive(id, data, times, &self.traffic, &mut self.tally)?;
        self.in_flight -= completed;
        self.replies += completed as u64;
        self.send_due(now)
    }

    #[inline]
    fn kernel_time(&mut self, data: &Received) -> Option<Nanos> {
        if !self.shared.plan.kernel_timestamps {
            return None;
        }
        let time = data.arrived().and_then(|stamp| stamp.duration_since(self.began_on_wall).ok());
        self.tally.unstamped += u64::from(time.is_none());
        time.map(nanos)
    }

    /// A server often says why it hangs up, in an error reply just before.
    #[cold]
    fn lose(&mut self, id: ConnId, cause: &str) -> Result<()> {
        let Some(server) = self.pool.lose(&mut self.driver, id) else { return Ok(()) };
        let earlier = self.tally.findings.errors.first.as_ref();
        let earlier = earlier.map(|error| format!("; earlier, {error}")).unwrap_or_default();
        bail!("lost a connection to {server}: {cause}{earlier}")
    }

    /// Does all that is too slow for every turn of the loop.
    #[cold]
    fn review(&mut self, now: Nanos) -> Result<()> {
        let Shared { rig, replies, failure, .. } = self.shared;
        self.next_review = now + REVIEW_INTERVAL;
        replies.fetch_add(self.replies - self.replies_shown, Ordering::Relaxed);
        self.replies_shown = self.replies;
        self.follow_wall_clock();
        interrupt::check()?;
        ensure!(failure.get().is_none(), "another thread has failed");
        if let Some((server, since)) = self.pool.longest_wait() {
            ensure!(
                now.saturating_sub(since) < nanos(rig.timeout),
                "{server} stopped answering: a connection got no reply for {:?} (--timeout)",
                rig.timeout,
            );
        }
        Ok(())
    }

    /// The wall clock can be set. A reading that was held up between the two clocks is not used.
    fn follow_wall_clock(&mut self) {
        let readings = [(); 3].map(|()| (self.now(), SystemTime::now(), self.now()));
        if let Some((before, wall, _)) =
            readings.iter().min_by_key(|(before, _, after)| after - before)
        {
            self.began_on_wall = *wall - Duration::from_nanos(*before);
        }
    }
}
