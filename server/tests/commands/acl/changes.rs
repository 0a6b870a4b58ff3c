//! Changes to users that are logged in.

use super::{NO_KEY, user_with};
use crate::converse;
use crate::support::{Gyre, eventually};

#[test]
fn a_change_holds_on_every_worker_once_it_is_answered() {
    let gyre = Gyre::start("--threads 4");
    let mut admin = gyre.client();
    let mut users = [(); 4].map(|()| user_with(&gyre, "~* &* +@all"));
    for _ in 0..100 {
        for (rule, reply) in [("resetkeys", NO_KEY), ("allkeys", "OK")] {
            assert_eq!(admin.call(["ACL", "SETUSER", "u", rule]), "OK");
            users.iter_mut().for_each(|user| assert_eq!(user.call("SET k v"), reply));
        }
    }
    assert_eq!(users[0].pipeline(["ACL SETUSER u resetkeys", "GET k"]), ["OK", NO_KEY]);
}

#[test]
fn exec_checks_each_command_again() {
    let gyre = Gyre::start("--threads 2");
    let mut user = user_with(&gyre, "~* &* +@all");
    user.pipeline(["MULTI", "SET a 1", "SET b 1"]);
    assert_eq!(gyre.client().call("ACL SETUSER u resetkeys ~b"), "OK");
    let changed = "-NOPERM ACLs rules changed between the moment the transaction was accumulated and \
        the EXEC call. This command is no longer allowed for the following reason: no permission to \
        touch the specified keys";
    assert_eq!(user.call("EXEC").items(), [changed, "OK"]);
    converse(&mut gyre.client(), r#"MGET a b => [null, "1"]"#);
}

#[test]
fn a_blocked_command_is_checked_when_it_is_served() {
    let gyre = Gyre::start("--threads 2");
    let (mut admin, mut user) = (gyre.client(), user_with(&gyre, "~list +@all"));
    for (rule, reply, left) in [("+ping", r#"["list", "a"]"#, 0), ("resetkeys", NO_KEY, 1)] {
        user.send("BLPOP list 0");
        eventually("it blocks", || admin.info_number("blocked_clients") == 1);
        converse(&mut admin, &format!("ACL SETUSER u {rule} => +OK \n RPUSH list a => 1"));
        converse(&mut user, &format!("... => {reply}"));
        assert_eq!(admin.call("LLEN list"), left);
    }
}

#[test]
fn a_deleted_users_clients_are_closed_even_if_the_name_comes_back() {
    let gyre = Gyre::start("--threads 2");
    let [mut idle, mut deleter] = [(); 2].map(|()| user_with(&gyre, "~* &* +@all"));
    gyre.client().pipeline(["MULTI", "ACL DELUSER u", "ACL SETUSER u on nopass +@all", "EXEC"]);
    idle.expect_closed();
    deleter.expect_closed();

    let mut deleter = user_with(&gyre, "~* &* +@all");
    deleter.send_raw("ACL DELUSER u\r\nSET k v\r\n");
    assert_eq!(deleter.read_until_closed(), b":1\r\n");
    converse(&mut gyre.client(), "EXISTS k => 0");
}

#[test]
fn only_subscribers_who_lose_a_channel_are_closed() {
    let gyre = Gyre::start("--threads 2");
    let requests =
        ["SUBSCRIBE a1", "PSUBSCRIBE a*", "SUBSCRIBE b", "SSUBSCRIBE b", "PSUBSCRIBE a?"];
    let mut clients = requests.map(|_| user_with(&gyre, "&* +@all"));
    for (client, request) in clients.iter_mut().zip(requests) {
        assert_eq!(client.call(request).items()[2], 1);
    }
    gyre.client().pipeline(["ACL SETUSER u resetchannels &a*", "PUBLISH b m", "PUBLISH a1 m"]);
    let (kept, closed) = clients.split_at_mut(2);
    kept.iter_mut().for_each(|client| assert_eq!(*client.read().items().last().unwrap(), "m"));
    closed.iter_mut().for_each(|client| client.expect_closed());
}
