use crate::support::{Client, Gyre, eventually};
use crate::{check, converse};

fn block(gyre: &Gyre, observer: &mut Client, request: &str) -> Client {
    let (mut client, before) = (gyre.client(), observer.info_number("blocked_clients"));
    client.send(request);
    eventually("the client blocks", || observer.info_number("blocked_clients") > before);
    client
}

#[test]
fn ids_only_grow_and_outlive_their_entries() {
    check(
        r#"
        XADD s 5-* a 1 => "5-0"
        XADD s 5-* a 2 b 3 => "5-1"
        XREVRANGE s + (5-0 => [["5-1", ["a", "2", "b", "3"]]]
        XDEL s 5-1 5-1 => 1
        XREAD STREAMS s + => [["s", [["5-0", ["a", "1"]]]]]
        XTRIM s MAXLEN 0 => 1
        TYPE s => +stream
        XADD s 5-1 a 1 => -ERR The ID specified in XADD is equal or smaller than the target stream top item
        XSETID s 99999999999999-18446744073709551615 => +OK
        XADD s * a 1 => "100000000000000-0"
        "#,
    );
}

#[test]
fn a_bad_key_in_xreadgroup_leaves_the_others_unread() {
    check(
        r#"
        XGROUP CREATE s g $ MKSTREAM => +OK
        XADD s 1 a 1 => "1-0"
        XADD s 2 a 2 => "2-0"
        XREADGROUP GROUP g c STREAMS s t > > => -NOGROUP No such key 't' or consumer group 'g' in XREADGROUP with GROUP option
        XINFO CONSUMERS s g => []
        XREADGROUP GROUP g c COUNT 1 STREAMS s s s > > > => [["s", [["1-0", ["a", "1"]]]], ["s", [["2-0", ["a", "2"]]]]]
        "#,
    );
}

#[test]
fn claim_gives_the_longest_idle_entries_before_new_ones() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline((1..=5).map(|id| format!("XADD s {id} a b")));
    client.pipeline([
        "XGROUP CREATE s g 0",
        "XREADGROUP GROUP g ann COUNT 4 STREAMS s >",
        "XCLAIM s g ann 0 1 IDLE 2000000",
        "XCLAIM s g ann 0 2 3 IDLE 3000000 RETRYCOUNT 7",
        "XDEL s 3",
    ]);
    let reply = client.call("XREADGROUP GROUP g bob CLAIM 1000000 STREAMS s >");
    let entries = reply.items()[0].items()[1].items().iter().map(|entry| entry.items());
    let found: Vec<_> =
        entries.map(|it| (it[0].text(), it[2].integer() / 1_000_000, it[3].integer())).collect();
    assert_eq!(found, [("2-0", 3, 7), ("1-0", 2, 2), ("5-0", 0, 0)]);
    converse(
        &mut client,
        r#"
        XPENDING s g => [5, "1-0", "5-0", [["ann", "2"], ["bob", "3"]]]
        XREADGROUP GROUP g bob CLAIM 0 COUNT 1 STREAMS s 0 => [["s", [["1-0", ["a", "b"]]]]]
        XREADGROUP GROUP g bob CLAIM -1 STREAMS s > => -ERR min-idle-time must be a positive integer
        "#,
    );
}

#[test]
fn a_blocked_claim_is_served_when_an_entry_falls_idle() {
    let gyre = Gyre::start("--threads 2");
    let mut client = gyre.client();
    client.pipeline(["XADD s 1 a b", "XGROUP CREATE s g 0", "XREADGROUP GROUP g ann STREAMS s >"]);
    let reply = client.call("XREADGROUP GROUP g bob BLOCK 0 CLAIM 50 STREAMS s >");
    let entry = reply.items()[0].items()[1].items()[0].items();
    assert!(entry[0] == "1-0" && entry[2].integer() >= 50, "{reply:?}");
}

