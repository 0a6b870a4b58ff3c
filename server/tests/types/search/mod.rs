//! Secondary indexes.

#![cfg(feature = "search")]

mod access;
mod building;
#[cfg(feature = "cluster")]
mod cluster;
mod files;
mod keys;
mod limits;
mod memory;
mod races;
mod temporary;
mod transactions;

use crate::support::{Client, Request, Value, eventually, quoted_words};

const CREATE: &str = "FT.CREATE i PREFIX 1 d: SCHEMA n NUMERIC t TAG w TEXT";
const NONE: [&str; 0] = [];

/// Runs requests that must all succeed.
#[track_caller]
fn run_all(client: &mut Client, requests: impl IntoIterator<Item: Request>) {
    let mut requests = requests.into_iter().peekable();
    while requests.peek().is_some() {
        let replies = client.pipeline(requests.by_ref().take(500));
        replies.iter().for_each(|reply| assert_eq!(reply.error(), None));
    }
}

/// Makes documents for [`CREATE`].
#[track_caller]
fn fill(client: &mut Client, count: usize) {
    run_all(client, (0..count).map(|n| format!("HSET d:{n} n {n} t t{} w word{n}", n % 10)));
}

/// The keys that match, sorted.
#[track_caller]
fn found(client: &mut Client, index: &str, query: &str) -> Vec<String> {
    keys_in(&client.call(["FT.SEARCH", index, query, "NOCONTENT", "LIMIT", "0", "1000000"]))
}

/// Of a reply to FT.SEARCH with NOCONTENT that has all matches.
#[track_caller]
fn keys_in(reply: &Value) -> Vec<String> {
    let mut keys: Vec<_> = reply.items()[1..].iter().map(|key| key.text().to_owned()).collect();
    assert_eq!(reply.items()[0], keys.len());
    keys.sort();
    keys
}

#[track_caller]
fn total(client: &mut Client, index: &str, query: &str) -> usize {
    client.call(["FT.SEARCH", index, query, "LIMIT", "0", "0"]).items()[0].integer() as usize
}

#[track_caller]
fn info(client: &mut Client, index: &str, name: &str) -> Value {
    client.call(["FT.INFO", index]).field(name).clone()
}

#[track_caller]
fn await_built(client: &mut Client, index: &str) {
    eventually("the index is built", || info(client, index, "indexing") == 0);
}

#[track_caller]
fn indexes(client: &mut Client) -> Vec<String> {
    client.call("FT._LIST").items().iter().map(|name| name.text().to_owned()).collect()
}

/// Double quotes keep spaces within an argument.
#[track_caller]
fn assert_refused(client: &mut Client, request: &str, part: &str) {
    let reply = client.call(quoted_words(request));
    assert!(reply.error().is_some_and(|it| it.contains(part)), "{request:.200}: {reply:?}");
}
