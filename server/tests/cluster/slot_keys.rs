//! Walking and removing the keys of slots.

use std::collections::BTreeSet;

use crate::FOO;
use crate::support::cluster::{ClusterClient, Node, cluster};

#[test]
fn clusterscan_walks_every_node() {
    let nodes: [Node; 2] = cluster(2, "");
    let mut client = ClusterClient::new(nodes[1].port());
    let strings: BTreeSet<_> = (0..100).map(|number| format!("k{number}")).collect();
    strings.iter().for_each(|key| _ = client.call(&format!("SET {key} v")));
    client.call("RPUSH {foo}list a");
    let mut walk = |options: &str| {
        let (mut cursor, mut found) = ("0".to_owned(), BTreeSet::new());
        loop {
            let reply = client.call(&format!("CLUSTERSCAN {cursor} {options}"));
            found.extend(reply.items()[1].items().iter().map(|key| key.text().to_owned()));
            cursor = reply.items()[0].text().to_owned();
            if cursor == "0" {
                return found;
            }
        }
    };
    assert_eq!(walk("MATCH k* TYPE string"), strings);
    for options in ["MATCH {foo}*", &format!("SLOT {FOO} TYPE list")] {
        assert_eq!(walk(options), ["{foo}list".to_owned()].into());
    }
    // Another run of a node starts the slot again.
    let reply = client.call(&format!("CLUSTERSCAN 0-{{foo}}-4000000000 SLOT {FOO}"));
    assert_eq!(reply.items()[1].items(), ["{foo}list"]);
    assert_eq!(client.call("CLUSTERSCAN x").error().unwrap(), "ERR Invalid cursor");
}

#[test]
fn the_keys_of_slots_are_removed_on_the_replica_too() {
    let [mut primary, mut replica] = cluster(1, "");
    replica.replicate(&mut primary);
    let mut client = primary.gyre().client();
    client.pipeline(["MSET {foo}a 1 {foo}b 2", "SET bar 3"]);
    primary.ok(format!("CLUSTER FLUSHSLOT {FOO} SYNC"));
    assert_eq!(client.pipeline(["DBSIZE", "WAIT 1 0"]), [1, 1]);
    assert_eq!(replica.gyre().client().call("DBSIZE"), 1);

    for (request, fault) in [
        ("TRIMSLOTS RANGES 1 0 9", "ERR the slot 0 is served by this node"),
        ("TRIMSLOTS RANGES 2 0 9", "ERR invalid number of ranges"),
    ] {
        assert_eq!(client.call(request).error().unwrap(), fault);
    }
    primary.ok("CLUSTER DELSLOTSRANGE 5000 5100");
    primary.ok("TRIMSLOTS RANGES 1 5000 5100");
    assert_eq!(client.call("DBSIZE"), 0);
}
