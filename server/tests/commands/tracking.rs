use crate::converse;
use crate::support::{Client, Gyre, Value, eventually};

fn tracker(gyre: &Gyre, options: &str) -> Client {
    let mut client = gyre.client();
    client.call("HELLO 3");
    assert_eq!(client.call(format!("CLIENT TRACKING ON {options}")), "OK");
    client
}

#[test]
fn a_cached_value_is_never_left_stale_by_another_worker() {
    let gyre = Gyre::start("--threads 2");
    let (mut reader, mut writer) = (tracker(&gyre, ""), gyre.client());
    std::thread::scope(|scope| {
        scope.spawn(|| (0..3000).for_each(|_| drop(writer.call("INCR k"))));
        // Without an invalidation after each stale read, this would wait for ever.
        while reader.call("GET k") != "3000" {
            converse(&mut reader, r#"... => push ["invalidate", ["k"]]"#);
        }
    });
}

#[test]
fn expiry_and_a_swap_of_databases_invalidate() {
    let gyre = Gyre::start("");
    let (mut reader, mut writer) = (tracker(&gyre, "BCAST PREFIX p"), gyre.client());
    writer.pipeline(["SET other v", "SET p v PX 20"]);
    converse(
        &mut reader,
        "... => push [\"invalidate\", [\"p\"]]\n... => push [\"invalidate\", [\"p\"]]",
    );
    writer.call("SWAPDB 0 1");
    converse(&mut reader, r#"... => push ["invalidate", null]"#);
}

#[test]
fn the_answer_to_a_blocked_command_goes_before_what_it_invalidates() {
    let gyre = Gyre::start("--threads 2");
    let (mut reader, mut writer) = (tracker(&gyre, ""), gyre.client());
    reader.call("LLEN to");
    reader.send("BLMOVE from to LEFT LEFT 0");
    eventually("it blocks", || writer.info_number("blocked_clients") == 1);
    writer.call("RPUSH from x");
    converse(&mut reader, "... => \"x\"\n... => push [\"invalidate\", [\"to\"]]");
}

#[test]
fn the_table_is_bounded_and_goes_with_the_last_client() {
    let gyre = Gyre::start("--tracking-table-max-keys 10");
    let (mut reader, mut admin) = (tracker(&gyre, ""), gyre.client());
    (0..100).for_each(|n| reader.send(format!("GET {n}")));
    assert_eq!((0..190).filter(|_| matches!(reader.read(), Value::Push(_))).count(), 90);
    assert_eq!(admin.info_number("tracking_total_keys"), 10);
    drop(reader);
    eventually("the table is empty", || admin.info_number("tracking_total_keys") == 0);
}

#[test]
fn a_client_hears_that_its_redirect_is_broken() {
    let gyre = Gyre::start("");
    let (mut receiver, mut writer) = (gyre.client(), gyre.client());
    let id = receiver.call("CLIENT ID").integer();
    let mut reader = tracker(&gyre, &format!("REDIRECT {id}"));
    reader.call("GET k");
    writer.pipeline([format!("CLIENT KILL ID {id}"), "SET k v".to_owned()]);
    converse(&mut reader, &format!(r#"... => push ["tracking-redir-broken", {id}]"#));
    assert!(reader.call("CLIENT INFO").text().contains(" flags=tR "));
}
