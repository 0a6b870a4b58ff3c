//! Indexing the keys that exist, and deleting them with their index.

use super::{
    CREATE, NONE, assert_refused, await_built, fill, found, indexes, info, run_all, total,
};
use crate::support::replicas::{catch_up, follow};
use crate::support::{Gyre, converse, eventually};

#[test]
fn a_build_runs_in_the_background_and_shows_its_progress() {
    let gyre = Gyre::start("--threads 2");
    let mut client = gyre.client();
    fill(&mut client, 20_000);
    // The indexer cannot go on during a transaction that has paused the others.
    let replies = client.pipeline(["MULTI", CREATE, "FT.INFO i", "EXEC"]);
    let first = &replies[3].items()[1];
    assert!(*first.field("indexing") == 1 && *first.field("percent_indexed") == "0", "{first:?}");
    let mut last = 0.0;
    eventually("it is built", || {
        let share: f64 = info(&mut client, "i", "percent_indexed").text().parse().unwrap();
        assert!(std::mem::replace(&mut last, share) <= share);
        share == 1.0
    });
    assert_eq!(total(&mut client, "i", "@t:{t3}"), 2000);
    run_all(&mut client, ["FT.CREATE new SKIPINITIALSCAN SCHEMA n NUMERIC", "HSET d:7 n 1"]);
    assert_eq!(found(&mut client, "new", "*"), ["d:7"]);
}

#[test]
fn added_attributes_are_read_from_the_keys_that_exist() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    fill(&mut client, 3000);
    run_all(&mut client, ["FT.CREATE i SCHEMA n NUMERIC", "FT.ALTER i SCHEMA ADD t TAG"]);
    await_built(&mut client, "i");
    assert_eq!(total(&mut client, "i", "@t:{t3} @n:[0 999]"), 100);
    assert_refused(&mut client, "FT.ALTER i SCHEMA ADD w TEXT t TAG", "Duplicate");
    run_all(&mut client, ["FT.ALTER i SKIPINITIALSCAN SCHEMA ADD w TEXT", "HSET d:5 n 5"]);
    assert_eq!(found(&mut client, "i", "word5|word6"), ["d:5"]);
}

#[test]
fn a_build_that_does_not_fit_says_so() {
    let gyre = Gyre::start("--maxmemory 8mb --maxmemory-policy noeviction");
    let mut client = gyre.client();
    let words = |n| String::from_iter((0..100).map(|nth| format!("{n}x{nth},")));
    run_all(&mut client, (0..3000).map(|n| format!("HSET d:{n} w {}", words(n))));
    run_all(&mut client, [CREATE]);
    await_built(&mut client, "i");
    let errors = info(&mut client, "i", "Index Errors");
    assert_eq!(*errors.field("background indexing status"), "OOM failure");
    let reply = client.pipeline(["HELLO 3", "FT.SEARCH i * LIMIT 0 0"]).remove(1);
    assert!(reply.field("total_results").integer() < 3000);
    assert!(reply.field("warning").items()[0].text().contains("insufficient memory"));
    run_all(&mut client, ["CONFIG SET search-on-timeout fail"]);
    assert_refused(&mut client, "FT.SEARCH i *", "SEARCH_INDEX_PARTIAL");
    converse(&mut client, "FT.DROPINDEX i => +OK\nDBSIZE => 3000\nHSET d:new w word => 1");
}

#[test]
fn a_drop_deletes_all_documents_and_nothing_else() {
    let (gyre, replica) = (Gyre::start("--threads 2"), Gyre::start(""));
    let (mut client, mut copy, mut watcher) = (gyre.client(), replica.client(), gyre.client());
    follow(&mut copy, gyre.port());
    run_all(&mut client, [CREATE, "SET d:string v", "HSET other n 1", "HSET d:failed n text"]);
    fill(&mut client, 10_000);
    run_all(&mut client, ["FT.CREATE kept SCHEMA n NUMERIC", "FT.DROPINDEX kept"]);
    run_all(&mut watcher, ["WATCH d:77", "MULTI"]);
    converse(&mut client, "DBSIZE => 10003\nFT.DROPINDEX i DD => +OK");
    assert!(watcher.call("EXEC").is_null());
    catch_up(&mut client, &mut copy);
    for reader in [&mut client, &mut copy] {
        assert_eq!(reader.call("DBSIZE"), 3);
        assert_eq!(indexes(reader), NONE);
    }
}
