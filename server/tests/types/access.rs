//! The ways in which a client reaches a value, and hears of it.

use crate::rows::{cases, filled};
use crate::support::{Client, Value};

#[track_caller]
fn assert_fails(reply: Value, start: &str) {
    assert!(reply.error().is_some_and(|error| error.starts_with(start)), "{reply:?}");
}

#[test]
fn both_protocols_have_their_own_shapes() {
    let (_gyre, mut client) = filled("");
    for (nth, protocol) in [2, 3].into_iter().enumerate() {
        assert_eq!(*client.call(format!("HELLO {protocol}")).field("proto"), protocol);
        for case in cases() {
            assert_eq!(format!("{:?}", client.call(case.read())), case.row.answers[nth], "{case}");
            case.grow(&mut client, nth);
        }
    }
}

#[test]
fn a_write_of_one_type_leaves_every_other_alone() {
    let (_gyre, mut client) = filled("");
    for case in cases() {
        let before = case.call(&mut client, "DUMP K");
        for other in cases().iter().filter(|other| other.row.name != case.row.name) {
            // RedisJSON and RedisTimeSeries have their own words for it.
            let start = match other.row.category {
                "json" => "Existing key",
                "timeseries" => "ERR TSDB: the key is not a TSDB key",
                _ => "WRONGTYPE",
            };
            assert_fails(client.call(other.at(&case.key).add(1)), start);
        }
        assert!(case.call(&mut client, "DUMP K") == before, "{case}");
    }
}

#[test]
fn acls_go_by_category_and_by_key() {
    let (gyre, mut admin) = filled("");
    for case in cases() {
        let category = case.row.category;
        assert!(admin.call("ACL CAT").items().contains(&Value::bulk(category)));
        assert!(admin.call(["ACL", "CAT", category]).items().contains(&Value::bulk(case.writer())));
        for (rules, may_read, may_write) in [
            (format!("~{case} +@{category}"), true, true),
            (format!("~* +@all -@{category}"), false, false),
            ("~* +@read".to_owned(), true, false),
            (format!("%R~{case} +@all"), true, false),
            ("~other +@all".to_owned(), false, false),
        ] {
            assert_eq!(admin.call(format!("ACL SETUSER user reset on nopass {rules}")), "OK");
            let (mut client, before) = (gyre.client(), case.count(&mut admin));
            assert_eq!(client.call("AUTH user any"), "OK");
            for (request, is_allowed) in [(case.read(), may_read), (case.add(1), may_write)] {
                match client.call(&request) {
                    reply if is_allowed => assert_eq!(reply.error(), None, "{rules}: {request}"),
                    reply => assert_fails(reply, "NOPERM"),
                }
            }
            assert_eq!(case.count(&mut admin) > before, may_write, "{case} {rules}");
        }
    }
}

#[test]
fn a_transaction_runs_whole_unless_its_key_has_changed() {
    let (gyre, mut client) = filled("--threads 2");
    let mut other = gyre.client();
    for case in cases() {
        let before = case.count(&mut client);
        client.pipeline([
            case.request("WATCH K"),
            "MULTI".into(),
            case.add(1),
            case.add(2),
            case.read(),
        ]);
        assert_eq!(case.count(&mut other), before, "{case}");
        case.assert_answer(&client.call("EXEC").items()[2]);
        assert!(case.count(&mut other) >= before + 2, "{case}");

        client.pipeline([case.request("WATCH K"), "MULTI".into(), case.add(4)]);
        case.grow(&mut other, 3);
        let before = case.count(&mut other);
        assert_eq!(client.call("EXEC"), Value::NullArray, "{case}");
        assert_eq!(case.count(&mut other), before, "{case}");
    }
}

#[test]
fn scripts_read_and_write() {
    let (_gyre, mut client) = filled("");
    for case in cases() {
        let run = |client: &mut Client, command, request: String| {
            let start = [command, "return redis.call(unpack(ARGV))", "1", &case.key];
            client.call(start.into_iter().chain(request.split(' ')).collect::<Vec<_>>())
        };
        case.assert_answer(&run(&mut client, "EVAL_RO", case.read()));
        let before = case.count(&mut client);
        assert_fails(
            run(&mut client, "EVAL_RO", case.add(1)),
            "ERR Write commands are not allowed",
        );
        assert_eq!(case.count(&mut client), before, "{case}");
        assert_eq!(run(&mut client, "EVAL", case.add(1)).error(), None, "{case}");
        assert!(case.count(&mut client) > before, "{case}");
    }
}

#[test]
fn a_write_is_an_event_of_its_own_class_alone() {
    let (gyre, mut client) = filled("");
    let mut listener = gyre.client();
    listener.call("PSUBSCRIBE __keyspace@0__:*");
    for case in cases() {
        let others = "$hlsztd".replace(case.row.event_class, "");
        for (nth, classes) in [others, case.row.event_class.into()].into_iter().enumerate() {
            assert_eq!(client.call(format!("CONFIG SET notify-keyspace-events Kg{classes}")), "OK");
            case.grow(&mut client, nth);
        }
        assert_eq!(case.call(&mut client, "DEL K"), 1);
        for event in [&case.writer(), "del"] {
            let expected = [format!("__keyspace@0__:{case}").as_str(), event].map(Value::bulk);
            assert_eq!(listener.read().items()[2..], expected);
        }
    }
}

#[test]
fn a_write_invalidates_what_a_client_has_read() {
    let (gyre, mut writer) = filled("");
    let mut reader = gyre.client();
    reader.pipeline(["HELLO 3", "CLIENT TRACKING ON"]);
    for case in cases() {
        reader.call(case.read());
        case.grow(&mut writer, 1);
        assert_eq!(format!("{:?}", reader.read()), format!(r#"push ["invalidate", ["{case}"]]"#));
    }
}

#[test]
fn metrics_count_keys_commands_hits_and_misses() {
    let (gyre, mut client) = filled("");
    assert_eq!(gyre.metric(r#"gyre_keys{db="0"}"#), cases().len() as f64);
    for case in cases() {
        let calls = format!(r#"gyre_commands_total{{command="{}"}}"#, case.writer());
        let names = [&calls, "gyre_keyspace_hits_total", "gyre_keyspace_misses_total"];
        let before = names.map(|name| gyre.metric(name));
        client.pipeline([case.add(1), case.read(), case.at("absent").read()]);
        assert_eq!(names.map(|name| gyre.metric(name)), before.map(|count| count + 1.0), "{case}");
    }
}
