//! Indexes that expire.

use super::{NONE, fill, indexes, run_all};
use crate::home::{AOF, Home};
use crate::support::replicas::follow;
use crate::support::{Client, Gyre, Request, eventually};

const CREATE: &str = "FT.CREATE i PREFIX 1 d: TEMPORARY 1 SCHEMA n NUMERIC";

/// Returns once an index of the server has been idle for longer than [`CREATE`] allows.
fn outlast(client: &mut Client) {
    run_all(client, ["FT.CREATE later PREFIX 1 none TEMPORARY 2 SCHEMA n NUMERIC"]);
    eventually("it expires", || !indexes(client).contains(&"later".into()));
}

#[test]
fn an_idle_index_goes_with_its_documents() {
    let (gyre, replica) = (Gyre::start("--threads 2"), Gyre::start(""));
    let (mut client, mut copy, mut watcher) = (gyre.client(), replica.client(), gyre.client());
    follow(&mut copy, gyre.port());
    run_all(&mut client, ["SET d:string v", "MULTI", CREATE]);
    fill(&mut client, 2000);
    run_all(&mut client, [&format!("HSET d:large n 1 pad {}", "p".repeat(1 << 20)), "EXEC"]);
    run_all(&mut watcher, ["HELLO 3", "CLIENT TRACKING ON BCAST PREFIX d:large"]);
    let is_left = watcher.call("EXISTS d:large") == 1;
    for reader in [&mut client, &mut copy] {
        eventually("only the string is left", || reader.call("DBSIZE") == 1);
        assert_eq!(indexes(reader), NONE);
    }
    is_left.then(|| assert_eq!(watcher.read().items()[1].items(), ["d:large"]));
    eventually("all is given back", || client.info_number("used_memory_dataset") < 1000);
}

#[test]
fn nothing_is_deleted_while_writes_are_paused() {
    let (gyre, clock) = (Gyre::start(""), Gyre::start(""));
    let mut client = gyre.client();
    run_all(&mut client, ["MULTI", CREATE, "HSET d:a n 1", "CLIENT PAUSE 600000 WRITE", "EXEC"]);
    outlast(&mut clock.client());
    assert_eq!(client.call("EXISTS d:a"), 1);
    run_all(&mut client, ["CLIENT UNPAUSE"]);
    eventually("it is deleted", || client.call("EXISTS d:a") == 0);
}

#[test]
fn only_a_primary_drops_one() {
    let (gyre, replica, clock) = (Gyre::start(""), Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy) = (gyre.client(), replica.client());
    run_all(&mut client, ["MULTI", CREATE, "HSET d:a n 1", "CLIENT PAUSE 600000 WRITE", "EXEC"]);
    follow(&mut copy, gyre.port());
    outlast(&mut clock.client());
    assert_eq!(copy.call("EXISTS d:a"), 1);
    run_all(&mut copy, ["REPLICAOF NO ONE"]);
    eventually("it is deleted", || copy.call("EXISTS d:a") == 0);
}

#[test]
fn an_index_that_takes_the_name_of_an_expired_one_stays() {
    let gyre = Gyre::start("--enable-debug-command yes");
    let mut client = gyre.client();
    let again = ["FT.DROPINDEX i", super::CREATE, "HSET d:a n 1", "EXEC"];
    run_all(&mut client, ["MULTI", CREATE, "DEBUG SLEEP 2"].into_iter().chain(again));
    outlast(&mut client);
    assert_eq!((indexes(&mut client), client.call("EXISTS d:a").integer()), (vec!["i".into()], 1));
}

#[test]
fn a_long_load_is_not_idleness() {
    let (home, slow) = (Home::new(), "EVAL while(os.clock()<2)do--[[]]end 0");
    let requests = [CREATE, "HSET d:a n 1", slow, "HSET d:b n 1"];
    home.write("appendonly.aof", requests.map(|request| request.encode()).concat());
    let (_gyre, mut client) = home.start(AOF);
    assert_ne!(client.call("EXISTS d:a d:b"), 1);
    eventually("both go with the index", || client.call("DBSIZE") == 0);
}
