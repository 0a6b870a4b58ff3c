//! The same answers and bytes as RedisBloom's.

use crate::support::{Gyre, converse};

fn unhex(digits: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

#[test]
fn every_recorded_answer_is_given() {
    let gyre = Gyre::start("");
    let (mut client, mut compared) = (gyre.client(), 0);
    let lines = include_str!("answers.txt").lines();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (request, expected) = line.split_once(" => ").unzip();
        let word = |word: &str| word.strip_prefix("hex:").map_or_else(|| word.into(), unhex);
        let reply = client.call(request.unwrap_or(line).split(' ').map(word).collect::<Vec<_>>());
        if let Some(expected) = expected {
            assert_eq!(format!("{reply:?}"), expected, "the reply to {request:?}");
            compared += 1;
        }
    }
    assert!(compared > 250, "{compared}");
}

#[test]
fn a_payload_is_that_of_redis_without_compression() {
    const VALUE: &str = "07813016e5a289bef80402030202020502020202047b14ae47e17a743f020804e9862fb2350e264002\
        4040020005080244208c1052092102020204047b14ae47e17a643f0209044af7d49edef02840024040020005083800000700c00100020100";
    let gyre = Gyre::start("");
    let replies = gyre.client().pipeline(["BF.INSERT k CAPACITY 2 ITEMS a b c", "DUMP k"]);
    let (value, _version_and_checksum) = replies[1].bytes().split_last_chunk::<10>().unwrap();
    assert_eq!(value, unhex(VALUE));
}

#[test]
fn clients_find_the_module_and_its_commands() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    converse(
        &mut client,
        r#"
        COMMAND DOCS bf.debug => ["bf.debug", ["summary", "Describes each sub-filter.", "group", "module", "module", "bf", "arguments", [["name", "key", "type", "key", "key_spec_index", 0, "display_text", "key"]]]]
        "#,
    );
    assert_eq!(*client.call("HELLO").field("modules"), client.call("MODULE LIST"));
    let modules = format!("{:?}", client.call("MODULE LIST"));
    assert!(
        modules.contains(r#"["name", "bf", "ver", 80800, "path", "", "args", []]"#),
        "{modules}"
    );
    assert!(
        format!("{:?}", client.call("INFO modules")).contains("module:name=bf,ver=80800,api=1,")
    );
    let of_module = client.call("COMMAND LIST FILTERBY MODULE BF");
    assert!(of_module.items().starts_with(client.call("ACL CAT bloom").items()));

    let (writes, reads) = ("[+write, +denyoom, +module]", "[+readonly, +module, +fast]");
    for (names, flags, categories) in [
        ("reserve", writes, "[+@write, +@fast, +@bloom]"),
        ("add madd insert loadchunk", writes, "[+@write, +@bloom]"),
        ("info card", reads, "[+@read, +@fast, +@bloom]"),
        ("exists mexists debug scandump", reads, "[+@read, +@bloom]"),
    ] {
        for name in names.split(' ') {
            let info = client.call(format!("COMMAND INFO bf.{name}"));
            let facts = format!("{:?}", &info.items()[0].items()[2..7]);
            assert_eq!(facts, format!("[{flags}, 1, 1, 1, {categories}]"), "{name}");
        }
    }
}
