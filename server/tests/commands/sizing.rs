//! The estimated miss ratios, and TOPKEYS.

use crate::support::{Client, Gyre, Value, eventually};
use crate::{check, converse};

#[test]
fn miss_ratios_are_shown_from_the_first_read_until_a_reset() {
    let gyre = Gyre::start("--threads 2 --maxmemory 8mb");
    let (mut reader, mut writer) = (gyre.client(), gyre.client());
    let empty = "# Sizing\r\nsizing_reads:0\r\nsizing_keys_per_sample:1\r\n";
    assert_eq!(reader.call("INFO sizing"), empty);

    // Twice over keys that fill the limit one and a half times.
    let value = "v".repeat(40_000);
    for key in (0..300).chain(0..300).map(|number| format!("secret{number}")) {
        if reader.call(["GET", &key]).is_null() {
            writer.call(["SET", &key, &value]);
        }
    }
    eventually("all reads are counted", || reader.info_number("sizing_reads") == 600);
    let [half, fourfold]: [f64; 2] = ["half", "4x"]
        .map(|scale| reader.info_field(&format!("estimated_miss_ratio_{scale}")).parse().unwrap());
    assert!(half > 0.8 && (0.49..0.55).contains(&fourfold), "{half} {fourfold}");
    let exported = gyre.metric(r#"gyre_estimated_miss_ratio{scale="4"}"#);
    assert!((exported - fourfold).abs() < 1e-4);
    assert!(!reader.call("INFO all").text().contains("secret"));

    converse(&mut reader, "CONFIG RESETSTAT => +OK");
    assert_eq!(reader.call("INFO sizing"), empty);
}

fn top(client: &mut Client, request: &str) -> Vec<(String, i64, i64)> {
    let row = |row: &[Value]| match row {
        [name, db, figure] => (name.text().to_owned(), db.integer(), figure.integer()),
        _ => panic!("unexpected row {row:?}"),
    };
    client.call(request).items().iter().map(|entry| row(entry.items())).collect()
}

#[test]
fn large_keys_are_listed_by_their_present_size_and_database() {
    let gyre = Gyre::start("--threads 2");
    let (mut client, mut other) = (gyre.client(), gyre.client());
    client.pipeline((0..200).map(|number| format!("SETRANGE k{number} {number} x")));
    other.call("SELECT 5");
    other.pipeline((0..500).map(|number| format!("SADD set member{number}")));
    let long = "n".repeat(1000);
    client.call(["MSET", &long, "v", "other", "v"]);

    let usage = |client: &mut Client, key| client.call(["MEMORY", "USAGE", key]).integer();
    let set = ("set".to_owned(), 5, usage(&mut other, "set"));
    let cut = (long[..128].to_owned(), 0, usage(&mut client, &long));
    assert_eq!(top(&mut client, "TOPKEYS LARGE 2"), [set, cut]);
    client.pipeline([format!("DEL {long}"), "SWAPDB 0 5".into(), "FLUSHDB".into()]);
    let rest = top(&mut client, "TOPKEYS LARGE");
    assert_eq!((rest.len(), &rest[0].0[..], rest[0].1), (10, "k199", 5));
}

#[test]
fn hot_keys_are_found_among_many_whether_or_not_they_exist() {
    let gyre = Gyre::start("--threads 2");
    let (mut client, mut numbers) = (gyre.client(), 0..);
    client.call("SELECT 2");
    eventually("the two hot keys lead", || {
        for number in numbers.by_ref().take(300) {
            let cold = format!("GET cold{number}");
            client.pipeline(["INCR first", "GET first", "MGET first second", &cold]);
        }
        let hot = top(&mut client, "TOPKEYS HOT 3");
        let leaders = hot.iter().take(2).map(|(name, db, _)| (&name[..], *db));
        leaders.eq([("first", 2), ("second", 2)]) && hot.len() == 3 && hot[1].2 > 5 * hot[2].2
    });
}

#[test]
fn topkeys_refuses_a_bad_count() {
    check(
        "TOPKEYS HOT => []
         TOPKEYS LARGE 9223372036854775807 => []
         TOPKEYS HOT 0 => -ERR count should be greater than 0
         TOPKEYS LARGE many => -ERR count should be greater than 0
         TOPKEYS HOT 1 2 => -ERR unknown subcommand or wrong number of arguments for 'HOT'. Try TOPKEYS HELP.",
    );
}
