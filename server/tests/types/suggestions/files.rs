//! Dictionaries in files, and in the stream to replicas.

use super::first_home;
use crate::home::{AOF, FOLDER};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Client, Gyre, Value};

/// What made the fixture.
const WRITES: &str = include_str!("writes.txt");

fn write(client: &mut Client) {
    client.pipeline(WRITES.lines()).iter().for_each(|reply| assert_eq!(reply.error(), None));
}

fn facts(client: &mut Client) -> Value {
    let all = client.call(["FT.SUGGET", "words", "", "MAX", "9", "WITHSCORES", "WITHPAYLOADS"]);
    assert_eq!(all.items().len(), 3 * 5);
    all
}

#[test]
fn the_first_format_opens() {
    let gyre = Gyre::start("");
    let mut expected = gyre.client();
    write(&mut expected);
    for (flags, file) in [("", "dump.rdb"), (AOF, FOLDER)] {
        let home = first_home();
        assert!(home.check(file).0, "{file}");
        let (_gyre, mut client) = home.start(flags);
        assert_eq!(facts(&mut client), facts(&mut expected), "{file}");
    }
}

#[test]
fn a_replica_gets_every_option() {
    let (primary, replica) = (Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy) = (primary.client(), replica.client());
    follow(&mut copy, primary.port());
    write(&mut client);
    assert_replicated(&mut client, &mut copy);
    assert_eq!(facts(&mut copy), facts(&mut client));
}
