//! One index over the keys of all shards.

use super::{NONE, assert_refused, await_built, found, indexes, info, run_all, total};
use crate::support::cluster::{ClusterClient, Node, cluster};
use crate::support::{Client, Gyre, Value, converse, eventually, quoted_words};

const CREATE: &str = "FT.CREATE i PREFIX 1 d: SCHEMA n NUMERIC t TAG w TEXT \
    v VECTOR FLAT 6 TYPE UINT8 DIM 1 DISTANCE_METRIC L2";
const STAYS_PRIMARY: &str = "--cluster-allow-replica-migration no --cluster-query-timeout 60000";
const DOCUMENTS: usize = 60;

fn writes() -> impl Iterator<Item = String> {
    (0..DOCUMENTS).map(|n| {
        let vector = char::from(b'A' + n as u8);
        format!("HSET d:{{{}}}{n} n {n} t t{} w word{n},all v {vector}", n % 7, n % 4)
    })
}

fn fill(node: &Node) {
    let mut client = ClusterClient::new(node.port());
    writes().for_each(|request| assert_eq!(client.call(&request).error(), None));
}

#[test]
fn every_node_answers_as_one_server_does_or_names_the_missing_shard() {
    let mut nodes: [Node; 4] = cluster(3, STAYS_PRIMARY);
    let alone = Gyre::start("");
    let mut reference = alone.client();
    for client in [&mut *nodes[1], &mut reference] {
        run_all(client, [CREATE, "FT.ALIASADD alias i", "FT.SYNUPDATE i g word1 word2"]);
    }
    fill(&nodes[0]);
    run_all(&mut reference, writes());
    let without_time =
        |reply: Value| format!("{reply:?}").split("execution_time").next().map(String::from);
    let wrong = ["FT.SEARCH i (", "FT.SEARCH absent *", CREATE];
    for protocol in ["HELLO 3", "HELLO 2"] {
        for node in &mut nodes {
            [&mut **node, &mut reference].into_iter().for_each(|it| run_all(it, [protocol]));
            for query in [
                "FT.SEARCH alias @t:{t1|t2} SORTBY n DESC LIMIT 7 9",
                "FT.SEARCH i all SORTBY w RETURN 1 n LIMIT 50 20",
                "FT.SEARCH i word1 SORTBY n HIGHLIGHT",
                r#"FT.SEARCH i "@t:{t3}=>[KNN 5 @v $v AS d]" PARAMS 2 v A SORTBY d LIMIT 1 9 DIALECT 2"#,
                "FT.AGGREGATE i * GROUPBY 1 @t REDUCE AVG 1 @n AS a REDUCE COUNT_DISTINCT 1 @w SORTBY 1 @a",
                "FT.HYBRID i SEARCH word50 VSIM @v $v KNN 2 K 3 LOAD 1 @n SORTBY 1 @n PARAMS 2 v A",
                "FT.TAGVALS i t",
                "FT.SPELLCHECK i alx",
                "FT._LIST",
            ].into_iter().chain(wrong) {
                let replies = [&mut **node, &mut reference].map(|it| it.call(quoted_words(query)));
                assert_eq!(replies[1].error().is_some(), wrong.contains(&query), "{query}");
                let [found, expected] = replies.map(without_time);
                assert_eq!(found, expected, "{query}");
            }
            assert_eq!(info(node, "i", "num_docs"), DOCUMENTS);
        }
    }
    let [first, _, third, _] = &mut nodes;
    let id =
        first.call("FT.AGGREGATE i * SORTBY 1 @n MAX 99 WITHCURSOR COUNT 59").items()[1].integer();
    converse(first, &format!(r#"FT.CURSOR READ i {id} => [[60, ["n", "59"]], 0]"#));
    let mut restricted = Client::tcp(first.port());
    run_all(&mut restricted, ["ACL SETUSER user on nopass +@all ~d:{0}* ~d:{1}*", "AUTH user any"]);
    assert_eq!(total(&mut restricted, "i", "*"), 18);
    assert_refused(&mut restricted, "FT.DROPINDEX i DD", "NOPERM");
    third.kill();
    let missing = format!("the shard at 127.0.0.1:{} is missing", third.port());
    assert_refused(first, "FT.SEARCH i *", &missing);
    assert_refused(first, "FT.DROPINDEX i", &missing);
}

fn join(member: &mut Node) -> Node {
    let mut node = Node::start(STAYS_PRIMARY);
    node.meet(member);
    node.await_field("cluster_state", "ok");
    let id = node.id();
    eventually("it is known", || member.call("CLUSTER NODES").text().contains(&id));
    node
}

#[test]
fn a_node_that_imports_all_slots_has_the_definitions() {
    let [mut source] = cluster(1, STAYS_PRIMARY);
    run_all(&mut source, [CREATE, "FT.ALIASADD alias i", "FT.DICTADD words one"]);
    fill(&source);
    let mut target = join(&mut source);
    target.import("0 16383");
    await_built(&mut target, "alias");
    converse(&mut target, r#"FT.DICTDUMP words => ["one"]"#);
    assert_eq!([total(&mut source, "i", "all"), total(&mut target, "i", "all")], [DOCUMENTS; 2]);
}

#[test]
fn no_document_is_lost_or_found_twice_as_keys_migrate_to_a_new_node() {
    let [mut source] = cluster(1, STAYS_PRIMARY);
    run_all(&mut source, [CREATE]);
    fill(&source);
    let mut target = join(&mut source);
    let (ids, slot) = ([source.id(), target.id()], source.call("CLUSTER KEYSLOT {0}").integer());
    target.ok(format!("CLUSTER SETSLOT {slot} IMPORTING {}", ids[0]));
    source.ok(format!("CLUSTER SETSLOT {slot} MIGRATING {}", ids[1]));
    for key in source.call(format!("CLUSTER GETKEYSINSLOT {slot} 99")).items() {
        source.ok(format!("MIGRATE 127.0.0.1 {} {} 0 60000", target.port(), key.text()));
        await_built(&mut source, "i");
        assert_eq!(found(&mut source, "i", "all").len(), DOCUMENTS);
    }
    target.ok(format!("CLUSTER SETSLOT {slot} NODE {}", ids[1]));
    assert_eq!([total(&mut source, "i", "all"), total(&mut target, "i", "all")], [DOCUMENTS; 2]);
    converse(&mut target, "FT.DROPINDEX i DD => +OK");
    [source, target].iter_mut().for_each(|node| converse(node, "DBSIZE => 0\nFT._LIST => []"));
}

#[test]
fn a_node_that_gets_a_slot_key_by_key_has_the_definitions_without_a_query() {
    let [mut source] = cluster(1, STAYS_PRIMARY);
    fill(&source);
    run_all(&mut source, [CREATE, "FT.DICTADD words one"]);
    await_built(&mut source, "i");
    let mut target = join(&mut source);
    let ids = [source.id(), target.id()];
    target.ok(format!("CLUSTER SETSLOT 0 IMPORTING {}", ids[0]));
    source.ok(format!("CLUSTER SETSLOT 0 MIGRATING {}", ids[1]));
    target.ok(format!("CLUSTER SETSLOT 0 NODE {}", ids[1]));
    // Within a transaction a node lists only its own.
    eventually("it has both", || {
        let replies = target.pipeline(["MULTI", "FT._LIST", "FT.DICTDUMP words", "EXEC"]);
        replies[3].items().iter().all(|list| list.items().len() == 1)
    });
}

#[test]
fn a_shard_that_has_missed_a_drop_says_so() {
    let ([mut member], mut stranger) = (cluster(1, STAYS_PRIMARY), Node::start(STAYS_PRIMARY));
    run_all(&mut member, [CREATE]);
    run_all(&mut stranger, ["CLUSTER ADDSLOTSRANGE 0 16383"]);
    stranger.await_field("cluster_state", "ok");
    run_all(&mut stranger, ["FT.CREATE i SCHEMA other TAG", "CLUSTER RESET"]);
    stranger.meet(&member);
    stranger.await_field("cluster_known_nodes", 2);
    stranger.await_field("cluster_state", "ok");
    assert_refused(&mut stranger, "FT.SEARCH i *", "another index by that name");
}

#[test]
fn a_node_without_slots_keeps_no_definition_that_has_changed() {
    let [mut first, mut second, mut spare] = cluster(2, STAYS_PRIMARY);
    run_all(&mut spare, ["FT.CREATE i SCHEMA n NUMERIC", "FT.CREATE gone SCHEMA n NUMERIC"]);
    fill(&first);
    assert_eq!([total(&mut spare, "i", "*"), total(&mut spare, "gone", "*")], [DOCUMENTS; 2]);
    run_all(&mut first, ["FT.ALTER i SCHEMA ADD t TAG"]);
    await_built(&mut spare, "i");
    assert_eq!(total(&mut spare, "i", "@t:{t1}"), DOCUMENTS / 4);
    run_all(&mut spare, ["FT.DROPINDEX i"]);
    run_all(&mut second, ["FT.DROPINDEX gone", "FT.CREATE i PREFIX 1 d:{0} SCHEMA w TEXT"]);
    assert_refused(&mut spare, "FT.CREATE i SCHEMA other TAG", "already exists");
    spare.import("8192 16000");
    for node in [&mut spare, &mut first, &mut second] {
        await_built(node, "i");
        assert_eq!(total(node, "i", "all"), 9);
        assert_refused(node, "FT.SEARCH gone *", "Index not found");
        assert_eq!(indexes(node), ["i"]);
    }
    run_all(&mut first, ["FT.DROPINDEX i"]);
    assert_eq!(indexes(&mut spare), NONE);
}
