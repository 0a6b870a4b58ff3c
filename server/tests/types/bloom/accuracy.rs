//! False positives. With `--nocapture`, it prints the figures in docs/bloom.md.

use std::iter::repeat_with;

use crate::support::{Client, Gyre};

const ITEMS: usize = 100_000;
const PROBES: usize = 1_000_000;

/// How many of the answers are 1, for items that follow from the seed.
fn count_ones(client: &mut Client, command: &str, seed: u64, items: usize) -> usize {
    let mut random = fastrand::Rng::with_seed(seed);
    let batch = |_| {
        let items = repeat_with(|| format!("{:x}", random.u64(..))).take(10_000);
        let reply =
            client.call([command.into(), "k".into()].into_iter().chain(items).collect::<Vec<_>>());
        reply.items().iter().filter(|answer| answer.integer() == 1).count()
    };
    (0..items / 10_000).map(batch).sum()
}

#[test]
fn no_item_is_missed_and_false_positives_keep_to_the_rate() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for rate in [0.1, 0.01, 0.001] {
        // The format gives a filter that does not scale no bit to spare for rounding its hashes up
        // to a whole number, so at its capacity it is at the rate, or a few hundredths above.
        for (options, most) in
            [("100000", rate), ("10000", rate), ("100000 NONSCALING", 1.05 * rate)]
        {
            assert_eq!(
                client.pipeline(["DEL k".into(), format!("BF.RESERVE k {rate} {options}")])[1],
                "OK"
            );
            let added = count_ones(&mut client, "BF.MADD", 1, ITEMS);
            assert_eq!(client.call("BF.CARD k"), added);
            assert_eq!(count_ones(&mut client, "BF.MEXISTS", 1, ITEMS), ITEMS);
            let measured = count_ones(&mut client, "BF.MEXISTS", 2, PROBES) as f64 / PROBES as f64;
            let size = client.call("MEMORY USAGE k").integer();
            println!("| {rate} | {options} | {measured} | {size} |");
            assert!((rate / 4.0..=most).contains(&measured), "{measured} for {rate} {options}");
        }
    }
}
