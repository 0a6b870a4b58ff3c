//! Which keys each policy evicts. Lengths of 300 go in segments or cells, and of 30,000 in objects.

use gyre_storage::Backend::{Heap, Segment, Slab};
use gyre_storage::Policy::*;
use gyre_storage::*;

use crate::rig::{MB, Rig, key, value};

const LIMIT: usize = 8 * MB;
const LENGTHS: [usize; 2] = [300, 30_000];

/// Runs a check for each length, with the number of keys that fill the cache.
fn with_each(
    choices: &[(Backend, Policy)],
    only_expiring: bool,
    check: impl Fn(&mut Rig, usize, usize),
) {
    for (&(backend, policy), len) in
        choices.iter().flat_map(|choice| LENGTHS.map(|len| (choice, len)))
    {
        println!("{backend:?} {policy:?} {len}");
        let mut rig = Rig::with(LIMIT, |options| {
            (options.backend, options.eviction) = (backend, Eviction::new(policy, only_expiring));
        });
        check(&mut rig, len, LIMIT * 9 / 10 / (len + len / 10 + 30));
        assert!(rig.stats().allocated <= LIMIT);
    }
}

fn every_policy() -> Vec<(Backend, Policy)> {
    let policies = [S3Fifo, Merge, Fifo, Random, ClosestToExpiry, Lru, Lrc, Lfu];
    let all = [Segment, Slab, Heap]
        .into_iter()
        .flat_map(|backend| policies.map(|policy| (backend, policy)));
    all.filter(|(backend, policy)| backend.offers(*policy)).collect()
}

/// The percentage of these keys that exist. Looking is no use of them.
fn left(rig: &mut Rig, numbers: impl Iterator<Item = usize> + Clone) -> usize {
    100 * numbers.clone().filter(|&number| rig.has(&key(number))).count() / numbers.count()
}

#[test]
fn every_policy_keeps_the_cache_nearly_full_of_whole_values() {
    with_each(&every_policy(), false, |rig, len, fit| {
        rig.fill(0..3 * fit, len);
        assert!(rig.stats().item_bytes() as usize > LIMIT * 3 / 4, "{:?}", rig.stats());
        assert_eq!(rig.intact(0..3 * fit, len), rig.keys());
        assert_eq!(rig.stats().evicted as usize + rig.keys(), 3 * fit);
    });
}

#[test]
fn the_oldest_go_first_however_much_they_are_read() {
    with_each(
        &[(Segment, Fifo), (Slab, Fifo), (Slab, Lrc), (Heap, Fifo)],
        false,
        |rig, len, fit| {
            for number in 0..2 * fit {
                rig.fill([number], len);
                rig.get(&key(number % (fit / 10)));
            }
            assert_eq!([left(rig, 0..fit / 2), left(rig, fit * 13 / 10..2 * fit)], [0, 100]);
        },
    );
}

#[test]
fn an_overwrite_is_a_new_start_under_lrc_and_not_under_fifo() {
    for (policy, expected) in [(Lrc, 100), (Fifo, 0)] {
        with_each(&[(Slab, policy)], false, |rig, len, fit| {
            rig.fill((0..fit * 4 / 5).chain(0..fit / 10).chain(fit..fit * 17 / 10), len);
            // Eviction goes by samples, and so may be wrong about a few keys.
            let percent = left(rig, 0..fit / 10);
            assert!(percent.abs_diff(expected) <= 3, "{percent}");
        });
    }
}

#[test]
fn keys_that_are_read_now_and_then_stay() {
    with_each(
        &[(Segment, S3Fifo), (Segment, Merge), (Slab, Lru), (Heap, S3Fifo), (Heap, Lfu)],
        false,
        |rig, len, fit| {
            let hot = (0..fit / 2).step_by(3);
            rig.fill(0..fit / 2, len);
            for round in 4..24 {
                assert_eq!(rig.intact(hot.clone(), len), hot.clone().count());
                rig.fill(round * fit / 4..(round + 1) * fit / 4, len);
            }
            assert_eq!(left(rig, (1..fit / 2).step_by(3)), 0);
        },
    );
}

#[test]
fn lfu_keeps_the_most_read_through_a_scan_and_forgets_in_the_end() {
    with_each(&[(Heap, Lfu)], false, |rig, len, fit| {
        rig.fill(0..fit / 2, len);
        (0..6).for_each(|_| _ = rig.intact(0..fit / 2, len));
        let mut read_twice = |numbers: std::ops::Range<usize>| {
            numbers.for_each(|number| {
                rig.fill([number], len);
                rig.intact([number; 2], len);
            });
            left(rig, 0..fit / 2)
        };
        assert_eq!([read_twice(fit..3 * fit), read_twice(3 * fit..14 * fit)], [100, 0]);
    });
}

