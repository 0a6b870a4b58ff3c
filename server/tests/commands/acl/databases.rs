//! Rules for databases, where Gyre is stricter than Valkey or has more to check.

use crate::support::{Client, Gyre, converse};

#[test]
fn a_key_cannot_be_moved_out_of_a_database_that_is_denied() {
    let gyre = Gyre::start("");
    converse(
        &mut gyre.client(),
        r#"SET k secret => +OK
        ACL SETUSER u on nopass +@all ~* db=1 => +OK
        AUTH u x => +OK
        MOVE k 1 => -NOPERM No permissions to access database
        COPY k k DB 1 => -NOPERM No permissions to access database
        EVAL redis.call('select',1) 1 k => -NOPERM No permissions to access database
        SELECT 1 => +OK
        COPY k j DB 1 REPLACE DB 0 => -NOPERM No permissions to access database"#,
    );
    assert_eq!(gyre.client().info_number("acl_access_denied_db"), 4);
    assert_eq!(gyre.metric(r#"gyre_acl_denials_total{reason="database"}"#), 4.0);
    assert!(
        format!("{:?}", gyre.client().call("ACL LIST")).contains("~* resetchannels db=1 +@all")
    );
}

#[test]
fn queued_and_blocked_commands_are_checked_again() {
    let gyre = Gyre::start("");
    let [mut admin, mut queuing, mut blocked] = [(); 3].map(|()| gyre.client());
    admin.call("ACL SETUSER u on nopass +@all ~* db=0");
    queuing.pipeline(["AUTH u x", "MULTI", "SET k v"]);
    blocked.call("AUTH u x");
    blocked.send("BLPOP list 0");
    admin.await_info("blocked_clients", 1);
    admin.pipeline(["ACL SETUSER u db=1", "RPUSH list a"]);
    assert!(queuing.call("EXEC").items()[0].error().unwrap().ends_with("to access the database"));
    assert_eq!(blocked.read().error().unwrap(), "NOPERM No permissions to access database");
    converse(&mut admin, "EXISTS k => 0\nLLEN list => 1");
}

#[test]
fn memcached_needs_the_first_database() {
    let gyre = Gyre::start("--memcache-port {port}");
    gyre.client().call("ACL SETUSER default db=1");
    let mut client = Client::tcp(gyre.port_of("--memcache-port"));
    for request in ["get k", "flush_all", "lru_crawler metadump all"] {
        let refusal = b"CLIENT_ERROR No permissions to access database\r\n";
        client.send_raw(format!("{request}\r\n"));
        assert_eq!(client.read_raw(refusal.len()), refusal);
    }
}
