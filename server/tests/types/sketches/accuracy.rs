//! Errors on seeded data. With `--nocapture`, it prints the figures in the docs.

use std::collections::HashMap;
use std::fmt::Display;
use std::iter::repeat_with;

use crate::support::{Client, Gyre, Value};

const ITEMS: usize = 100_000;

/// Sends a command for each batch of arguments, and returns all that their replies list.
fn in_batches(client: &mut Client, command: &str, arguments: &[impl Display]) -> Vec<Value> {
    let batch = |batch: &[_]| {
        let words: String = batch.iter().map(|word| format!(" {word}")).collect();
        match client.call(format!("{command}{words}")) {
            Value::Array(items) => items,
            other => vec![other],
        }
    };
    arguments.chunks(10_000).flat_map(batch).collect()
}

/// A stream in which the item of rank n comes about 1/n times as often as the first, and their counts.
fn skewed_stream() -> (Vec<u32>, Vec<(u32, i64)>) {
    let mut random = fastrand::Rng::with_seed(1);
    let stream: Vec<_> = repeat_with(|| 1e5_f64.powf(random.f64()) as u32).take(ITEMS).collect();
    let mut counts = HashMap::new();
    stream.iter().for_each(|&item| *counts.entry(item).or_insert(0) += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(item, count)| (-count, item));
    (stream, counts)
}

#[test]
fn a_cuckoo_filter_misses_nothing_and_keeps_to_its_rate() {
    let gyre = Gyre::start("");
    let (mut client, mut random) = (gyre.client(), fastrand::Rng::with_seed(1));
    let all: Vec<_> = repeat_with(|| random.u64(..)).take(2 * ITEMS).collect();
    let (items, others) = all.split_at(ITEMS);
    let ones = |replies: Vec<Value>| replies.iter().filter(|it| it.integer() == 1).count();
    for (capacity, bucket_size) in [(262_144, 1), (262_144, 2), (131_072, 4), (32_768, 2)] {
        client.pipeline([
            "DEL k".into(),
            format!("CF.RESERVE k {capacity} BUCKETSIZE {bucket_size}"),
        ]);
        assert_eq!(ones(in_batches(&mut client, "CF.INSERT k ITEMS", items)), ITEMS);
        let rate = ones(in_batches(&mut client, "CF.MEXISTS k", others)) as f64 / ITEMS as f64;
        let filters = client.call("CF.INFO k").field("Number of filters").integer();
        let size = client.call("MEMORY USAGE k").integer();
        println!("| {capacity} | {bucket_size} | {filters} | {rate} | {size} |");
        assert!(rate <= (2 * bucket_size * filters) as f64 / 255.0, "{rate}");

        let (gone, kept) = items.split_at(2000);
        assert_eq!(ones(client.pipeline(gone.iter().map(|it| format!("CF.DEL k {it}")))), 2000);
        assert_eq!(client.call("CF.COMPACT k"), "OK");
        assert_eq!(ones(in_batches(&mut client, "CF.MEXISTS k", kept)), kept.len());
        assert!(ones(in_batches(&mut client, "CF.MEXISTS k", gone)) < 200);
    }
}

#[test]
fn a_count_min_sketch_is_never_too_low_and_seldom_past_its_error() {
    let gyre = Gyre::start("");
    let (mut client, (_, counts)) = (gyre.client(), skewed_stream());
    let (items, pairs): (Vec<u32>, Vec<_>) =
        counts.iter().map(|&(item, count)| (item, format!("{item} {count}"))).unzip();
    for (error, probability) in [(0.01, 0.1), (0.001, 0.01), (0.0001, 0.01)] {
        client.call("FLUSHALL");
        for (key, half) in ["k", "other"].iter().zip(pairs.chunks(pairs.len().div_ceil(2))) {
            client.call(format!("CMS.INITBYPROB {key} {error} {probability}"));
            in_batches(&mut client, &format!("CMS.INCRBY {key}"), half);
        }
        assert_eq!(client.call("CMS.MERGE k 2 k other"), "OK");
        let estimates = in_batches(&mut client, "CMS.QUERY k", &items);
        let mut excess: Vec<_> = estimates
            .iter()
            .zip(&counts)
            .map(|(estimate, (_, count))| estimate.integer() - count)
            .collect();
        excess.sort_unstable();
        let past = excess.iter().filter(|&&it| it as f64 > error * ITEMS as f64).count();
        let (median, size) = (excess[excess.len() / 2], client.call("MEMORY USAGE k").integer());
        println!("| {error} | {probability} | {median} | {past} of {} | {size} |", excess.len());
        assert!(excess[0] >= 0 && past as f64 <= probability * excess.len() as f64, "{past}");
    }
}

