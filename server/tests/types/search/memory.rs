//! What indexes and cursors are charged, and documents on disk.

use super::{CREATE, assert_refused, await_built, fill, found, info, run_all, total};
use crate::support::{Client, Gyre, eventually};

const MIB: u64 = 1 << 20;

fn used(client: &mut Client) -> u64 {
    client.info_number("used_memory")
}

#[test]
fn an_index_is_charged_until_its_documents_or_itself_are_gone() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let words = |n| String::from_iter((0..100).map(|nth| format!("{n}x{nth},")));
    let delete_all = format!("DEL{}", String::from_iter((0..1000).map(|n| format!(" d:{n}"))));
    for ending in ["FT.DROPINDEX i", "FLUSHALL", "SWAPDB 0 1", &delete_all] {
        run_all(&mut client, ["FLUSHALL"]);
        eventually("the flush is over", || used(&mut client) < MIB);
        run_all(&mut client, (0..1000).map(|n| format!("HSET d:{n} w {}", words(n))));
        let before = used(&mut client);
        run_all(&mut client, [CREATE]);
        await_built(&mut client, "i");
        let size: f64 = info(&mut client, "i", "total_index_memory_sz_mb").text().parse().unwrap();
        assert!(size > 2.0 && used(&mut client) > before + 2 * MIB, "{size}");
        run_all(&mut client, [ending]);
        eventually("it is given back", || used(&mut client) < before + MIB / 4);
    }
}

#[test]
fn keys_are_evicted_for_their_index() {
    let gyre = Gyre::start("--maxmemory 8mb");
    let mut client = gyre.client();
    let words = |n| String::from_iter((0..50).map(|nth| format!("{n}x{nth},")));
    run_all(&mut client, [CREATE]);
    run_all(&mut client, (0..6000).map(|n| format!("HSET d:{n} w {}", words(n))));
    eventually("it is within the limit", || used(&mut client) <= 8 * MIB);
    let replies = client.pipeline(["MULTI", "DBSIZE", "FT.SEARCH i * LIMIT 0 0", "EXEC"]);
    let [keys, matches] = replies[3].items() else { panic!("{replies:?}") };
    assert!((300..6000).contains(&keys.integer()) && matches.items()[0] == *keys, "{replies:?}");
}

#[test]
fn a_cursor_is_charged_until_it_ends() {
    let gyre = Gyre::start("--maxmemory 64mb");
    let mut client = gyre.client();
    run_all(&mut client, [CREATE]);
    run_all(&mut client, (0..100).map(|n| format!("HSET d:{n} pad {}", "p".repeat(60_000))));
    let (open, before) = ("FT.AGGREGATE i * LOAD 1 @pad WITHCURSOR COUNT 1", used(&mut client));
    for ending in
        ["FT.CURSOR DEL i ID", "FT.CURSOR READ i ID COUNT 9223372036854775807", "FT.DROPINDEX i"]
    {
        let id = client.call(open).items()[1].integer();
        assert!(used(&mut client) > before + 5 * MIB);
        run_all(&mut client, [ending.replace("ID", &id.to_string())]);
        eventually(ending, || used(&mut client) < before + MIB);
    }
    run_all(&mut client, [CREATE]);
    await_built(&mut client, "i");
    let id = client.call(format!("{open} MAXIDLE 1")).items()[1].integer();
    eventually("it has been idle", || used(&mut client) < before + MIB);
    assert_refused(&mut client, &format!("FT.CURSOR READ i {id}"), "Cursor not found");
    run_all(&mut client, [open, open]);
    assert_refused(&mut client, open, "a quarter of maxmemory");
}

#[test]
fn values_on_disk_are_indexed_and_loaded() {
    let gyre = Gyre::start(
        "--threads 2 --maxmemory 16mb --maxmemory-policy fifo --disk-path cache.disk --disk-size 256mb",
    );
    let mut client = gyre.client();
    fill(&mut client, 600);
    let pad = |n: usize| format!("{n:04}").repeat(if n.is_multiple_of(50) { 9000 } else { 300 });
    run_all(&mut client, (0..600).map(|n| format!("HSET d:{n} pad {}", pad(n))));
    run_all(&mut client, ["out:1", "out:2"].map(|key| format!("HSET {key} n -1 pad {}", pad(1))));
    let push_out = |client: &mut Client| {
        run_all(client, (0..12_000).map(|n| format!("SET filler:{n} {}", pad(1).repeat(2))));
        assert!(client.info_number("disk_keys") > 5000);
    };
    push_out(&mut client);
    run_all(&mut client, [CREATE]);
    await_built(&mut client, "i");
    assert_eq!(total(&mut client, "i", "@t:{t3}"), 60);
    run_all(&mut client, ["RENAME out:1 d:renamed", "COPY out:2 d:copied", "EXPIRE d:9 9999"]);
    assert_eq!(found(&mut client, "i", "@n:[-1 -1]"), ["d:copied", "d:renamed"]);
    let query = "FT.SEARCH i @n>=0 DIALECT 2 SORTBY n RETURN 1 pad LIMIT 0 600 TIMEOUT 0";
    for (requests, is_nested) in [(&[query][..], false), (&["MULTI", query, "EXEC"], true)] {
        push_out(&mut client);
        let reply = client.pipeline(requests).pop().unwrap();
        let rows = &(if is_nested { &reply.items()[0] } else { &reply }).items()[1..];
        assert_eq!(rows.len(), 1200);
        rows.chunks(2).enumerate().for_each(|(n, row)| assert_eq!(*row[1].field("pad"), pad(n)));
    }
}

#[test]
fn keys_on_disk_are_dropped_for_their_index() {
    let gyre = Gyre::start("--maxmemory 16mb --disk-path cache.disk --disk-size 256mb");
    let (mut client, pad) = (gyre.client(), "p".repeat(600));
    run_all(&mut client, [CREATE]);
    run_all(&mut client, (0..100_000).map(|n| format!("HSET d:{n} w a{n},b{n} pad {pad}")));
    eventually("it is within the limit", || used(&mut client) <= 16 * MIB);
    let (keys, on_disk) = (client.call("DBSIZE").integer() as u64, client.info_number("disk_keys"));
    assert!(on_disk > 0 && keys < 100_000 && keys > on_disk + 500, "{on_disk} of {keys}");
}

#[cfg(target_env = "gnu")]
#[test]
fn an_index_is_not_taken_for_holes_in_the_heap_and_hides_none() {
    let gyre = Gyre::start("--backend slab --maxmemory 100mb");
    let (mut client, idle) = (gyre.client(), gyre.resident_bytes());
    let words = |n| String::from_iter((0..50).map(|nth| format!("{n}x{nth},")));
    let (pad, value) = ("p".repeat(2000), "v".repeat(1000));
    run_all(&mut client, [CREATE]);
    run_all(&mut client, (0..4000).map(|n| format!("HSET d:{n} w {}", words(n))));
    run_all(&mut client, (0..18_000).map(|n| format!("HSET h:{n} pad {pad}")));
    assert_eq!(client.info_number("evicted_keys"), 0);
    for round in 0..30 {
        run_all(&mut client, (0..4000).map(|n| format!("HLEN d:{n}")));
        run_all(&mut client, (0..18_000).step_by(4).map(|n| format!("HLEN h:{n}")));
        run_all(&mut client, (0..4000).map(|n| format!("SET {round}:{n} {value}")));
    }
    eventually("it shrinks", || gyre.resident_bytes() < idle + 120 * MIB);
}
