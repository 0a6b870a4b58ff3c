//! Search: its parsers alone, and whole commands.

mod logic;

use self::logic::{DOCUMENTS, SCHEMA, SEEDS, WORDS, arguments};
use super::rig::Rig;
use super::samples::encode;
use super::{Target, tagged, words_of};
use crate::features::resp::PROTOCOL;
use crate::wire::definition::Definition;

/// The first byte chooses what the rest is. Arguments are parted by semicolons, and commands by line breaks.
pub const SEARCH: Target = Target { check, seeds, words };

const PART: u8 = SEEDS.len() as u8;
const COMMANDS: u8 = PART + 1;

/// All but FT.CONFIG.
const NAMES: &str = "CREATE ALTER DROPINDEX DROP ALIASADD ALIASUPDATE ALIASDEL SYNUPDATE SYNDUMP DICTADD DICTDEL \
    DICTDUMP SEARCH AGGREGATE HYBRID PROFILE CURSOR EXPLAIN EXPLAINCLI TAGVALS SPELLCHECK INFO _LIST";

fn check(input: &[u8]) -> bool {
    match input.split_first().map(|(tag, rest)| (tag % (COMMANDS + 1), rest)) {
        Some((COMMANDS, lines)) => check_commands(lines),
        Some((choice, rest)) => logic::check(choice.into(), rest),
        None => false,
    }
}

/// In a transaction they need no pool. Whatever definitions they leave must load again.
fn check_commands(lines: &[u8]) -> bool {
    let command = |start: &str, line: &[u8]| encode(&arguments(&[start.as_bytes(), line].concat()));
    let is_known = |line: &&[u8]| NAMES.split(' ').any(|it| it.as_bytes() == arguments(line)[0]);
    let mut requests = vec![b"MULTI\r\n".to_vec(), command("FT.CREATE;", SCHEMA.as_bytes())];
    requests.extend(DOCUMENTS.map(|line| command("HSET;", line.as_bytes())));
    requests.push(command("JSON.SET;", br#"j;$;{"a":[1,"x",[2,3]],"b":null}"#));
    let lines = lines.split(|&byte| byte == b'\n').filter(is_known).take(16);
    requests.extend(lines.map(|line| command("FT.", line)));
    let request = [requests.concat(), b"EXEC\r\n".to_vec()].concat();
    Rig::empty(|rig| {
        let (replies, _) = rig.serve(&PROTOCOL, &request, request.len());
        let definitions = rig.services.definitions.all();
        rig.run(&[b"FLUSHALL"]).unwrap();
        for definition in &definitions {
            rig.run(&Definition::parse(definition).unwrap().words()).unwrap();
        }
        assert_eq!(rig.services.definitions.all(), definitions);
        rig.run(&[b"FLUSHALL"]).unwrap();
        !replies.windows(3).any(|it| it.starts_with(b"\n-") && it[2].is_ascii_uppercase())
    })
}

fn seeds() -> Vec<Vec<u8>> {
    let commands = [
        "ALIASADD;a;i\nSYNUPDATE;a;g;Cars;auto\nALTER;i;SCHEMA;ADD;y;TAG\nSEARCH;a;cars\nSYNDUMP;i\nINFO;i",
        "DICTADD;d;rod\nSPELLCHECK;i;rad;DISTANCE;2;TERMS;INCLUDE;d\nTAGVALS;i;t\nDICTDEL;d;rod\nDROPINDEX;i;DD",
        "CREATE;j;ON;JSON;SCHEMA;$..*;AS;a;TAG\nPROFILE;i;AGGREGATE;QUERY;*;WITHCURSOR;COUNT;1\nEXPLAINCLI;i;a|b",
    ];
    let of_logic =
        (0..).zip(SEEDS).flat_map(|(tag, all)| all.iter().map(move |it| tagged(tag, it)));
    let others = commands.map(|it| tagged(COMMANDS, it)).into_iter();
    of_logic.chain(others).chain([tagged(PART, logic::part())]).collect()
}

fn words() -> Vec<Vec<u8>> {
    WORDS.split_whitespace().map(Vec::from).chain(words_of(NAMES)).collect()
}
