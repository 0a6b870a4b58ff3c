//! Every write command where memory is short, beside a server that has plenty.

use std::collections::BTreeSet;

use crate::support::contents::everything;
use crate::support::{Client, Gyre, Value};
use crate::traffic::{KB, MB, OOM, fill};

on_every_backend!(
    a_command_has_its_whole_input_or_changes_nothing,
    what_adds_no_data_works_far_over_the_limit,
    a_queue_can_be_drained_while_producers_keep_trying,
);

/// How to add to the key `a`, and the commands that use it. `b` is a small key of the same type, `BIG`
/// is a large argument, and `PART` a smaller one that is new each time.
const FAMILIES: &[(&str, &str)] = &[
    (
        "SET KEY WHOLE",
        "APPEND a BIG, APPEND a z, SETRANGE a 5 BIG, SETBIT a 30000000 1, \
         BITFIELD a SET u8 30000000 1, BITOP NOT c a, BITOP OR a a b, COPY a c, COPY a a DB 1, \
         DEL a, UNLINK a, DELEX a IFNE BIG, EXPIRE a 0, PEXPIRE a 0, EXPIREAT a 4000000000, \
         PEXPIREAT a 4000000000000, PERSIST a, GETDEL a, GETEX a PXAT 4000000000000, GETSET a BIG, \
         SET a BIG GET, SET a BIG XX, SET a BIG NX, SETNX a BIG, MSETNX c BIG a z, \
         MSETEX 2 c BIG a z XX, MSET c BIG, MOVE a 1, RENAME a c, RENAMENX b a, \
         RESTORE a 0 BIG, RESTORE-ASKING a 0 BIG, \
         SETEX a 0 BIG, PSETEX a 0 BIG, INCR a, DECR a, INCRBY a 1, DECRBY a 1, \
         INCRBYFLOAT a 1, INCREX a, DELIFEQ a BIG, PFADD a BIG, PFMERGE c a, \
         MULTI; SET c BIG; STRLEN a; EXEC, \
         EVAL redis.call('set',KEYS[1],ARGV[1])return(redis.call('strlen',KEYS[2])) 2 c a BIG",
    ),
    (
        "RPUSH KEY PART",
        "LPUSH a BIG, RPUSH a BIG, LPUSHX a BIG, RPUSHX a BIG, LINSERT a BEFORE x BIG, LSET a 0 BIG, \
         LPOP a, RPOP a 2, BLPOP a 1, BRPOP a 1, LMPOP 1 a LEFT, BLMPOP 1 1 a LEFT, LREM a 0 x, \
         LTRIM a 1 -1, LMOVE b a LEFT LEFT, BLMOVE b a LEFT LEFT 1, RPOPLPUSH a b, \
         BRPOPLPUSH a b 1, SORT a ALPHA STORE a, COPY a c",
    ),
    (
        "SADD KEY PART",
        "SADD a BIG, SREM a x, SPOP a 1000, SMOVE b a x, SUNIONSTORE a a b, SINTERSTORE c a a, \
         SDIFFSTORE a a b",
    ),
    (
        "HSET KEY PART 1",
        "HSET a f BIG, HMSET a f BIG, HSETNX a f BIG, HSETEX a KEEPTTL FIELDS 1 f BIG, \
         HINCRBY a BIG 1, HINCRBYFLOAT a BIG 1, HDEL a x, HGETDEL a FIELDS 1 x, \
         HGETEX a PXAT 4000000000000 FIELDS 1 x, HEXPIRE a 0 FIELDS 1 x, HPEXPIRE a 0 FIELDS 1 x, \
         HEXPIREAT b 4000000000 FIELDS 1 x, HPEXPIREAT a 4000000000000 FIELDS 1 x, \
         HPERSIST a FIELDS 1 x",
    ),
    (
        "ZADD KEY 1 PART",
        "ZADD a 2 BIG, ZINCRBY a 2 BIG, ZREM a x, ZPOPMIN a, ZPOPMAX a, BZPOPMIN a 1, BZPOPMAX a 1, \
         ZMPOP 1 a MIN, BZMPOP 1 1 a MIN, ZREMRANGEBYRANK a 0 0, ZREMRANGEBYSCORE a 2 3, \
         ZREMRANGEBYLEX a [x [x, ZUNIONSTORE a 2 a b, ZINTERSTORE a 1 a, ZDIFFSTORE a 2 a b, \
         ZRANGESTORE a a 1 -1",
    ),
    (
        "GEOADD KEY 1 1 PART",
        "GEOADD a 2 2 BIG, GEORADIUS a 1 1 9 km STORE a, GEORADIUSBYMEMBER a x 9 km STORE c, \
         GEOSEARCHSTORE a a FROMMEMBER x BYRADIUS 9 km",
    ),
    (
        "XADD KEY 1-* f PART",
        "XADD a 2-1 f BIG, XDEL a 1-0, XDELEX a IDS 1 1-0, XTRIM a MAXLEN 3, XSETID a 9-9, \
         XGROUP CREATE a BIG 0, XGROUP SETID a g 1-1, XGROUP DESTROY a g, \
         MULTI; XGROUP CREATECONSUMER a g BIG; XGROUP DELCONSUMER a g BIG; EXEC, \
         XREADGROUP GROUP g c COUNT 1 STREAMS a >; XGROUP DELCONSUMER a g c, XACK a g 1-0, \
         XACKDEL a g IDS 1 1-0, XNACK a g FAIL IDS 1 1-0, \
         XCFGSET a IDMP-MAXSIZE 5, XIDMPRECORD a p BIG 1-0, \
         XCLAIM a g c 0 1-0; XGROUP DELCONSUMER a g c, \
         XAUTOCLAIM a g c 0 0; XGROUP DELCONSUMER a g c",
    ),
    (
        "ARINSERT KEY PART",
        "ARSET a 99 BIG, ARMSET a 0 BIG, ARINSERT a BIG, ARRING a 9 BIG, ARSEEK a 1, ARDEL a 0, \
         ARDELRANGE a 0 1",
    ),
    // At this error rate, a filter takes a byte for each item of its capacity.
    (
        "BF.RESERVE KEY 0.04 LEN",
        "BF.ADD a BIG, BF.MADD a BIG y, BF.INSERT a ITEMS BIG, BF.INSERT b ITEMS u v w x y z, \
         BF.RESERVE c 0.04 1000000, BF.LOADCHUNK a 6 chunk, COPY a c",
    ),
    (
        "EVAL redis.call('CF.RESERVE',ARGV[1],math.floor(LEN/2)+4) 0 KEY",
        "CF.ADD a BIG, CF.ADDNX a BIG, CF.INSERT a ITEMS BIG, CF.INSERTNX b ITEMS u v w x y z, \
         CF.DEL a x, CF.RESERVE c 1000000, CF.LOADCHUNK a 6 chunk",
    ),
    (
        "EVAL redis.call('CMS.INITBYDIM',ARGV[1],math.ceil(LEN/4),1) 0 KEY",
        "CMS.INCRBY a BIG 1, CMS.MERGE a 2 a a, CMS.INITBYDIM c 250000 1, \
         CMS.INITBYPROB c 0.00004 0.1",
    ),
    (
        "EVAL redis.call('TOPK.RESERVE',ARGV[1],2,math.ceil(LEN/8),1,0.9) 0 KEY",
        "TOPK.ADD a BIG, TOPK.INCRBY a y 2, TOPK.RESERVE c 2 100000 1 0.9",
    ),
    (
        "TDIGEST.CREATE KEY",
        "TDIGEST.ADD a 1 2, TDIGEST.MERGE c 2 a b, TDIGEST.RESET a, TDIGEST.CREATE c",
    ),
    (
        r#"JSON.SET KEY $ {"s":"WHOLE","z":"","l":[1,2],"n":2,"t":true}"#,
        "JSON.SET a $.x \"BIG\", JSON.MSET a $.x \"BIG\" b $.n 3, JSON.MERGE a $ {\"x\":\"BIG\"}, \
         JSON.STRAPPEND a $.z \"BIG\", JSON.ARRAPPEND a $.l \"BIG\", JSON.ARRINSERT a $.l 0 \"BIG\", \
         JSON.ARRPOP a $.l, JSON.ARRTRIM a $.l 0 0, JSON.CLEAR a $.l, JSON.DEL a $.n, \
         JSON.FORGET a $.s, JSON.NUMINCRBY a $.n 1, JSON.NUMMULTBY a $.n 2, JSON.NUMPOWBY a $.n 2, \
         JSON.TOGGLE a $.t",
    ),
    (
        "TS.ADD KEY 1 1 LABELS l WHOLE",
        "TS.ADD a 2 1, TS.MADD a 2 1 b 2 1, TS.INCRBY a 1 TIMESTAMP 2, TS.DECRBY a 1 TIMESTAMP 2, \
         TS.DEL a 0 9, TS.ALTER a LABELS l BIG, TS.CREATE c LABELS l BIG, \
         TS.CREATERULE a b AGGREGATION sum 1; TS.DELETERULE a b",
    ),
    ("VADD KEY VALUES 1 1 PART", "VADD a VALUES 1 2 BIG, VSETATTR a x BIG, VREM a x"),
    (
        "FT.SUGADD KEY x 1 PAYLOAD WHOLE",
        "FT.SUGADD a y 2 PAYLOAD BIG, FT.SUGADD a x 2 INCR, FT.SUGDEL a x",
    ),
];

