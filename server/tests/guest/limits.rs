//! What `auto` stands for under the limits of a real cgroup.

use crate::cgroup::{Cgroup, Level, Version};
use crate::support::Gyre;
use crate::support::data::fill;

const AUTO: &str = "--threads auto --cpus auto --maxmemory auto";
const MB: u64 = 1 << 20;

fn settings<const N: usize>(gyre: &Gyre, names: [&str; N]) -> [String; N] {
    let mut client = gyre.client();
    names.map(|name| client.call(["CONFIG", "GET", name]).items()[1].text().to_owned())
}

fn a_quota_ends_pinning_and_spinning(version: Version) {
    for (quota, flags, [threads, io_spin], workers_cpus) in [
        (None, "", ["2", "50"], &["0", "1"][..]),
        (Some((Level::Own, 90)), "", ["1", "0"], &["0-1"]),
        (Some((Level::Parent, 150)), "", ["1", "0"], &["0-1"]),
        (Some((Level::Parent, 150)), "--threads 2", ["2", "0"], &["0-1", "0-1"]),
        (Some((Level::Own, 200)), "", ["2", "0"], &["0", "1"]),
        (Some((Level::Own, 90)), "--cpus 1 --io-spin 20", ["1", "20"], &["1"]),
    ] {
        let cgroup = Cgroup::new(version);
        if let Some((level, percent)) = quota {
            cgroup.limit_cpu(level, percent);
        }
        let gyre = cgroup.start(&format!("{AUTO} {flags}"));
        assert_eq!(
            settings(&gyre, ["threads", "io-spin"]),
            [threads, io_spin],
            "{quota:?} {flags}"
        );
        assert_eq!(gyre.cpus_of_threads("worker-"), workers_cpus, "{quota:?} {flags}");
    }
}

fn assert_budgets_suit_64_mb(gyre: &Gyre) {
    let budgets = settings(gyre, ["maxmemory", "maxmemory-clients"]);
    assert_eq!(budgets, [38 * MB, 12 * MB].map(|bytes| bytes.to_string()));
}

fn the_budgets_follow_the_hard_limit(version: Version) {
    for level in [Level::Own, Level::Parent] {
        let cgroup = Cgroup::new(version);
        cgroup.limit_memory(level, "64M");
        assert_budgets_suit_64_mb(&cgroup.start(AUTO));
    }
}

mod v1 {
    use super::*;

    #[test]
    fn a_quota_ends_pinning_and_spinning() {
        super::a_quota_ends_pinning_and_spinning(Version::One);
    }

    #[test]
    fn the_budgets_follow_the_hard_limit() {
        super::the_budgets_follow_the_hard_limit(Version::One);
    }
}

mod v2 {
    use super::*;

    #[test]
    fn a_quota_ends_pinning_and_spinning() {
        super::a_quota_ends_pinning_and_spinning(Version::Two);
    }

    #[test]
    fn the_budgets_follow_the_hard_limit() {
        super::the_budgets_follow_the_hard_limit(Version::Two);
    }

    #[test]
    fn the_budgets_follow_memory_high_and_a_full_cache_is_not_throttled() {
        for level in [Level::Parent, Level::Own] {
            let cgroup = Cgroup::new(Version::Two);
            cgroup.limit_memory(Level::Own, "512M");
            cgroup.set(level, "memory.high", "64M");
            let gyre = cgroup.start(AUTO);
            assert_budgets_suit_64_mb(&gyre);
            let mut client = gyre.client();
            if let Level::Own = level {
                fill(&mut client, 0..10_000, &"x".repeat(8000));
                assert!(client.info_number("evicted_keys") > 0);
                assert_eq!(cgroup.memory_events("high"), 0);
            }
            // It is no hard limit, so an operator may still pass it.
            assert_eq!(client.call("CONFIG SET maxmemory 400mb"), "OK");
        }
    }
}
