//! Idempotent producers of streams.

use crate::support::{Client, Gyre, converse, eventually};

fn info(client: &mut Client, fields: &str) -> Vec<i64> {
    let info = client.call("XINFO STREAM k");
    fields.split(' ').map(|field| info.field(field).integer()).collect()
}

#[test]
fn a_message_is_added_once_while_its_producer_remembers_it() {
    let gyre = Gyre::start("--stream-idmp-maxsize 2 --stream-idmp-duration 77");
    let mut client = gyre.client();
    converse(
        &mut client,
        r#"
        XADD k 99999999999999-0 f v => "99999999999999-0"
        XADD k IDMP p a * f v => "99999999999999-1"
        XADD k IDMP p a MAXLEN 0 * f w => "99999999999999-1"
        XADD k IDMP q a * f v => "99999999999999-2"
        XADD k IDMPAUTO p * f v g w => "99999999999999-3"
        XADD k IDMPAUTO p * g w f v => "99999999999999-3"
        XIDMPRECORD k p b 99999999999999-0 => +OK
        XADD k IDMP p b * f v => "99999999999999-0"
        XADD k IDMP p a * f v => "99999999999999-4"
        XGROUP CREATE other g 0 MKSTREAM => +OK
        "#,
    );
    let fields =
        "length idmp-duration idmp-maxsize pids-tracked iids-tracked iids-added iids-duplicates";
    assert_eq!(info(&mut client, fields), [5, 77, 2, 2, 3, 5, 3]);
    assert_eq!(*client.call("XINFO STREAM other").field("idmp-duration"), 77);
    assert_eq!(client.call("XCFGSET k IDMP-MAXSIZE 9"), "OK");
    assert_eq!(info(&mut client, fields), [5, 77, 9, 0, 0, 5, 3]);
}

#[test]
fn messages_are_charged_for_until_they_expire_and_a_write_frees_them() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["XADD k 1-1 f v", "XCFGSET k IDMP-DURATION 1"]);
    // Its entry is long past.
    assert_eq!(client.call(format!("XIDMPRECORD k q {} 1-1", "i".repeat(100_000))), "OK");
    assert!(client.call("MEMORY USAGE k").integer() > 100_000);
    assert_eq!(info(&mut client, "pids-tracked iids-tracked"), [0, 0]);
    let first = client.call("XADD k IDMP p i * f v");
    assert!(client.call("MEMORY USAGE k").integer() < 10_000);
    eventually("it is forgotten", || client.call("XADD k IDMP p i * f v") != first);
    assert_eq!(client.call("XLEN k"), 3);
}
