//! How much more work two threads do on one keyspace than one does, at 90% reads.
//!
//! `cargo run --release --example scaling`. Each round also runs two threads on a keyspace each, which
//! shows what the machine gives when they share nothing.

use std::error::Error;
use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant};

use gyre_storage::{Db, Intent, Keyspace, Millis, Options, Session, Value};

const KEYS: u32 = 2_000_000;
const ZIPF_EXPONENT: f64 = 0.99;
const DRAWS: usize = 1 << 22;
const BATCH: usize = 32;
const ROUND_TIME: Duration = Duration::from_millis(500);
const ROUNDS: usize = 9;
const NOW: Millis = 1_800_000_000_000;

type Name = [u8; 20];

fn name_of(number: u32) -> Name {
    let mut name = *b"key:0000000000000000";
    name[16..].copy_from_slice(&number.to_le_bytes());
    name
}

/// Runs a batch as a worker does.
fn run_batch(session: &mut Session, numbers: &[u32; BATCH], mut writes: impl FnMut() -> bool) {
    let (db, names, value) = (Db::default(), numbers.map(name_of), &[7; 64]);
    let mut access = session.enter(NOW, &());
    let mut probes = names.each_ref().map(|name| access.probe(db, name));
    probes.iter_mut().for_each(|probe| access.prefetch_item(db, probe, 3));
    for (name, probe) in names.iter().zip(&probes) {
        if !writes() {
            black_box(
                access.get(db, probe, usize::MAX).ok().flatten().and_then(<[u8]>::last).copied(),
            );
        } else if access.set(db, probe, value).is_err() {
            let set =
                |txn: &gyre_storage::Txn| txn.set(txn.key(db, name), Value::Bytes(value), None);
            access.run(Intent::growing(false), set).expect("the keyspace evicts");
        }
    }
    access.keep_pace();
    drop(access);
    session.maintain(NOW, &());
}

fn filled(sessions: usize) -> Result<Vec<Session>, Box<dyn Error>> {
    let (_, mut sessions) = Keyspace::new(&Options::new(1 << 30, sessions))?;
    for batch in (0..KEYS).collect::<Vec<_>>().as_chunks().0 {
        run_batch(&mut sessions[0], batch, || true);
    }
    Ok(sessions)
}

/// An exponent of 0 draws uniformly.
fn draw(exponent: f64) -> Vec<u32> {
    let mut total = 0.0;
    let mut add_up = |weight| {
        total += weight;
        total
    };
    let weights = (1..=KEYS).map(|rank| f64::from(rank).powf(-exponent));
    let bounds: Vec<f64> = weights.map(&mut add_up).collect();
    let rank_at = |point: f64| bounds.partition_point(|&bound| bound < point) as u32;
    (0..DRAWS).map(|_| rank_at(fastrand::f64() * total)).collect()
}

/// The batches that the sessions run in one spell, each on a thread.
fn work<'s>(sessions: impl IntoIterator<Item = &'s mut Session>, draws: &[u32]) -> f64 {
    let (batches, end) = (draws.as_chunks().0, Instant::now() + ROUND_TIME);
    let run = |session: &mut Session| {
        let from_anywhere = batches.iter().cycle().skip(fastrand::usize(..batches.len()));
        let in_time = from_anywhere.take_while(|_| Instant::now() < end);
        in_time.map(|batch| run_batch(session, batch, || fastrand::u8(..10) == 0)).count()
    };
    thread::scope(|scope| {
        let threads: Vec<_> = sessions.into_iter().map(|it| scope.spawn(move || run(it))).collect();
        threads.into_iter().map(|thread| thread.join().expect("it does not panic") as f64).sum()
    })
}

fn summary(mut ratios: Vec<f64>) -> String {
    ratios.sort_by(f64::total_cmp);
    format!("{:.2}× ({:.2} to {:.2})", ratios[ROUNDS / 2], ratios[0], ratios[ROUNDS - 1])
}

fn main() -> Result<(), Box<dyn Error>> {
    let (mut shared, mut apart) = (filled(2)?, filled(1)?);
    for (name, exponent) in [("uniform", 0.0), ("Zipf", ZIPF_EXPONENT)] {
        let draws = &draw(exponent);
        let round = |_| {
            let alone = work(&mut shared[..1], draws);
            let together = work(&mut shared, draws);
            (together / alone, work([&mut shared[0], &mut apart[0]], draws) / alone)
        };
        let (together, separate) = (0..ROUNDS).map(round).unzip();
        println!("{name}: one keyspace {}, one each {}", summary(together), summary(separate));
    }
    Ok(())
}