#[test]
fn random_eviction_leaves_some_of_every_age() {
    with_each(&[(Segment, Random), (Slab, Random), (Heap, Random)], false, |rig, len, fit| {
        rig.fill(0..2 * fit, len);
        assert!((15..75).contains(&left(rig, 0..fit)) && left(rig, fit..fit * 3 / 2) < 90);
    });
}

#[test]
fn the_closest_to_expiry_go_first_and_those_without_a_deadline_last() {
    let choices = [Segment, Slab, Heap].map(|backend| (backend, ClosestToExpiry));
    with_each(&choices, false, |rig, len, fit| {
        // Two hours and a month share their segments.
        let ttls = [None, Some(7_200_000), Some(2_592_000_000)];
        let total = fit * 13 / 10;
        (0..total).for_each(|n| rig.try_set(&key(n), &value(n, len), ttls[n % 3]).unwrap());
        let [never, soon, late] = [0, 1, 2].map(|nth| left(rig, (nth..total).step_by(3)));
        assert!(never == 100 && soon < 80 && late >= 90, "{never} {soon} {late}");
    });
}

#[test]
fn a_volatile_policy_never_evicts_a_key_without_a_deadline() {
    with_each(&every_policy(), true, |rig, len, fit| {
        rig.fill(0..fit / 2, len);
        (fit..3 * fit).for_each(|n| rig.try_set(&key(n), &value(n, len), Some(60_000)).unwrap());
        let fits = |&n: &usize| rig.try_set(&key(n), &value(n, len), None).is_ok();
        let kept = (fit / 2..2 * fit).take_while(fits).count() + fit / 2;
        assert!(kept * len > LIMIT * 7 / 10 && kept < 2 * fit, "{kept}");
        assert_eq!((rig.intact(0..kept, len), rig.stats().dbs[0].expiring), (kept, 0));

        rig.keyspace.set_eviction(Eviction::new(Fifo, false)).unwrap();
        rig.fill(3 * fit..5 * fit, len);
        assert_eq!(left(rig, 0..fit / 2), 0);
    });
}

#[test]
fn a_small_database_is_not_drained_by_a_large_one() {
    with_each(&[(Slab, Lru), (Heap, S3Fifo), (Heap, Lfu)], false, |rig, len, fit| {
        for round in 0..20 {
            rig.db = Db::new(3).unwrap();
            rig.fill((0..5).filter(|_| round == 0), len);
            assert_eq!(rig.intact(0..5, len), 5);
            rig.db = Db::default();
            rig.fill(round * fit / 4..(round + 1) * fit / 4, len);
        }
    });
}

#[test]
fn a_slab_reuses_its_cells_and_moves_pages_to_the_size_in_use() {
    let mut rig =
        Rig::with(32 * MB, |options| (options.backend, options.eviction.policy) = (Slab, Lru));
    rig.fill(0..600_000, 100);
    assert_eq!(rig.stats().moved, 0);
    rig.fill(600_000..640_000, 1500);
    assert!(rig.intact(600_000..640_000, 1500) * 1500 > 25 * MB);
    assert!(rig.stats().allocated <= 32 * MB);
}

#[test]
fn the_small_queue_grows_where_keys_return_just_after_leaving_it() {
    // Each key is read once more, an eighth of the cache later. A small queue of a tenth would miss them all.
    with_each(&[(Segment, S3Fifo)], false, |rig, len, fit| {
        let mut misses_in_last_third = 0;
        for number in fit..13 * fit {
            rig.fill([number], len);
            if rig.get(&key(number - fit / 8)).is_none() {
                rig.fill([number - fit / 8], len);
                misses_in_last_third += usize::from(number >= 9 * fit);
            }
        }
        assert!(misses_in_last_third < fit, "{misses_in_last_third} of {}", 4 * fit);
    });
}

#[test]
fn a_policy_that_the_backend_lacks_is_refused() {
    let error = Rig::new(LIMIT).keyspace.set_eviction(Eviction::new(Lru, false)).unwrap_err();
    assert_eq!(error.to_string(), "the backend Segment has no policy Lru");
}

#[test]
fn a_slab_that_shrinks_keeps_what_fits() {
    let mut rig = Rig::with(1024 * MB, |options| options.backend = Slab);
    (0..12_000).for_each(|number| rig.fill([number], 100 + number % 1200));
    rig.keyspace.set_limit(16 * MB).unwrap();
    rig.idle(3000);
    assert!(rig.keys() == 12_000 && rig.stats().allocated <= 16 * MB, "{:?}", rig.stats());
}