/// They take no value into the cache, and read none for one.
const EXEMPT: [&str; 7] =
    ["flushall", "flushdb", "swapdb", "function", "migrate", "cluster", "trimslots"];

/// Each is a few requests.
fn cases() -> impl Iterator<Item = (&'static str, &'static str)> {
    FAMILIES.iter().flat_map(|&(add, all)| all.split(", ").map(move |case| (add, case.trim())))
}

fn build(client: &mut Client, add: &str, len: usize) {
    assert_eq!(client.call("FLUSHALL"), "OK");
    let parts = (0..if add.contains("PART") { len / (50 * KB) } else { 0 })
        .map(|nth| ("a", format!("{nth:02}").repeat(25 * KB)));
    let all = [("a", "x".to_owned())].into_iter().chain(parts).chain([("b", "x".to_owned())]);
    for (key, part) in all {
        let len = if key == "a" { len } else { 1 };
        let request = add.replace("KEY", key).replace("LEN", &len.to_string());
        let request = request.replace("PART", &part).replace("WHOLE", &"w".repeat(len));
        assert_eq!(client.call(request).error(), None);
    }
    if add.starts_with("XADD") {
        assert_eq!(client.call("XGROUP CREATE a g 0"), "OK");
    }
}

fn run(client: &mut Client, case: &str, big: usize) -> Vec<Value> {
    let mut replies = client.pipeline(case.replace("BIG", &"B".repeat(big)).split("; "));
    if case.starts_with("SPOP") {
        replies[0] = Value::Integer(replies[0].items().len() as i64);
    }
    replies
}

