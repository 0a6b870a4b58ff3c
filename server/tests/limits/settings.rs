//! The ranges of the settings that size the server.

use crate::support::Gyre;

#[test]
fn a_setting_outside_its_range_stops_the_start_with_the_range() {
    for (flags, allowed) in [
        ("--threads 1025", "1 to 1024"),
        ("--proto-max-bulk-len 1kb", "at least 1mb"),
        ("--memcache-max-item-size 513mb", "from 1kb to 512mb"),
        ("--disk-path tier --disk-size 15mb", "at least 16mb"),
        ("--disk-path tier --disk-size 262145gb", "to 262144gb"),
    ] {
        let (status, log) = Gyre::refuses(flags);
        assert!(!status.success() && log.contains(allowed), "{flags}: {log}");
    }
}

#[test]
fn a_value_that_redis_takes_counts_as_the_nearest_limit() {
    for (flags, warning) in [
        ("--maxmemory 2049gb", "maxmemory counts as 2048gb"),
        ("--maxmemory 2mb --threads 16", "maxmemory counts as 4mb"),
        ("--databases 65537", "databases counts as 65536"),
        ("--proto-max-bulk-len 513mb", "proto-max-bulk-len counts as 512mb"),
    ] {
        let (status, log) = Gyre::refuses(&format!("--check-config {flags}"));
        assert!(status.success() && log.contains(warning), "{flags}: {log}");
    }
}

#[test]
fn the_least_maxmemory_serves_with_the_most_threads_that_it_allows() {
    let gyre = Gyre::start("--maxmemory 2mb --threads 8");
    let (mut client, value) = (gyre.client(), "v".repeat(1000));
    let replies = client.pipeline((0..4000).map(|nth| format!("SET {nth} {value}")));
    assert!(replies.iter().all(|reply| *reply == "OK"));
    assert_eq!(client.call("GET 3999"), value);
}

#[cfg(target_os = "linux")]
#[test]
fn maxmemory_cannot_be_raised_past_twice_the_memory_of_the_machine() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let machine = client.info_number("total_system_memory");
    assert_eq!(client.call(format!("CONFIG SET maxmemory {}", 2 * machine)), "OK");
    let error = client.call(format!("CONFIG SET maxmemory {}", 2 * machine + 1)).error().unwrap();
    assert!(error.contains(&(2 * machine).to_string()), "{error}");
    assert_eq!(client.info_number("maxmemory"), 2 * machine);
}

#[test]
fn the_host_of_a_primary_may_have_255_bytes() {
    let check = |len| {
        let flags = format!("--check-config --replicaof {} 6379", "h".repeat(len));
        Gyre::refuses(&flags).0.success()
    };
    assert_eq!([255, 256].map(check), [true, false]);
}