#[test]
fn across_workers_every_reader_hears_and_each_consumer_gets_one_entry_in_turn() {
    let gyre = Gyre::start("--threads 4");
    let mut writer = gyre.client();
    writer.pipeline(["XADD s 1 a b", "XGROUP CREATE s g $"]);
    let mut many = |request| [(); 8].map(|()| block(&gyre, &mut writer, request));
    let readers = many("XREAD BLOCK 0 STREAMS other s $ $");
    let consumers = many("XREADGROUP GROUP g c BLOCK 0 STREAMS s >");
    writer.pipeline((2..10).map(|id| format!("XADD s {id} a b")));
    for (mut client, id) in readers.into_iter().zip([2; 8]).chain(consumers.into_iter().zip(2..)) {
        converse(&mut client, &format!(r#"... => [["s", [["{id}-0", ["a", "b"]]]]]"#));
    }
    assert_eq!(writer.call("XPENDING s g").items()[0], 8);
}

#[test]
fn a_blocked_consumer_hears_that_its_group_is_gone() {
    let gyre = Gyre::start("--threads 4");
    let mut admin = gyre.client();
    for (change, code) in
        [("XGROUP DESTROY s g", "NOGROUP"), ("DEL s", "NOGROUP"), ("SET s x", "WRONGTYPE")]
    {
        admin.call("XGROUP CREATE s g $ MKSTREAM");
        let mut consumer = block(&gyre, &mut admin, "XREADGROUP GROUP g c BLOCK 0 STREAMS s >");
        admin.call(change);
        assert!(consumer.read().error().unwrap().starts_with(code), "{change}");
    }
}

#[test]
fn bookkeeping_breaks_no_watch() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["XADD s 1 a b", "WATCH s", "XGROUP CREATE s g 0"]);
    client.pipeline([
        "XREADGROUP GROUP g c STREAMS s >",
        "XCLAIM s g d 0 1",
        "XACK s g 1",
        "MULTI",
    ]);
    converse(&mut client, "EXEC => []");
}

#[test]
fn repeats_cannot_multiply_a_reply_past_its_limit() {
    let gyre = Gyre::start("--client-reply-limit 1mb");
    let mut client = gyre.client();
    client.call(["XADD", "s", "1", "a", &"x".repeat(100_000)]);
    client.pipeline(["XGROUP CREATE s g 0", "XREADGROUP GROUP g c STREAMS s >"]);
    let [keys, zeroes, ones] = ["s ", "0 ", "1 "].map(|word| word.repeat(50));
    for request in
        [format!("XREADGROUP GROUP g c STREAMS {keys}{zeroes}"), format!("XCLAIM s g c 0 {ones}")]
    {
        assert_eq!(client.call(request.trim()), "-ERR reply is larger than client-reply-limit");
    }
    assert_eq!(client.call("XPENDING s g - + 1").items()[0].items()[3], 1);
}

/// A stream of IDs 1 to 35 in nodes of ten, with the first 25 pending in a group.
fn partly_read_stream(gyre: &Gyre) -> Client {
    let mut client = gyre.client();
    assert_eq!(client.call("CONFIG SET stream-node-max-entries 10"), "OK");
    client.pipeline((1..=35).map(|id| format!("XADD s {id} a b")));
    client.pipeline(["XGROUP CREATE s g 0", "XREADGROUP GROUP g c COUNT 25 STREAMS s >"]);
    client
}

#[test]
fn approximate_trimming_with_delref_drops_whole_nodes_and_their_pending_entries() {
    let gyre = Gyre::start("");
    converse(
        &mut partly_read_stream(&gyre),
        r#"
        XTRIM s MAXLEN ~ 26 DELREF => 0
        XTRIM s MAXLEN ~ 0 LIMIT 15 DELREF => 10
        XPENDING s g => [15, "11-0", "25-0", [["c", "15"]]]
        XTRIM s MINID ~ 24 DELREF => 10
        XPENDING s g => [5, "21-0", "25-0", [["c", "5"]]]
        XLEN s => 15
        "#,
    );
}

#[test]
fn approximate_trimming_with_acked_spares_pending_and_unread_entries() {
    let gyre = Gyre::start("");
    converse(
        &mut partly_read_stream(&gyre),
        r#"
        XTRIM s MAXLEN ~ 0 ACKED => 0
        XACK s g 2 3 12 22 => 4
        XTRIM s MINID ~ 24 ACKED => 3
        XRANGE s - 4 => [["1-0", ["a", "b"]], ["4-0", ["a", "b"]]]
        XTRIM s MAXLEN ~ 0 ACKED => 1
        XLEN s => 31
        "#,
    );
}

#[test]
fn xadd_bounds_a_stream_approximately_despite_an_entry_that_stays_pending() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    assert_eq!(client.call("CONFIG SET stream-node-max-entries 10"), "OK");
    for (how, pending) in [("DELREF", 0), ("ACKED", 1)] {
        client.pipeline(["DEL s", "XGROUP CREATE s g 0 MKSTREAM", "XADD s 1 a b"]);
        client.call("XREADGROUP GROUP g c STREAMS s >");
        for id in 2..200 {
            client.call(format!("XADD s {how} MAXLEN ~ 20 {id} a b").as_str());
            client.call("XREADGROUP GROUP g c NOACK STREAMS s >");
            let len = client.call("XLEN s").integer();
            assert!((id.min(20)..30).contains(&len), "{len} entries after {id} with {how}");
        }
        assert_eq!(client.call("XPENDING s g").items()[0], pending);
    }
}