fn is_refusal(reply: &Value) -> bool {
    reply.error().is_some_and(|error| error.contains(&OOM[1..]))
}

#[test]
fn every_write_command_has_a_case() {
    let gyre = Gyre::start("");
    let listed = gyre.client().call("COMMAND LIST FILTERBY ACLCAT write");
    let requests: Vec<_> = cases().flat_map(|(_, case)| case.split("; ")).collect();
    let lacks_case = |name: &&str| {
        let words = name.replace('|', " ").to_uppercase() + " ";
        // Those of indexes take no value either, and the tests of search run them short of memory.
        let is_of_index =
            words.contains("FT.") && !words.contains(".SUG") || words.starts_with("SEARCH.");
        !EXEMPT.contains(&name.split('|').next().unwrap())
            && !is_of_index
            && !requests.iter().any(|request| request.starts_with(&words))
    };
    let missing: BTreeSet<_> = listed.items().iter().map(Value::text).filter(lacks_case).collect();
    assert_eq!(missing, BTreeSet::new());
}

/// The input is the oldest key, and so the first that eviction would take.
fn a_command_has_its_whole_input_or_changes_nothing(backend: &str) {
    let tight = Gyre::start(&format!("{backend} --maxmemory 4mb --maxmemory-policy fifo"));
    let roomy = Gyre::start("");
    let (mut client, mut reference) = (tight.client(), roomy.client());
    for (input, fillers, big) in [(800 * KB, 22, 1200 * KB), (2200 * KB, 0, 2000 * KB)] {
        for (add, case) in cases() {
            [&mut client, &mut reference].into_iter().for_each(|client| build(client, add, input));
            fill(&mut client, "filler", 0..fillers, 100 * KB);
            let replies = run(&mut client, case, big);
            let is_refused = replies.iter().any(is_refusal);
            assert!(!is_refused || fillers == 0 || case.contains("BIT"), "{case} was refused");
            let is_right = is_refused || replies == run(&mut reference, case, big);
            assert!(is_right, "{case} on {input} bytes: {:.200}", format!("{replies:?}"));

            // A full cache may evict the key once the command is over.
            let found = everything(&mut client);
            for (key, expected) in everything(&mut reference) {
                let is_gone = !is_refused
                    && found.get(&key).is_none_or(|it| it.first().is_some_and(|it| *it == "none"));
                assert!(is_gone || found.get(&key) == Some(&expected), "{case}: {key} differs");
            }
        }
    }
}

