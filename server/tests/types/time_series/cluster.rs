//! Queries by labels that cover every shard.

use std::thread;

use super::run_all;
use crate::support::cluster::{ClusterClient, Node, cluster};
use crate::support::{Client, Gyre, Signal, converse, eventually};

const SERIES: usize = 60;

fn writes() -> impl Iterator<Item = String> {
    let add = |nth, time| {
        format!("TS.ADD {{{}}}{nth} {time} {nth} LABELS all 1 third {}", nth % 7, nth % 3)
    };
    (0..SERIES).flat_map(move |nth| [add(nth, 1), add(nth, 10 + nth % 4)])
}

fn fill(node: &Node) {
    let mut client = ClusterClient::new(node.port());
    writes().for_each(|request| assert_eq!(client.call(&request).error(), None));
}

#[test]
fn every_node_answers_as_one_server_does_or_names_the_missing_shard() {
    let [mut first, mut second, mut third] = cluster(3, "");
    let alone = Gyre::start("");
    let mut reference = alone.client();
    fill(&first);
    run_all(&mut reference, writes());
    for protocol in ["HELLO 3", "HELLO 2"] {
        for node in [&mut first, &mut second, &mut third] {
            [&mut **node, &mut reference]
                .into_iter()
                .for_each(|client| run_all(client, [protocol]));
            for query in [
                "TS.QUERYINDEX third=(0,2)",
                "TS.MGET SELECTED_LABELS third FILTER all=1",
                "TS.MRANGE - + WITHLABELS AGGREGATION min,count 5 EMPTY FILTER third=1",
                "TS.MREVRANGE - + COUNT 3 WITHLABELS FILTER all=1 GROUPBY third REDUCE avg",
                "TS.MRANGE - + FILTER none=1",
                "TS.MRANGE - + FILTER all",
            ] {
                assert_eq!(node.call(query), reference.call(query), "{query}");
            }
        }
    }
    let in_transaction = first.pipeline(["MULTI", "TS.QUERYINDEX all=1", "EXEC"]);
    assert!(
        in_transaction[2].items()[0].error().is_some_and(|it| it.starts_with("Can not run multi"))
    );
    let mut restricted = Client::tcp(first.port());
    run_all(&mut restricted, ["ACL SETUSER user on nopass +@all ~{0}*", "AUTH user any"]);
    assert!(
        restricted.call("TS.MGET FILTER all=1").error().is_some_and(|it| it.starts_with("NOPERM"))
    );

    let missing =
        format!("ERR the shard at 127.0.0.1:{} is missing from the query: ", third.port());
    third.gyre().signal(Signal::STOP);
    first.ok("CONFIG SET cluster-query-timeout 300");
    let late = Some(format!("{missing}it has not answered within cluster-query-timeout"));
    // On a busy machine, another shard may be late too.
    eventually("it is named", || first.call("TS.QUERYINDEX all=1").error() == late);
    third.kill();
    let error = second.call("TS.QUERYINDEX all=1").error();
    assert!(
        error.as_ref().is_some_and(|it| it.starts_with(&format!("{missing}cannot connect"))),
        "{error:?}"
    );
}

#[test]
fn nodes_log_in_to_each_other() {
    let [mut first, mut second] = cluster(2, "--requirepass secret");
    converse(&mut first, "TS.ADD b 1 1 LABELS x 1 => 1");
    converse(&mut second, "TS.ADD a 1 2 LABELS x 1 => 1");
    let query = r#"TS.MGET FILTER x=1 => [["a", [], [1, +2]], ["b", [], [1, +1]]]"#;
    converse(&mut first, query);
    // The connection that it has kept is gone.
    assert_eq!(second.call("CLIENT KILL TYPE normal"), 1);
    converse(&mut first, query);
}

#[test]
fn no_series_is_lost_or_counted_twice_while_slots_migrate() {
    let [mut source, mut target] =
        cluster(1, "--cluster-allow-replica-migration no --cluster-query-timeout 60000");
    fill(&source);
    let ids = [source.id(), target.id()];
    let count = &format!(
        r#"TS.MRANGE 1 1 FILTER all=1 GROUPBY all REDUCE count => [["all=1", [], [[1, +{SERIES}]]]]"#
    );
    thread::scope(|scope| {
        let mut clients = [source.port(), target.port()].map(Client::tcp);
        let migrating = scope.spawn(|| {
            let slot = source.call("CLUSTER KEYSLOT {0}").integer();
            target.ok(format!("CLUSTER SETSLOT {slot} IMPORTING {}", ids[0]));
            source.ok(format!("CLUSTER SETSLOT {slot} MIGRATING {}", ids[1]));
            for key in source.call(format!("CLUSTER GETKEYSINSLOT {slot} 99")).items() {
                source.ok(format!("MIGRATE 127.0.0.1 {} {} 0 60000", target.port(), key.text()));
                converse(&mut source, count);
            }
            target.ok(format!("CLUSTER SETSLOT {slot} NODE {}", ids[1]));
            target.import(&format!("0 {}", slot - 1));
        });
        while !migrating.is_finished() {
            clients.iter_mut().for_each(|client| converse(client, count));
        }
        clients.iter_mut().for_each(|client| converse(client, count));
    });
}
