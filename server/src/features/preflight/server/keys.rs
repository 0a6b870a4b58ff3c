//! Sampling a server's keys, for their types and the memory that they will take.

use std::time::{Duration, Instant};
use std::{io, thread};

use gyre_storage::Db;

use super::Info;
use crate::features::preflight::memory::{INDEX_BYTES, Meter};
use crate::features::preflight::report::Report;
use crate::services::remote::Client;
use crate::wire::protocol::parse_integer;
use crate::wire::rdb::Payload;
use crate::wire::types;

/// The DUMP of a larger value would hold the server up.
const LARGEST_DUMPED: u64 = 4 << 20;
const KEYS_PER_STEP: u64 = 100;
/// A server that finds no key in so many steps in a row has none left.
const MOST_EMPTY_STEPS: u32 = 10_000;

/// Gyre's memory for a large value, as a share of the peers', by the benchmarks.
fn share_of(type_name: &str) -> f64 {
    match type_name {
        "hash" | "set" | "zset" => 0.75,
        "list" | "string" | "stream" => 1.0,
        _ => 0.85,
    }
}

/// Bytes on the server, and here.
#[derive(Clone, Copy, Default)]
struct Sizes {
    there: f64,
    here: f64,
}

struct Sampler<'a> {
    client: &'a mut Client,
    report: &'a mut Report,
    meter: Meter,
    began: Instant,
    rate: u64,
    done: u64,
    wanted: u64,
}

pub fn sample(
    client: &mut Client,
    info: &Info,
    (samples, rate): (u64, u64),
    report: &mut Report,
) -> io::Result<()> {
    let numbered = |(name, keys): (&str, u64)| Some((name.parse::<usize>().ok()?, keys));
    let dbs: Vec<_> = info.counts("db").filter_map(numbered).filter(|db| db.1 > 0).collect();
    let all = dbs.iter().fold(0, |sum: u64, db| sum.saturating_add(db.1));
    // Older servers lack these, and only a cluster's replica needs the second.
    let _ = (client.call(["CLIENT", "NO-TOUCH", "ON"]), client.call(["READONLY"]));
    let (meter, began, wanted) = (Meter::new()?, Instant::now(), samples.min(all));
    let mut sampler = Sampler { client, report, meter, began, rate, done: 0, wanted };
    let mut total = Sizes::default();
    for (db, keys) in dbs {
        if db >= Db::MOST {
            sampler
                .report
                .block(format!("database {db} has keys, and Gyre has {} at most", Db::MOST));
        }
        if db > 0 {
            sampler.client.call(["SELECT", &db.to_string()])?;
        }
        let share = (u128::from(wanted) * u128::from(keys)).div_ceil(all.into()) as u64;
        let (sizes, count) = sampler.database(share)?;
        let scale = keys as f64 / count.max(1) as f64;
        total = Sizes {
            there: total.there + sizes.there * scale,
            here: total.here + sizes.here * scale,
        };
    }
    let done = sampler.done;
    report.memory = Some(match info.number("used_memory_dataset").filter(|_| done < all) {
        None => (total.here as u64, format!("from {done} of {all} keys")),
        Some(dataset) => adjusted(total, dataset as f64, format!("from {done} of {all} keys")),
    });
    Ok(())
}

/// A few large keys may hold much of the memory, and a sample has too many of them or none.
fn adjusted(Sizes { there, here }: Sizes, dataset: f64, method: String) -> (u64, String) {
    let hint = "large keys make it less sure, and more --samples surer";
    if there > 1.5 * dataset {
        ((here * dataset / there) as u64, format!("{method}; {hint}"))
    } else if there > 0.0 && dataset > 1.1 * there + f64::from(1 << 20) {
        ((here + (dataset - there) * share_of("")) as u64, format!("{method}; {hint}"))
    } else {
        (here as u64, method)
    }
}

impl Sampler<'_> {
    /// SCAN goes in the order of hashes, so its first keys are as good as random.
    fn database(&mut self, wanted: u64) -> io::Result<(Sizes, u64)> {
        let (mut sum, mut count, mut cursor, mut empty_steps) =
            (Sizes::default(), 0, b"0".to_vec(), 0);
        let step = KEYS_PER_STEP.min(self.rate).to_string();
        loop {
            let mut found = self
                .client
                .call_raw(&[b"SCAN", &cursor, b"COUNT", step.as_bytes()])?
                .map_err(io::Error::other)?
                .into_iter();
            cursor = found.next().ok_or_else(|| io::Error::other("SCAN has given no cursor"))?;
            empty_steps = if found.len() == 0 { empty_steps + 1 } else { 0 };
            for name in found.take((wanted - count) as usize) {
                let sizes = self.key(&name)?;
                sum = Sizes { there: sum.there + sizes.there, here: sum.here + sizes.here };
                (count, self.done) = (count + 1, self.done + 1);
                self.report.show_progress(self.done, self.wanted);
                let due = Duration::from_secs_f64(self.done as f64 / self.rate as f64);
                thread::sleep(due.saturating_sub(self.began.elapsed()));
            }
            if cursor == b"0" || count == wanted || empty_steps == MOST_EMPTY_STEPS {
                return Ok((sum, count));
            }
        }
    }

    /// A key that has gone meanwhile takes nothing.
    fn key(&mut self, name: &[u8]) -> io::Result<Sizes> {
        let requests: [&[&[u8]]; 3] =
            [&[b"TYPE", name], &[b"PTTL", name], &[b"MEMORY", b"USAGE", name]];
        let replies = self.client.pipeline(&requests)?;
        let first = |nth: usize| replies[nth].as_ref().ok()?.first();
        if let Err(error) = &replies[0] {
            return Err(io::Error::other(format!("cannot examine a key: {error}")));
        }
        let type_name = String::from_utf8_lossy(first(0).map_or(&[], |name| name)).into_owned();
        let [ttl, there] = [1, 2].map(|nth| first(nth).and_then(|text| parse_integer(text)));
        let there = there.unwrap_or(0).max(0) as f64;
        let guess = Sizes { there, here: there * share_of(&type_name) + INDEX_BYTES as f64 };
        if type_name == "none" {
            return Ok(Sizes::default());
        }
        let is_first = self.report.count(&type_name) == 1;
        if !types::all().iter().any(|row| row.name == type_name) {
            let key = name[..name.len().min(100)].escape_ascii();
            is_first.then(|| {
                self.report
                    .block(format!("Gyre lacks the type {type_name}, which the key \"{key}\" has"))
            });
            return Ok(guess);
        } else if there > LARGEST_DUMPED as f64 {
            return Ok(guess);
        }
        let payload = match self.client.call_raw(&[b"DUMP", name])? {
            Ok(payload) => payload.concat(),
            Err(error) => {
                self.report.note(format!("the memory is a rough guess, since DUMP fails: {error}"));
                return Ok(guess);
            }
        };
        let Some(payload) = Payload::verify(&payload) else { return Ok(guess) };
        let measured = match payload.expanded_len() {
            Ok(len) if len as u64 > 16 * LARGEST_DUMPED => return Ok(guess),
            _ => self.meter.measure(name, ttl >= Some(0), || payload.decode()),
        };
        Ok(match measured {
            Ok(here) => Sizes { there, here: here as f64 },
            Err(cause) => {
                self.report.block(format!("a key of the type {type_name} does not load: {cause}"));
                guess
            }
        })
    }
}
