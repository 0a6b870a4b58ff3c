//! COMMAND and HELP.

use crate::check;
use crate::support::Gyre;

#[test]
fn every_view_of_the_table_agrees() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let (table, docs) = (client.call("COMMAND"), client.call("COMMAND DOCS"));
    assert_eq!(client.call("COMMAND COUNT"), table.items().len());
    assert_eq!(client.call("COMMAND INFO"), table);

    let mut names = Vec::new();
    for row in table.items() {
        let (name, subcommands) = (row.items()[0].text(), row.items()[9].items());
        assert_ne!(docs.field(name).field("summary"), "");
        names.push(row.items()[0].clone());
        for subcommand in subcommands.iter().map(|row| &row.items()[0]) {
            let summary =
                docs.field(name).field("subcommands").field(subcommand.text()).field("summary");
            let help = client.call([name, "HELP"]);
            let (_, word) = subcommand.text().split_once('|').unwrap();
            let describes = |line: &str| match name {
                // This one answers as RedisJSON does, with no summaries.
                "json.debug" => line.starts_with(&word.to_uppercase()),
                _ => line.trim() == summary.text(),
            };
            assert!(help.items().iter().any(|line| describes(line.text())), "{subcommand:?}");
            names.push(subcommand.clone());
        }
    }
    assert_eq!(client.call("COMMAND LIST").items(), names);
}

#[test]
fn commands_are_found_by_name_and_filter() {
    check(
        r#"
        COMMAND INFO bogus get|x config|get|x => [null, null, null]
        COMMAND INFO CONFIG|GET => [["config|get", -3, [+admin, +noscript, +loading, +stale], 0, 0, 0, [+@admin, +@slow, +@dangerous], [], [], []]]
        COMMAND DOCS bogus get => ["get", ["summary", "Returns a key\'s value.", "group", "string", "arguments", [["name", "key", "type", "key", "key_spec_index", 0, "display_text", "key"]]]]
        COMMAND LIST FILTERBY PATTERN CONFIG|*ET => ["config|get", "config|set"]
        COMMAND LIST FILTERBY ACLCAT bogus => []
        COMMAND LIST FILTERBY MODULE json => []
        COMMAND LIST FILTERBY COLOUR red => -ERR syntax error
        "#,
    );
    let admin = Gyre::start("").client().call("COMMAND LIST FILTERBY ACLCAT Admin");
    let listed = |name: &str| admin.items().iter().any(|item| item == name);
    assert!(listed("shutdown") && listed("client|kill") && !listed("client|id"));
}

#[test]
fn the_newer_commands_describe_their_keys() {
    check(
        r#"
        COMMAND INFO digest => [["digest", 2, [+readonly, +fast], 1, 1, 1, [+@read, +@string, +@fast], [], [["flags", [+RO, +access], "begin_search", ["type", "index", "spec", ["index", 1]], "find_keys", ["type", "range", "spec", ["lastkey", 0, "keystep", 1, "limit", 0]]]], []]]
        COMMAND INFO delex => [["delex", -2, [+write, +fast], 1, 1, 1, [+@write, +@string, +@fast], [], [["flags", [+RW, +delete, +variable_flags], "begin_search", ["type", "index", "spec", ["index", 1]], "find_keys", ["type", "range", "spec", ["lastkey", 0, "keystep", 1, "limit", 0]]]], []]]
        COMMAND INFO msetex => [["msetex", -4, [+write, +denyoom, +movablekeys], 0, 0, 0, [+@write, +@string, +@slow], ["request_policy:multi_shard", "response_policy:all_succeeded"], [["flags", [+OW, +update], "begin_search", ["type", "index", "spec", ["index", 1]], "find_keys", ["type", "keynum", "spec", ["keynumidx", 0, "firstkey", 1, "keystep", 2]]]], []]]
        COMMAND GETKEYS MSETEX 2 a 1 b 2 EX 1 => ["a", "b"]
        COMMAND GETKEYS MSETEX 3 a 1 b 2 => -ERR Invalid arguments specified for command
        COMMAND GETKEYS MSETEX 0 a 1 => -ERR Invalid arguments specified for command
        COMMAND GETKEYS MSETEX 9223372036854775807 a 1 => -ERR Invalid arguments specified for command
        COMMAND GETKEYSANDFLAGS DELEX a => [["a", [+RM, +delete]]]
        COMMAND GETKEYSANDFLAGS DELEX a IFEQ 1 => [["a", [+RW, +delete]]]
        COMMAND GETKEYSANDFLAGS SET a 1 => [["a", [+OW, +update]]]
        COMMAND GETKEYSANDFLAGS SET a 1 IFEQ 2 => [["a", [+RW, +update]]]
        COMMAND GETKEYSANDFLAGS SET a 1 GET => [["a", [+RW, +access, +update]]]
        "#,
    );
}

#[test]
fn modules_are_listed_and_never_loaded() {
    let refusal = "-ERR Gyre cannot load or unload modules; MODULE LIST shows those built in";
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let replies = client.pipeline(["MODULE LOAD a.so", "MODULE LOADEX a.so", "MODULE UNLOAD bf"]);
    assert_eq!(replies, [refusal; 3]);
    assert_eq!(*client.call("HELLO").field("modules"), client.call("MODULE LIST"));
}