#[test]
fn a_top_k_sketch_finds_the_most_frequent_items_and_never_counts_too_many() {
    let gyre = Gyre::start("");
    let (mut client, (stream, counts)) = (gyre.client(), skewed_stream());
    for (k, width, depth, least_found) in [(10, 8, 7, 5), (10, 100, 5, 10), (100, 1000, 5, 97)] {
        client.pipeline(["DEL k".into(), format!("TOPK.RESERVE k {k} {width} {depth} 0.9")]);
        in_batches(&mut client, "TOPK.ADD k", &stream);
        let (mut found, mut worst) = (0, 0.0_f64);
        for pair in client.call("TOPK.LIST k WITHCOUNT").items().chunks(2) {
            let item: u32 = pair[0].text().parse().unwrap();
            let count = counts.iter().find(|(other, _)| *other == item).unwrap().1;
            assert!(pair[1].integer() <= count, "{item}");
            found += usize::from(count >= counts[k - 1].1);
            worst = worst.max(1.0 - pair[1].integer() as f64 / count as f64);
        }
        let size = client.call("MEMORY USAGE k").integer();
        println!("| {k} | {width} | {depth} | {found} | {worst} | {size} |");
        assert!(found >= least_found, "{found}");
    }
}

#[test]
fn a_t_digest_is_close_in_the_middle_and_closer_at_the_ends() {
    const SHARES: [f64; 6] = [0.001, 0.01, 0.5, 0.9, 0.99, 0.999];
    let gyre = Gyre::start("");
    let (mut client, mut random) = (gyre.client(), fastrand::Rng::with_seed(1));
    let values: Vec<_> = repeat_with(|| -random.f64().ln()).take(ITEMS).collect();
    let mut sorted = values.clone();
    sorted.sort_by(f64::total_cmp);
    for (compression, parts) in [(100, 1), (100, 10), (1000, 1)] {
        client.call("FLUSHALL");
        for part in values.chunks(ITEMS / parts) {
            client.pipeline([
                "DEL part".into(),
                format!("TDIGEST.CREATE part COMPRESSION {compression}"),
            ]);
            in_batches(&mut client, "TDIGEST.ADD part", part);
            client.call(if parts == 1 { "RENAME part k" } else { "TDIGEST.MERGE k 1 part" });
        }
        let mut errors = Vec::new();
        for share in SHARES {
            let mut ask = |request| client.call(request).items()[0].text().parse::<f64>().unwrap();
            let value = ask(format!("TDIGEST.QUANTILE k {share}"));
            let cdf = ask(format!("TDIGEST.CDF k {}", sorted[(share * ITEMS as f64) as usize]));
            let error = sorted.partition_point(|&it| it < value) as f64 / ITEMS as f64 - share;
            // A quarter of the share that a centroid may have there.
            let bound = 18.0 * share * (1.0 - share) / f64::from(compression) + 2.0 / ITEMS as f64;
            assert!(error.abs().max((cdf - share).abs()) <= bound, "{error} and {cdf} at {share}");
            errors.push(format!("{:.3}", 100.0 * error.abs()));
        }
        println!("| {compression} | {parts} | {} |", errors.join(" | "));
    }
}
