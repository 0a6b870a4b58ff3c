//! Clients that do next to nothing: one that times its requests, and many that only stay connected.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use hdrhistogram::Histogram;

use crate::client::Client;
use crate::frame::Frame;
use crate::load::Rig;
use crate::slots::{Address, Redirect, Slot, slot_of};
use crate::system;

const INTERVAL: Duration = Duration::from_micros(200);
/// So that it is under way when the job begins.
const LEAD_IN: Duration = Duration::from_millis(50);

/// The longest that a GET took during `job`, in milliseconds.
pub fn longest_get(rig: &Rig, job: impl FnOnce() -> Result<()>) -> Result<f64> {
    longest_request(rig, || getter(rig), job)
}

/// The 99th percentile of the time that a GET took during `job`, in milliseconds.
pub fn p99_of_get(rig: &Rig, job: impl FnOnce() -> Result<()>) -> Result<f64> {
    let (has_begun, mut micros) = (AtomicBool::new(false), Histogram::<u64>::new(3)?);
    let record = |time: Duration| {
        // The quick replies of the lead-in could outnumber those of a slow job.
        if has_begun.load(Relaxed) {
            micros += time.as_micros() as u64;
        }
    };
    let job = || {
        has_begun.store(true, Relaxed);
        job()
    };
    time_requests(rig, || getter(rig), record, job)?;
    Ok(micros.value_at_quantile(0.99) as f64 / 1000.0)
}

fn getter(rig: &Rig) -> Result<impl FnMut() -> Result<()>> {
    let mut prober = Client::of(rig)?;
    Ok(move || prober.ask("GET key:0000000000000000").map(drop))
}

/// The longest that a SET or a GET of `key` took during `job`, with its redirects, in milliseconds.
/// They take turns, and each GET must find what the SET before it wrote.
pub fn longest_wait(
    rig: &Rig,
    mut node: Address,
    key: &str,
    job: impl FnOnce() -> Result<()>,
) -> Result<f64> {
    let start = || {
        let mut prober = Client::open(&rig.endpoint.at(&node), rig.timeout)?;
        let mut sent = 0_u64;
        Ok(move || {
            let value = (sent / 2).to_string();
            let (command, expected) = match sent % 2 {
                0 => (format!("SET {key} {value}"), "OK"),
                _ => (format!("GET {key}"), value.as_str()),
            };
            sent += 1;
            let reply = call_owner(rig, &mut prober, &mut node, &command)?;
            let got = reply.describe();
            ensure!(reply.text() == Some(expected), "{command} got {got}, and not {expected:?}");
            Ok(())
        })
    };
    longest_request(rig, start, job)
}

/// Follows MOVED, after which `client` and `node` are the new owner's.
fn call_owner(rig: &Rig, client: &mut Client, node: &mut Address, command: &str) -> Result<Frame> {
    let began = Instant::now();
    while began.elapsed() < rig.timeout {
        let reply = client.call(command)?;
        let Frame::Error(error) = &reply else { return Ok(reply) };
        match Redirect::parse(error)? {
            Some(Redirect::Moved(_, owner)) => {
                *node = owner.or_host_of(node);
                *client = Client::open(&rig.endpoint.at(node), rig.timeout)?;
            }
            Some(Redirect::TryAgain) => thread::sleep(INTERVAL),
            _ => return Ok(reply),
        }
    }
    bail!("{command} was redirected for {:?} (--timeout)", rig.timeout)
}

/// A key in one of `slots` that no workload has.
pub fn key_in(slots: RangeInclusive<Slot>) -> String {
    let mut keys = (0_u64..).map(|number| format!("probe:{number}"));
    keys.find(|key| slots.contains(&slot_of(key.as_bytes()))).expect("every slot has such keys")
}

fn longest_request<R: FnMut() -> Result<()>>(
    rig: &Rig,
    start: impl FnOnce() -> Result<R> + Send,
    job: impl FnOnce() -> Result<()>,
) -> Result<f64> {
    let mut longest = Duration::ZERO;
    time_requests(rig, start, |time| longest = longest.max(time), job)?;
    Ok(1000.0 * longest.as_secs_f64())
}

/// `start` runs on the probe's thread, and returns what makes one request.
fn time_requests<R: FnMut() -> Result<()>>(
    rig: &Rig,
    start: impl FnOnce() -> Result<R> + Send,
    mut record: impl FnMut(Duration) + Send,
    job: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let probing = scope.spawn(|| {
            rig.threads[0].map_or(Ok(()), system::pin_thread)?;
            let mut request = start()?;
            loop {
                // One more follows the job, and meets the state that it left.
                let (is_last, began) = (is_over.load(Relaxed), Instant::now());
                request()?;
                record(began.elapsed());
                if is_last {
                    return Ok(());
                }
                thread::sleep(INTERVAL);
            }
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
