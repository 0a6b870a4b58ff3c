//! Connections that only listen to what a load sends: subscribers, or blocked readers of a stream.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use gyre_io_driver::{ConnId, Driver, Event, Options, ZeroCopy};

use crate::client::Client;
use crate::load::{self, Rig, Tally};
use crate::output::grouped;
use crate::recipes::Listening;
use crate::traffic::{Listener, Listeners, Payload};
use crate::{system, wait};

const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Runs `load` while `count` connections listen, and fails unless they get just what it has sent.
pub fn with_audience(
    rig: &Rig,
    listeners: &Listeners,
    count: usize,
    load: impl FnOnce() -> Result<Tally>,
) -> Result<Tally> {
    let audience = Audience::default();
    let mut client = Client::of(rig)?;
    let blocked_before = client.info("clients")?.number("blocked_clients")?;
    thread::scope(|scope| {
        let drain = scope.spawn(|| audience.drain(rig, listeners, count));
        // A drain that has failed ends each wait, and its error goes first.
        let attempt = || {
            wait::until("not all connections listen", rig.timeout, || {
                let ready = match listeners.kind {
                    Listening::Subscribers => audience.subscribed.load(Relaxed),
                    Listening::GroupReaders => {
                        let blocked = client.info("clients")?.number("blocked_clients")?;
                        blocked.saturating_sub(blocked_before)
                    }
                };
                Ok(ready >= count as u64 || drain.is_finished())
            })?;
            let tally = load()?;
            let due = tally.answered * listeners.kind.copies(count) as u64;
            let delivered = || audience.delivered.load(Relaxed);
            let waited = wait::until("some are missing", rig.timeout, || {
                Ok(delivered() >= due || drain.is_finished())
            });
            let count = || format!("{} of {} messages came", grouped(delivered()), grouped(due));
            waited.with_context(count)?;
            ensure!(delivered() == due, count());
            Ok(tally)
        };
        let tally = attempt();
        audience.is_over.store(true, Relaxed);
        drain.join().map_err(|_| anyhow!("the listening thread panicked"))?.and(tally)
    })
}

#[derive(Default)]
struct Audience {
    subscribed: AtomicU64,
    delivered: AtomicU64,
    is_over: AtomicBool,
}

impl Audience {
    fn drain(&self, rig: &Rig, listeners: &Listeners, count: usize) -> Result<()> {
        rig.threads[0].map_or(Ok(()), system::pin_thread)?;
        let mut options = Options::default();
        options.backend = rig.backend;
        options.zero_copy = ZeroCopy::Never;
        let mut driver =
            Driver::with_owned_payloads(&options).context("cannot start the I/O backend")?;
        let ask = |driver: &mut Driver<Payload>, id: ConnId| {
            driver.output(id).into_iter().for_each(|output| output.put(&listeners.request));
            driver.flush(id);
        };
        let mut states = Vec::new();
        for socket in rig.endpoint.target.connect(count, rig.timeout)? {
            let id = load::attach(&mut driver, &rig.endpoint, socket)?;
            states.resize_with(states.len().max(id.index() + 1), Listener::default);
            ask(&mut driver, id);
        }
        while !self.is_over.load(Relaxed) {
            driver.poll(Some(POLL_INTERVAL)).context("cannot poll")?;
            while let Some(event) = driver.next_event() {
                match event {
                    Event::Received { conn, data } => {
                        let state = &mut states[conn.index()];
                        let was_subscribed = state.is_subscribed;
                        let messages = listeners.read(state, &data)?;
                        self.subscribed
                            .fetch_add((state.is_subscribed != was_subscribed).into(), Relaxed);
                        self.delivered.fetch_add(messages, Relaxed);
                        if messages > 0 && listeners.kind == Listening::GroupReaders {
                            ask(&mut driver, conn);
                        }
                    }
                    Event::Eof(_) | Event::Closed { .. } => {
                        bail!("the server closed a connection that listened")
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}
