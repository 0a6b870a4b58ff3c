//! Sets that are large enough for the query pool.

use std::collections::BTreeSet;
use std::thread;

use crate::home::{AOF, Home, stop};
use crate::support::{Client, Gyre, Value};

/// Each number gives its own vector.
fn vector(number: u64) -> String {
    let mut random = fastrand::Rng::with_seed(number);
    let values: Vec<_> = (0..8).map(|_| random.i32(-999..1000).to_string()).collect();
    format!("VALUES 8 {}", values.join(" "))
}

fn add(number: u64) -> String {
    format!(r#"VADD k {} {number} SETATTR {{"n":{number}}}"#, vector(number))
}

fn fill(client: &mut Client, numbers: impl Iterator<Item = u64>) {
    client.pipeline(numbers.map(add)).iter().for_each(|reply| assert_eq!(*reply, 1));
}

fn recall(client: &mut Client, options: &str) -> usize {
    let hits = |number| {
        let query = format!("VSIM k {} {options}", vector(number));
        let (found, exact) = (client.call(&query), client.call(query + " TRUTH"));
        exact.items().iter().filter(|name| found.items().contains(name)).count()
    };
    (1_000_000..1_000_050).map(hits).sum::<usize>() / 5
}

#[test]
fn racing_writers_leave_a_graph_that_is_good_and_that_a_replay_rebuilds() {
    let home = Home::new();
    let (gyre, mut client) = home.start(&format!("{AOF} --threads 2"));
    fill(&mut client, 0..1200);
    thread::scope(|scope| {
        for writer in 0..4 {
            let mut client = gyre.client();
            scope.spawn(move || {
                for number in (writer..1200).step_by(4) {
                    let new = 1200 + number;
                    assert_eq!(client.pipeline([add(new), format!("VREM k {number}")]), [1, 1]);
                    assert_eq!(client.call(format!("VADD k {} {new}", vector(2 * new))), 0);
                    assert_eq!(
                        client.call(format!("VSIM k ELE {new} COUNT 1")).items()[0],
                        &*new.to_string()
                    );
                }
            });
        }
    });
    assert_eq!(client.call("VCARD k"), 1200);
    assert!(recall(&mut client, "EF 30") >= 97);
    assert!(recall(&mut client, "FILTER .n%9==0") >= 97);
    let payload = client.call("DUMP k");
    stop(gyre);
    let (_gyre, mut client) = home.start(&format!("{AOF} --enable-debug-command yes"));
    assert!(client.call("DUMP k") == payload);
    assert_eq!(client.call("DEBUG RELOAD"), "OK");
    assert!(client.call("DUMP k") == payload);
}

#[test]
fn a_search_never_sees_half_of_a_transaction() {
    let gyre = Gyre::start("--threads 2");
    let (mut reader, mut writer) = (gyre.client(), gyre.client());
    fill(&mut writer, 0..1000);
    let writing = thread::spawn(move || {
        for number in 0..300 {
            let (removal, addition) = (format!("VREM k {number}"), add(1000 + number));
            let replies = writer.pipeline(["MULTI", &removal, &addition, "EXEC"]);
            assert_eq!(replies[3].items(), [1, 1]);
        }
    });
    while !writing.is_finished() {
        let found = reader.call(format!("VSIM k {} COUNT 2000", vector(0)));
        assert_eq!(found.items().iter().map(Value::text).collect::<BTreeSet<_>>().len(), 1000);
    }
    writing.join().unwrap();
}

#[test]
fn removals_give_memory_back() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    fill(&mut client, 0..2000);
    let full = client.call("MEMORY USAGE k").integer();
    client.pipeline((100..2000).map(|number| format!("VREM k {number}")));
    assert!(client.call("MEMORY USAGE k").integer() < full / 10);
    client.pipeline((0..100).map(|number| format!("VREM k {number}")));
    assert_eq!(client.call("EXISTS k"), 0);
}

#[test]
fn a_long_search_holds_nobody_up_and_ends_at_the_timeout() {
    let gyre = Gyre::start("--threads 1 --query-timeout 0");
    let (mut client, mut other) = (gyre.client(), gyre.client());
    let attributes = format!(r#"{{"n":[{}0]}}"#, "0,".repeat(20_000));
    client
        .pipeline((0..200).map(|nth| format!("VADD k {} {nth} SETATTR {attributes}", vector(nth))));
    // It takes 4 billion comparisons.
    let search = format!("VSIM k ELE 0 NOTHREAD FILTER {}0", "1in.n||".repeat(1000));
    assert_eq!(client.call("CONFIG SET query-timeout 1"), "OK");
    let timed_out = "-ERR the search took longer than query-timeout";
    assert_eq!(client.call(&search), timed_out);
    assert_eq!(client.pipeline(["MULTI", &search, "EXEC"])[2].items(), [timed_out]);

    assert_eq!(client.call("CONFIG SET query-timeout 0"), "OK");
    let hits = other.info_number("keyspace_hits");
    client.send(&search);
    other.await_info("keyspace_hits", hits + 1);
    assert_eq!(other.pipeline(["VREM k 0", "DEL k"]), [1, 1]);
}
