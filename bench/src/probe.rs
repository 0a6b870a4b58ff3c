//! Clients that do next to nothing: one that times its GETs, and many that only stay connected.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

use crate::client::Client;
use crate::load::Rig;
use crate::system;

const INTERVAL: Duration = Duration::from_micros(200);
/// So that it is under way when the job begins.
const LEAD_IN: Duration = Duration::from_millis(50);

/// The longest that a GET took during `job`, in milliseconds.
pub fn longest_get(rig: &Rig, job: impl FnOnce() -> Result<()>) -> Result<f64> {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let probing = scope.spawn(|| {
            rig.threads[0].map_or(Ok(()), system::pin_thread)?;
            let (mut prober, mut longest) = (Client::of(rig)?, Duration::ZERO);
            while !is_over.load(Relaxed) {
                let began = Instant::now();
                prober.ask("GET key:0000000000000000")?;
                longest = longest.max(began.elapsed());
                thread::sleep(INTERVAL);
            }
            Ok(1000.0 * longest.as_secs_f64())
        });
        thread::sleep(LEAD_IN);
        let done = job();
        is_over.store(true, Relaxed);
        done.and(probing.join().map_err(|_| anyhow!("the probe panicked"))?)
    })
}

/// Connections that have each had one request answered.
pub fn idle_clients(rig: &Rig, count: usize) -> Result<Vec<Client>> {
    let open = || Client::of(rig).and_then(|mut it| it.expect("PING", "+PONG").map(|()| it));
    (0..count).map(|nth| open().with_context(|| format!("idle connection {}", nth + 1))).collect()
}
