//! Documents in files, and in the stream to replicas.

use super::home_of;
use super::redisjson::{converse, unhex};
use crate::home::{AOF, FOLDER, Home};
use crate::support::contents::{Contents, everything};
use crate::support::replicas::{assert_replicated, follow};
use crate::support::{Gyre, Request};

/// What made the fixture `1`. Between them they make every kind of change.
const WRITES: [&str; 11] = [
    r#"JSON.SET k $ {"a":[1,2,3,4],"s":"x","q\"":1,"z":0}"#,
    "JSON.SET k $.v [0.1,0.2] FPHA FP16",
    "JSON.NUMINCRBY k $.v[0] 1",
    r#"JSON.ARRINSERT k $.a -1 "p" {}"#,
    "JSON.ARRPOP k $.a 0",
    "JSON.ARRTRIM k $.a 1 -2",
    r#"JSON.STRAPPEND k $.s "\n""#,
    r#"JSON.DEL k $['q"']"#,
    r#"JSON.MERGE k $.z {"m":null,"n":1}"#,
    "JSON.MSET new $ [true] k $.t 1e300",
    "JSON.TOGGLE new $[0]",
];

fn made_by(requests: &[&str]) -> Contents {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(requests.iter().copied());
    everything(&mut client)
}

#[test]
fn the_first_format_opens() {
    let expected = made_by(&WRITES);
    for (flags, file) in [("", "dump.rdb"), (AOF, FOLDER)] {
        let home = home_of("1");
        assert!(home.check(file).0, "{file}");
        home.assert_loads(flags, &expected);
    }
}

#[test]
fn a_snapshot_of_redisjson_gives_its_answers() {
    let (_gyre, mut client) = home_of("redisjson-8.8").start("");
    converse(
        &mut client,
        r#"
        JSON.GET scalars => `[null,true,false,0,-1,300,-9223372036854775808,0.1,1e300,1.5,"é\n",{"z":{},"a":[]}]`
        JSON.GET integers $.*[0] => `[-1,200,-300,60000,-70000,4000000000,-5000000000,18446744073709551615]`
        JSON.GET floats => `{"f16":[1.5],"f32":[16777216.0,0.5],"f64":[0.1]}`
        JSON.MGET FP16 BF16 FP32 . => [`[0.1,3.14]`, `[0.1,3.14]`, `[0.1,3.14159]`]
        JSON.OBJLEN large => 400
        JSON.GET large m399 => `["text","text","text"]`
        "#,
    );
}

/// A file with this value of the module under the key `k`, and no checksum.
fn file_with(version: u8, items: &str) -> Home {
    let home = Home::new();
    let value = unhex(&format!("07016b8145e25238df912c{version:02x}{items}00ff0000000000000000"));
    home.write("dump.rdb", [b"REDIS0009", &value[..]].concat());
    home
}

#[test]
fn earlier_encodings_open() {
    let text = "05097b2261223a5b315d7d";
    let tree = "0220 0201 024080 050161 024040 0201 0208 0201".replace(' ', "");
    for (version, items) in
        [(3, text.to_owned()), (2, format!("{text}0201050169050166")), (0, tree)]
    {
        let (_gyre, mut client) = file_with(version, &items).start("");
        assert_eq!(client.call("JSON.GET k"), r#"{"a":[1]}"#, "{version}");
    }
}

#[test]
fn a_damaged_value_is_refused_by_name() {
    let too_deep = format!("054081{}f6", "81".repeat(128));
    // Cut short, a count without its elements, NaN, bad UTF-8, a name that is a number, half a float, too much.
    let values = [
        "050182",
        "05099bffffffffffffffff",
        "0503f97e00",
        "050261ff",
        "0503a10101",
        "0504d8544100",
        "0502f6f6",
    ];
    for items in values.into_iter().chain([&*too_deep]) {
        let log = file_with(4, items).refusal("");
        assert!(log.contains("a JSON document is damaged"), "{items}: {log}");
    }
}

#[test]
fn commands_that_redis_passes_on_as_they_came_are_applied() {
    let home = Home::new();
    home.write(
        "appendonly.aof",
        ["JSON.SET k $ [1,2]", "JSON.ARRPOP k FORMAT EXPAND $"].map(|it| it.encode()).concat(),
    );
    home.assert_loads(AOF, &made_by(&["JSON.SET k $ [1]"]));
}

#[test]
fn a_replica_gets_each_change_at_its_place() {
    let (primary, replica) = (Gyre::start(""), Gyre::start(""));
    let (mut client, mut copy, mut monitor) =
        (primary.client(), replica.client(), replica.client());
    follow(&mut copy, primary.port());
    assert_eq!(monitor.call("MONITOR"), "OK");
    client.pipeline(WRITES);
    let lines = std::iter::repeat_with(|| monitor.read().text().to_owned());
    let commands =
        lines.filter_map(|line| Some(line[line.find("\"JSON.")?..].replace(['"', '\\'], "")));
    assert_eq!(
        commands.take(9).collect::<Vec<_>>(),
        [
            "JSON.SET k $[v] [0.0999755859375,0.199951171875] FPHA FP16",
            "JSON.SET k $[v][0] 1.099609375",
            "JSON.ARRINSERT k $[a] 3 p {}",
            "JSON.ARRPOP k $[a] 0",
            "JSON.ARRTRIM k $[a] 1 3",
            "JSON.STRAPPEND k $[s] n",
            "JSON.MERGE k $ {q:null}",
            "JSON.SET k $[z] {}",
            "JSON.MERGE k $[z] {m:null,n:1}",
        ]
    );
    // The first leaves its document empty, and the second removes its key.
    client.pipeline([
        "JSON.ARRPOP new",
        r#"JSON.SET j $ {"a":1}"#,
        "JSON.DEL j $.a",
        "JSON.ARRTRIM k $.a 9 9",
    ]);
    assert_replicated(&mut client, &mut copy);
}
