//! What COMMAND says of each command, which clients and proxies route by.

use crate::redis::{Redis, VALKEY};
use crate::support::{Client, Gyre, Value};

/// Valkey's, Sentinel's, or Gyre's own.
const NOT_IN_REDIS: &[&str] = &[
    "client|capa",
    "client|import-source",
    "clusterscan",
    "cluster|cancelslotmigrations",
    "cluster|flushslot",
    "cluster|getslotmigrations",
    "cluster|migrateslots",
    "cluster|recover",
    "commandlog",
    "commandlog|get",
    "commandlog|help",
    "commandlog|len",
    "commandlog|reset",
    "delifeq",
    "script|show",
    "sentinel",
    "sentinel|ckquorum",
    "sentinel|failover",
    "sentinel|get-master-addr-by-name",
    "sentinel|help",
    "sentinel|master",
    "sentinel|masters",
    "sentinel|myid",
    "sentinel|replicas",
    "sentinel|sentinels",
    "sentinel|slaves",
    "topkeys",
    "topkeys|help",
    "topkeys|hot",
    "topkeys|large",
];

const KEY_SPECS: usize = 8;
const SUBCOMMANDS: usize = 9;

#[test]
fn command_info_is_the_same() {
    compare(|client, name| describe(&client.call(["COMMAND", "INFO", name]).items()[0]));
}

#[test]
fn command_getkeys_is_the_same() {
    // Numbers pass both as keys and as counts of keys.
    const ARGUMENTS: [&str; 7] = ["2", "1", "3", "4", "5", "6", "7"];
    compare(|client, name| {
        let ask = |(question, count): (&str, usize)| {
            let arguments = ARGUMENTS[..count].join(" ");
            let request = format!("COMMAND {question} {} {arguments}", name.replace('|', " "));
            let reply = client.call(&request);
            (request, reply)
        };
        let both = |count| [("GETKEYS", count), ("GETKEYSANDFLAGS", count)];
        (0..=ARGUMENTS.len()).flat_map(both).map(ask).collect()
    });
}

#[test]
fn exactly_the_commands_that_redis_lacks_are_left_out() {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let known = listed(&mut Client::tcp(redis.port()));
    let mut unknown = listed_without_modules(&mut gyre.client());
    unknown.retain(|name| !known.contains(name));
    assert_eq!(unknown, NOT_IN_REDIS);
}

#[test]
fn valkeys_own_commands_are_described_as_it_does() {
    let (valkey, gyre) = (Redis::with(VALKEY, &["--save", ""]), Gyre::start(""));
    let (mut valkey, mut gyre) = (Client::tcp(valkey.port()), gyre.client());
    for name in [
        "client|capa",
        "cluster|flushslot",
        "clusterscan",
        "commandlog|get",
        "commandlog|len",
        "commandlog|reset",
    ] {
        let [expected, found] = [&mut valkey, &mut gyre]
            .map(|it| describe(&it.call(["COMMAND", "INFO", name]).items()[0]));
        assert_eq!(found, expected, "{name}");
    }
}

/// The commands and subcommands of Redis and of Valkey.
fn listed_by_peers() -> Vec<String> {
    let peers = [Redis::start(), Redis::with(VALKEY, &["--save", ""])];
    peers.iter().flat_map(|peer| listed(&mut Client::tcp(peer.port()))).collect()
}

#[test]
fn a_rule_may_name_any_command_of_a_peer() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for name in listed_by_peers() {
        assert_eq!(client.call(format!("ACL SETUSER u -{name}")), "OK", "{name}");
    }
}

#[test]
fn the_docs_name_every_command_that_gyre_lacks() {
    let docs = include_str!("../../../docs/commands.md");
    let absent = docs.split("## Absent commands").nth(1).unwrap().split("\n## ").next().unwrap();
    let own = listed(&mut Gyre::start("").client());
    let mut lacking = listed_by_peers();
    lacking.retain(|name| !own.contains(&name.to_lowercase()));
    let is_named =
        |name: &str| absent.contains(&format!("`{}`", name.replace('|', " ").to_uppercase()));
    lacking.retain(|name| !is_named(name) && !is_named(name.split('|').next().unwrap()));
    assert_eq!(lacking, [""; 0]);
}

/// Compares labelled facts about every command that Gyre lists, and reports all differences.
fn compare(facts: impl Fn(&mut Client, &str) -> Vec<(String, Value)>) {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let (mut redis, mut gyre) = (Client::tcp(redis.port()), gyre.client());
    let mut names = listed_without_modules(&mut gyre);
    names.retain(|name| !NOT_IN_REDIS.contains(&name.as_str()));
    assert!(["get", "client|setname"].iter().all(|name| names.iter().any(|found| found == name)));

    let mut differences = Vec::new();
    for protocol in [2, 3] {
        for client in [&mut redis, &mut gyre] {
            assert_eq!(*client.call(format!("HELLO {protocol}")).field("proto"), protocol);
        }
        for name in &names {
            let pairs = facts(&mut redis, name).into_iter().zip(facts(&mut gyre, name));
            for ((label, expected), (_, found)) in pairs.filter(|(redis, gyre)| redis != gyre) {
                differences.push(format!(
                    "{name} in RESP{protocol}, {label}\n  Redis: {expected:?}\n  Gyre:  {found:?}"
                ));
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

/// The names of all commands and subcommands, sorted.
fn listed(client: &mut Client) -> Vec<String> {
    let table = client.call("COMMAND");
    let subcommands = table.items().iter().flat_map(|entry| entry.items()[SUBCOMMANDS].items());
    let entries = table.items().iter().chain(subcommands);
    let mut names: Vec<_> = entries.map(|entry| entry.items()[0].text().to_owned()).collect();
    names.sort();
    names
}

/// The Redis that these tests run has none of the modules that Gyre has built in.
fn listed_without_modules(client: &mut Client) -> Vec<String> {
    let mut names = listed(client);
    for module in client.call("MODULE LIST").items() {
        let own =
            client.call(["COMMAND", "LIST", "FILTERBY", "MODULE", module.field("name").text()]);
        names.retain(|name| !own.items().contains(&Value::bulk(name)));
    }
    names
}

fn describe(entry: &Value) -> Vec<(String, Value)> {
    const LABELS: [&str; 8] =
        ["name", "arity", "flags", "first key", "last key", "key step", "ACL categories", "tips"];
    let Value::Array(fields) = entry else { return vec![("entry".into(), entry.clone())] };
    let mut facts: Vec<_> =
        LABELS.map(String::from).into_iter().zip(fields.iter().map(sorted)).collect();
    // Gyre's subscriptions have a budget apart from maxmemory.
    if let (_, Value::Array(flags) | Value::Set(flags)) = &mut facts[2]
        && fields[0].text().ends_with("subscribe")
    {
        flags.retain(|flag| *flag != "denyoom");
    }
    let specs = fields[KEY_SPECS].items();
    facts.push(("number of key specs".into(), Value::Integer(specs.len() as i64)));
    for (at, spec) in specs.iter().enumerate() {
        facts.push((format!("key spec {at}, flags"), sorted(spec.field("flags"))));
        for part in ["begin_search", "find_keys"] {
            facts.push((format!("key spec {at}, {part}"), spec.field(part).clone()));
        }
    }
    facts
}

fn sorted(value: &Value) -> Value {
    let mut value = value.clone();
    if let Value::Array(items) | Value::Set(items) = &mut value {
        items.sort();
    }
    value
}
