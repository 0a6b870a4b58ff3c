use std::thread;

use crate::converse;
use crate::support::{Gyre, eventually};

#[test]
fn messages_cross_workers_in_each_protocol() {
    let gyre = Gyre::start("--threads 3");
    let (mut old, mut new, mut publisher) = (gyre.client(), gyre.client(), gyre.client());
    converse(&mut old, r#"PSUBSCRIBE n* => ["psubscribe", "n*", 1]"#);
    new.call("HELLO 3");
    converse(&mut new, r#"SUBSCRIBE news => push ["subscribe", "news", 1]"#);
    converse(&mut publisher, "PUBLISH news hi => 2\nSPUBLISH news hi => 0");
    converse(&mut old, r#"... => ["pmessage", "n*", "news", "hi"]"#);
    converse(&mut new, "... => push [\"message\", \"news\", \"hi\"]\nGET k => null");
    assert_eq!(publisher.call("CLIENT KILL TYPE pubsub"), 2);
    eventually("both have left", || publisher.call("PUBLISH news hi") == 0);
}

#[test]
fn all_subscribers_see_one_order_and_nothing_after_they_leave() {
    let gyre = Gyre::start("--threads 4");
    let mut subscribers = [gyre.client(), gyre.client()];
    subscribers.iter_mut().for_each(|subscriber| drop(subscriber.call("SUBSCRIBE c")));
    thread::scope(|scope| {
        for publisher in 0..2 {
            let mut client = gyre.client();
            scope.spawn(move || {
                client.pipeline((0..5000).map(|n| format!("PUBLISH c {publisher}:{n}")))
            });
        }
        let mut fickle = gyre.client();
        for _ in 0..200 {
            assert_eq!(fickle.call("SUBSCRIBE c").items()[0], "subscribe");
            fickle.send("UNSUBSCRIBE");
            while fickle.read().items()[0] == "message" {}
            assert_eq!(fickle.call("ECHO free"), "free");
        }
    });
    let [first, second] =
        subscribers.map(|mut it| (0..10_000).map(|_| it.read()).collect::<Vec<_>>());
    assert!(first == second);
}

#[test]
fn a_message_from_a_script_arrives_after_all_its_writes() {
    let gyre = Gyre::start("--threads 3");
    let (mut subscriber, mut reader, mut writer) = (gyre.client(), gyre.client(), gyre.client());
    subscriber.call("SUBSCRIBE c");
    let script =
        "redis.call('publish', 'c', 'done') for i = 1, 3e6 do end redis.call('set', 'k', 1)";
    writer.send(["EVAL", script, "0"]);
    subscriber.read();
    assert_eq!(reader.call("GET k"), "1");
}

#[test]
fn a_subscriber_that_does_not_read_is_closed_at_its_limit() {
    for limit in ["pubsub 1mb 0 0", "pubsub 0 1mb 1"] {
        let gyre = Gyre::start("--threads 2");
        let (mut subscriber, mut publisher) = (gyre.client(), gyre.client());
        assert_eq!(publisher.call(["CONFIG", "SET", "client-output-buffer-limit", limit]), "OK");
        subscriber.call("SUBSCRIBE c");
        let publish = format!("PUBLISH c {}", "x".repeat(100_000));
        (0..300).for_each(|_| drop(publisher.call(&publish)));
        eventually("it is closed", || publisher.call("PUBLISH c x") == 0);
        assert_eq!(publisher.info_number("client_output_buffer_limit_disconnections"), 1);
    }
}
