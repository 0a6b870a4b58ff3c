use crate::converse;
use crate::support::{Client, Gyre, eventually};

/// Sends a command, and waits until it has blocked.
fn block(gyre: &Gyre, observer: &mut Client, request: &str) -> (Client, i64) {
    let (mut client, before) = (gyre.client(), observer.info_number("blocked_clients"));
    let id = client.call("CLIENT ID").integer();
    client.send(request);
    eventually("the client blocks", || observer.info_number("blocked_clients") > before);
    (client, id)
}

#[test]
fn waiters_on_all_workers_are_served_in_arrival_order_before_the_next_command() {
    let gyre = Gyre::start("--threads 4");
    let mut pusher = gyre.client();
    let waiters: Vec<_> =
        (0..9).map(|_| block(&gyre, &mut pusher, "BLPOP other list 0").0).collect();
    assert_eq!(pusher.pipeline(["RPUSH list 0 1 2 3 4 5 6 7 8 9", "LLEN list"]), [10, 1]);
    for (nth, mut waiter) in waiters.into_iter().enumerate() {
        converse(&mut waiter, &format!(r#"... => ["list", "{nth}"]"#));
    }
    assert_eq!(pusher.info_number("total_blocking_keys"), 0);
}

#[test]
fn a_waiter_sees_only_the_end_of_a_transaction_and_only_its_own_type() {
    let gyre = Gyre::start("--threads 2");
    let mut pusher = gyre.client();
    let (mut waiter, _) = block(&gyre, &mut pusher, "BLPOP list 0");
    waiter.send("ECHO next");
    pusher.pipeline(["MULTI", "RPUSH list gone", "DEL list", "EXEC", "SET list text", "DEL list"]);
    pusher.pipeline(["SELECT 1", "RPUSH list swapped", "SWAPDB 0 1"]);
    converse(&mut waiter, "... => [\"list\", \"swapped\"]\n... => \"next\"");
}

#[test]
fn one_answer_can_wake_the_next_waiter() {
    let gyre = Gyre::start("--threads 3");
    let mut pusher = gyre.client();
    let (mut last, _) = block(&gyre, &mut pusher, "BLMOVE b c LEFT LEFT 0");
    let _first = block(&gyre, &mut pusher, "BLMOVE a b LEFT LEFT 0");
    assert_eq!(pusher.pipeline(["RPUSH a x", "EXISTS a b", "LLEN c"]), [1, 0, 1]);
    assert_eq!(last.read(), "x");
}

#[test]
fn a_wait_ends_at_its_timeout_or_by_client_unblock() {
    let gyre = Gyre::start("--threads 2");
    let mut admin = gyre.client();
    converse(&mut admin, "BLPOP list 0.01 => null array\nBLPOP list 0.0001 => null array");
    for (reason, reply) in
        [("", "null array"), ("ERROR", "-UNBLOCKED client unblocked via CLIENT UNBLOCK")]
    {
        let (mut waiter, id) = block(&gyre, &mut admin, "BLPOP list 1000");
        assert!(admin.call(format!("CLIENT LIST ID {id}")).text().contains(" flags=b "));
        assert_eq!(
            admin.pipeline([
                format!("CLIENT UNBLOCK {id} {reason}"),
                format!("CLIENT UNBLOCK {id}")
            ]),
            [1, 0]
        );
        converse(&mut waiter, &format!("... => {reply}\nPING => +PONG"));
    }
}

#[test]
fn a_waiter_that_has_gone_swallows_nothing() {
    let gyre = Gyre::start("--threads 2");
    let mut pusher = gyre.client();
    let leave: [fn(Client, i64, &mut Client); 3] = [
        |waiter, _, _| drop(waiter),
        |waiter, _, _| waiter.reset(),
        |_, id, admin| assert_eq!(admin.call(format!("CLIENT KILL ID {id}")), 1),
    ];
    for leave in leave.iter().cycle().take(30) {
        let (waiter, id) = block(&gyre, &mut pusher, "BLPOP list 0");
        leave(waiter, id, &mut pusher);
        converse(&mut pusher, "RPUSH list x => 1\nLPOP list => \"x\"");
        eventually("the wait ends", || pusher.info_number("blocked_clients") == 0);
    }
}

#[test]
fn a_waiter_is_not_idle_and_does_not_hold_up_a_shutdown() {
    let mut gyre = Gyre::start("--timeout 1 --shutdown-timeout 1000");
    let mut idler = gyre.client();
    let (mut waiter, _) = block(&gyre, &mut idler, "BLPOP list 0");
    idler.expect_closed();
    let mut admin = gyre.client();
    assert_eq!(admin.info_number("blocked_clients"), 1);
    admin.send("SHUTDOWN");
    waiter.expect_closed();
    assert!(gyre.wait().success());
}

#[test]
fn no_waiter_writes_during_a_pause() {
    let gyre = Gyre::start("--threads 2");
    let mut client = gyre.client();
    assert_eq!(client.call("XGROUP CREATE log group $ MKSTREAM"), "OK");
    let (mut waiter, _) =
        block(&gyre, &mut client, "XREADGROUP GROUP group a BLOCK 0 STREAMS log >");
    client.pipeline(["MULTI", "XADD log 1 f v", "CLIENT PAUSE 600000 WRITE", "EXEC"]);
    assert_eq!(client.call("XREAD BLOCK 0 STREAMS log 0").items().len(), 1);
    assert_eq!(client.call("XPENDING log group").items()[0], 0);
    assert_eq!(client.call("CLIENT UNPAUSE"), "OK");
    assert_eq!(waiter.read().items().len(), 1);
}