fn what_adds_no_data_works_far_over_the_limit(backend: &str) {
    let tight = Gyre::start(&format!("{backend} --maxmemory-policy noeviction"));
    let roomy = Gyre::start("");
    let (mut client, mut reference) = (tight.client(), roomy.client());
    for (add, case) in cases() {
        let words: Vec<_> = case.split([' ', ';']).collect();
        let name = if words[0] == "XGROUP" { words[..2].join("|") } else { words[0].to_owned() };
        let info = client.call(["COMMAND", "INFO", &name]).items()[0].clone();
        let flags = &info.items()[2];
        let has = |flag: &str| flags.items().iter().any(|it| it.text() == flag);
        if has("write") && !has("denyoom") {
            assert_eq!(client.call("CONFIG SET maxmemory 64mb"), "OK");
            [&mut client, &mut reference]
                .into_iter()
                .for_each(|client| build(client, add, 100 * KB));
            fill(&mut client, "filler", 0..3, MB);
            assert_eq!(client.call("CONFIG SET maxmemory 2mb"), "OK");
            assert!(run(&mut client, case, 1) == run(&mut reference, case, 1), "{case}");
        }
    }
}

fn a_queue_can_be_drained_while_producers_keep_trying(backend: &str) {
    const LISTS: usize = 12_000;
    let gyre = Gyre::start(&format!("{backend} --threads 2 --maxmemory-policy noeviction"));
    let (mut client, job) = (gyre.client(), "j".repeat(200));
    client.pipeline((0..LISTS).map(|n| format!("RPUSH {n} {job} {job} {job} {job} {job}")));
    assert_eq!(client.call("CONFIG SET maxmemory 4mb"), "OK");
    let deadlines = client.pipeline((0..LISTS).map(|n| format!("EXPIRE {n} 1000")));
    assert!(deadlines.iter().all(|reply| *reply == 1));
    for round in 0..5 {
        let both = |n| [format!("LPOP {n}"), format!("RPUSH new:{round}:{n} {job} {job} {job}")];
        let replies = client.pipeline((0..LISTS).flat_map(both));
        assert!(replies.iter().step_by(2).all(|reply| *reply == job), "round {round}");
    }
    crate::support::eventually("it is within the limit", || {
        client.info_number("mem_allocated") <= 4 * MB as u64
    });
}

#[test]
fn a_string_of_over_half_the_limit_can_be_appended_to() {
    let gyre = Gyre::start("--maxmemory 20mb");
    let mut client = gyre.client();
    fill(&mut client, "b", 0..1, 11 * MB);
    assert_eq!(client.call("APPEND b:0 z"), 11 * MB as i64 + 1);
    assert_eq!(client.call("STRLEN b:0"), 11 * MB as i64 + 1);
}
