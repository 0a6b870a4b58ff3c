//! Users: how their rules are read and shown, and what they allow.

use super::Family;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family = &[(4, rules), (3, session), (1, others)];

const RULES: &str = "on OFF nopass resetpass >a >b reset clearselectors skip-sanitize-payload \
    sanitize-payload allkeys ~* resetkeys resetkeys ~a ~key:* %R~* %R~b %w~b %W~key:? %RW~c %R \
    allchannels &* resetchannels &a &key:* allcommands nocommands +@all +@all -@all +@read +@WRITE \
    -@write +@fast -@slow +@slow -@dangerous +@pubsub +@connection +@keyspace -@string +get -GET \
    +set +mset +config -config +config|get -config|set -client|id +select|0 +select|1 -select \
    +echo|A +sort +eval -debug +debug|sleep +psync +module -module|load -cluster|failover \
    #ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb";

const BAD_RULES: &str = "bogus +bogus -@bogus + % %~a %X~a %RR~a -select|0 +config|bogus +config| \
    +config|get|x -debug|sleep +debug| +module|bogus +module|load|x (on) (+get ( )";

/// `?` stands for a key or a channel.
const REQUESTS: &[&str] = &[
    "GET ?",
    "SET ? v",
    "SET ? v GET",
    "MGET ? ?",
    "MSET ? 1 ? 2",
    "EXISTS ? ?",
    "DEL ?",
    "COPY ? ?",
    "LPOP ?",
    "RPUSH ? v",
    "BITFIELD ? GET u8 0",
    "ZUNIONSTORE ? 2 ? ?",
    "XREAD COUNT 1 STREAMS ? ? 9999999999999999 9999999999999999",
    "SORT ? BY w* LIMIT 0 0",
    "SORT ? ALPHA LIMIT 0 0 STORE ?",
    "EVAL return(redis.pcall('exists',ARGV[1])) 1 ? ?",
    "EVAL return(redis.acl_check_cmd('set',ARGV[1],'v')) 0 ?",
    "PUBLISH ? news",
    "SPUBLISH ? news",
    "SELECT 0",
    "SELECT 1",
    "ECHO ?",
    "CONFIG GET databases",
    "ACL WHOAMI",
];

fn pick_word(g: &mut Generator, words: &str) -> Word {
    g.pick(&words.split(' ').collect::<Vec<_>>()).into()
}

fn set_user(g: &mut Generator) {
    let mut command = words!["ACL", "SETUSER", "u"];
    for _ in 0..g.pick(&[0, 1, 2, 3, 6]) {
        match g.rng.u8(..30) {
            0 => command.push(pick_word(g, BAD_RULES)),
            1..4 => {
                let keys = g.pick(&["~a", "%R~*", "%W~b ~c", "allkeys", "&b"]);
                let selector = format!("({keys} {})", g.pick(&["+@all", "+@read", "+set +copy"]));
                match g.rng.bool() {
                    true => command.push(selector.into()),
                    false => command.extend(selector.split(' ').map(Word::from)),
                }
            }
            _ => command.push(pick_word(g, RULES)),
        }
    }
    // In an open selector a password is an error, which Redis quotes and Gyre does not.
    if command.iter().any(|word| word == b"(" || word == b"(+get") {
        command.retain(|word| !b">#".contains(&word[0]));
    }
    g.emit_exactly(command);
}

fn request(g: &mut Generator, more: &[&str]) -> Vec<Word> {
    let form = g.pick(&[REQUESTS, more].concat());
    let fill = |word| if word == "?" { g.pick(&["a", "b", "c", "key:1", "key:10"]) } else { word };
    form.split(' ').map(fill).map(Word::from).collect()
}

fn rules(g: &mut Generator) {
    set_user(g);
    g.emit_exactly(words!["ACL", "GETUSER", "u"]);
    g.emit_exactly(words!["ACL", "LIST"]);
    let tried =
        request(g, &["SUBSCRIBE ? ?", "PSUBSCRIBE key:* ?", "UNSUBSCRIBE ?", "GET", "BOGUS"]);
    g.emit_exactly([words!["ACL", "DRYRUN", "u"], tried].concat());
}

fn session(g: &mut Generator) {
    set_user(g);
    g.emit_exactly(words!["ACL", "SETUSER", "u", "on", ">secret", "+multi", "+exec"]);
    g.emit_exactly(words!["AUTH", "u", "secret"]);
    let is_transaction = g.one_in(4);
    if is_transaction {
        g.emit_exactly(words!["MULTI"]);
    }
    for _ in 0..g.pick(&[1, 2, 6]) {
        let command = request(g, &[]);
        g.emit_exactly(command);
    }
    if is_transaction {
        g.emit_exactly(words!["EXEC"]);
    }
    g.emit_exactly(words!["AUTH", "default", "any"]);
}

fn others(g: &mut Generator) {
    let command = g.pick(&[
        "CAT",
        "CAT bogus",
        "CAT a b",
        "USERS",
        "SETUSER v",
        "GETUSER v",
        "DELUSER v w",
        "DELUSER default",
        "DRYRUN w PING",
        "GENPASS 0",
        "GENPASS 4097",
        "GENPASS x",
        "LOG 0",
        "LOG x",
        "LOG RESET",
    ]);
    g.emit_exactly(["ACL"].into_iter().chain(command.split(' ')).map(Word::from).collect());
}
