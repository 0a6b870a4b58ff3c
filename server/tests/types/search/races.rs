//! Queries of every kind against a scan of the keys, while writers race in a full cache.

use std::collections::BTreeMap;
use std::thread;

use super::{await_built, info, keys_in, run_all};
use crate::support::{Client, Gyre, Value};

const KEYS: u32 = 3000;
const NUMBERS: u32 = 12 * 12 * 12 * 12;
const NEAREST: usize = 10;
const VECTOR: &str = "6 TYPE UINT8 DIM 4 DISTANCE_METRIC L2";

/// Each document is made of one number. A query comes with the numbers that it matches.
type Query = (&'static str, fn(u32) -> bool);

const QUERIES: [Query; 8] = [
    ("*", |_| true),
    ("red3", |n| n % 7 == 3),
    ("\"red2 blue5\" | blue1*", |n| n % 7 == 2 && n % 11 == 5 || n % 11 == 1 || n % 11 == 10),
    ("@t:{t1|t4}", |n| n % 5 == 1 || n % 5 == 4),
    ("@n:[1000 (9000]", |n| (1000..9000).contains(&n)),
    ("@g:[10 0 250 km]", |n| (8..=12).contains(&(n % 40))),
    ("-@t:{t0} @n:[5000 +inf] -red1", |n| n % 5 != 0 && n >= 5000 && n % 7 != 1),
    ("@flat:[VECTOR_RANGE 9 $v]", |n| distance(n) <= 9),
];

fn vector(n: u32) -> [u8; 4] {
    [1, 12, 144, 1728].map(|unit| b'a' + (n / unit % 12) as u8)
}

/// From `ffff`.
fn distance(n: u32) -> u32 {
    vector(n).iter().map(|it| u32::from(it.abs_diff(b'f')).pow(2)).sum()
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Hash,
    Json,
}

impl Kind {
    fn create(self) -> String {
        let (on, root) = if self == Self::Hash { ("HASH", "") } else { ("JSON", "$.") };
        format!(
            "FT.CREATE i ON {on} PREFIX 1 d: SCHEMA {root}n AS n NUMERIC {root}t AS t TAG \
             {root}w AS w TEXT {root}g AS g GEO {root}flat AS flat VECTOR FLAT {VECTOR} \
             {root}graph AS graph VECTOR HNSW {VECTOR}"
        )
    }

    fn put(self, key: &str, n: u32) -> Vec<String> {
        let (tag, place) = (format!("t{}", n % 5), format!("{},0", n % 40));
        let text = format!("red{} blue{} only{n}", n % 7, n % 11);
        let (number, pad, v) = (n.to_string(), "p".repeat(n as usize % 8000), vector(n));
        let json = format!(
            r#"{{"n":{n},"t":"{tag}","w":"{text}","g":"{place}","flat":{v:?},"graph":{v:?},"pad":"{pad}"}}"#
        );
        let v = str::from_utf8(&v).unwrap();
        let words = match self {
            Self::Json => vec!["JSON.SET", key, "$", &json],
            Self::Hash => vec![
                "HSET", key, "n", &number, "t", &tag, "w", &text, "g", &place, "flat", v, "graph",
                v, "pad", &pad,
            ],
        };
        words.into_iter().map(String::from).collect()
    }

    /// Some fail, as on a key that is absent.
    fn write_at_random(self, client: &mut Client, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..80 {
            let requests = (0..50).map(|_| {
                let [key, other] = [(); 2].map(|()| format!("d:{}", random.u32(..KEYS)));
                let line = match random.u8(..40) {
                    0 | 1 => format!("DEL {key} {other}"),
                    2 | 3 => format!("RENAME {key} {other}"),
                    4 | 5 => format!("COPY {key} {other} REPLACE"),
                    6 | 7 => format!("PEXPIRE {key} {}", random.u8(1..)),
                    8 => format!("SET {key} string"),
                    9 => format!("EVAL redis.call('RENAME',KEYS[1],KEYS[2]) 2 {key} {other}"),
                    _ => return self.put(&key, random.u32(..NUMBERS)),
                };
                line.split(' ').map(String::from).collect()
            });
            client.pipeline(requests);
        }
    }

    /// KEYS pauses the writers until the transaction ends.
    fn compare_with_scan(self, client: &mut Client) -> usize {
        let get = if self == Self::Hash { "'HGET', key, 'n'" } else { "'JSON.GET', key, '.n'" };
        let scan = format!(
            "local all = {{}} for _, key in ipairs(redis.call('KEYS', 'd:*')) do \
             local n = redis.pcall({get}) if type(n) == 'string' then all[#all + 1] = {{key, n}} end \
             end return all"
        );
        let nearest = [
            "*=>[KNN 10 @flat $v AS far]",
            "*=>[KNN 10 @graph $v EF_RUNTIME 400 AS far]",
            "@t:{t2}=>[KNN 10 @graph $v AS far]",
        ];
        let mut requests = vec![vec!["MULTI"], vec!["EVAL", &scan, "0"]];
        requests.extend(QUERIES.map(|(query, _)| search(query, "NOCONTENT")));
        requests.extend(nearest.map(|query| search(query, "SORTBY far RETURN 1 far")));
        requests.push(vec!["EXEC"]);
        let replies = client.pipeline(requests).pop().unwrap();
        let (scanned, replies) = replies.items().split_first().unwrap();
        let pairs = scanned.items().iter().map(Value::items);
        let documents: BTreeMap<_, _> = pairs.map(|it| (it[0].text(), number(&it[1]))).collect();
        for ((query, matches), reply) in QUERIES.iter().zip(replies) {
            let keys = documents.iter().filter(|it| matches(*it.1)).map(|it| *it.0);
            assert_eq!(keys_in(reply), Vec::from_iter(keys), "{query}");
        }
        for (query, reply) in nearest.iter().zip(&replies[QUERIES.len()..]) {
            let passes = |n: &&u32| query.starts_with('*') || **n % 5 == 2;
            let mut best: Vec<_> =
                documents.values().filter(passes).map(|&n| distance(n)).collect();
            best.sort_unstable();
            best.truncate(NEAREST);
            let rows = reply.items()[1..].chunks(2).map(|row| {
                assert_eq!(number(row[1].field("far")), distance(documents[row[0].text()]));
                number(row[1].field("far"))
            });
            let found: Vec<_> = rows.collect();
            assert_eq!(found.len(), best.len(), "{query}");
            // A graph may miss one.
            match query.contains("EF_RUNTIME") {
                true => assert!(found.get(NEAREST / 2) <= best.last(), "{found:?} {best:?}"),
                false => assert_eq!(found, best, "{query}"),
            }
        }
        documents.len()
    }
}

fn number(value: &Value) -> u32 {
    value.text().parse().unwrap()
}

fn search<'a>(query: &'a str, options: &'a str) -> Vec<&'a str> {
    let rest = "LIMIT 0 99999 TIMEOUT 0 PARAMS 2 v ffff DIALECT 2".split(' ');
    ["FT.SEARCH", "i", query].into_iter().chain(options.split(' ')).chain(rest).collect()
}

/// These are long, so their documents are read well after they were found.
fn check_returned_documents(client: &mut Client) {
    for (query, matches) in &QUERIES[1..] {
        let reply = client.call(search(query, "RETURN 2 n t"));
        for fields in reply.items()[1..].iter().skip(1).step_by(2) {
            let n = number(fields.field("n"));
            assert!(
                matches(n) && *fields.field("t") == format!("t{}", n % 5),
                "{query}: {fields:?}"
            );
        }
    }
}

/// With `is_late` the index is built over existing keys, as they change.
fn race(kind: Kind, is_late: bool) {
    let gyre = Gyre::start("--threads 3 --maxmemory 8mb --search-timeout 0");
    let mut client = gyre.client();
    let existing = (0..KEYS).filter(|_| is_late);
    run_all(&mut client, existing.map(|n| kind.put(&format!("d:{n}"), n)));
    (!is_late).then(|| run_all(&mut client, [kind.create()]));
    thread::scope(|scope| {
        let writers = [1, 2, 3].map(|seed| {
            let mut client = gyre.client();
            scope.spawn(move || kind.write_at_random(&mut client, seed))
        });
        is_late.then(|| run_all(&mut client, [kind.create()]));
        await_built(&mut client, "i");
        while writers.iter().any(|writer| !writer.is_finished()) {
            check_returned_documents(&mut client);
            kind.compare_with_scan(&mut client);
        }
    });
    assert!(kind.compare_with_scan(&mut client) > 100);
    assert!(client.info_number("evicted_keys") > 0);
    let [added, kept] = ["max_doc_id", "num_docs"].map(|it| info(&mut client, "i", it).integer());
    assert!(added > 3 * kept, "{added} {kept}");
}

#[test]
fn an_index_of_hashes_agrees_with_a_scan() {
    race(Kind::Hash, false);
}

#[test]
fn an_index_of_json_agrees_with_a_scan() {
    race(Kind::Json, false);
}

#[test]
fn an_index_that_is_built_under_writers_agrees_with_a_scan() {
    race(Kind::Hash, true);
}
