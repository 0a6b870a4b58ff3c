//! The table of types. Every other file of the suite runs over it.

use std::fmt;

use crate::support::{Client, Gyre, Value};
use crate::{json, sketches, suggestions, time_series, vector_set};

/// In a request, `K` stands for the key, `M` for a member, and `N` for that member's number from 1.
pub struct Row {
    /// As TYPE has it.
    pub name: &'static str,
    pub category: &'static str,
    pub event_class: char,
    /// Those of a small and of a large value.
    pub encodings: [&'static str; 2],
    /// Makes a large value, if many long members do not.
    pub enlarge: Option<&'static str>,
    /// Its name is that of its event too.
    pub add: &'static str,
    pub count: &'static str,
    /// Asks about the first member, which is `m1`.
    pub read: &'static str,
    /// The answers to that in RESP2 and in RESP3.
    pub answers: [&'static str; 2],
}

const CORE: &[Row] = &[
    Row {
        name: "string",
        category: "string",
        event_class: '$',
        encodings: ["embstr", "raw"],
        enlarge: None,
        add: "APPEND K M",
        count: "STRLEN K",
        read: "GETRANGE K 0 1",
        answers: [r#""m1""#; 2],
    },
    Row {
        name: "hash",
        category: "hash",
        event_class: 'h',
        encodings: ["listpack", "hashtable"],
        enlarge: None,
        add: "HSET K N M",
        count: "HLEN K",
        read: "HMGET K 1 absent",
        answers: [r#"["m1", null bulk]"#, r#"["m1", null]"#],
    },
    Row {
        name: "list",
        category: "list",
        event_class: 'l',
        encodings: ["listpack", "quicklist"],
        enlarge: None,
        add: "RPUSH K M",
        count: "LLEN K",
        read: "LRANGE K 0 0",
        answers: [r#"["m1"]"#; 2],
    },
    Row {
        name: "set",
        category: "set",
        event_class: 's',
        encodings: ["listpack", "hashtable"],
        enlarge: None,
        add: "SADD K M",
        count: "SCARD K",
        read: "SMISMEMBER K m1 absent",
        answers: ["[1, 0]"; 2],
    },
    Row {
        name: "zset",
        category: "sortedset",
        event_class: 'z',
        encodings: ["listpack", "skiplist"],
        enlarge: None,
        add: "ZADD K N M",
        count: "ZCARD K",
        read: "ZSCORE K m1",
        answers: [r#""1""#, "double 1"],
    },
    Row {
        name: "stream",
        category: "stream",
        event_class: 't',
        encodings: ["stream"; 2],
        enlarge: None,
        add: "XADD K N field M",
        count: "XLEN K",
        read: "XRANGE K 1 1",
        answers: [r#"[["1-0", ["field", "m1"]]]"#; 2],
    },
    Row {
        name: "array",
        category: "array",
        event_class: 'a',
        encodings: ["sliced-array"; 2],
        enlarge: None,
        add: "ARSET K N M",
        count: "ARCOUNT K",
        read: "ARMGET K 1 0",
        answers: [r#"["m1", null bulk]"#, r#"["m1", null]"#],
    },
];

/// In the order of the registry.
fn rows() -> impl Iterator<Item = &'static Row> {
    [CORE, json::ROWS, sketches::ROWS, time_series::ROWS, vector_set::ROWS, suggestions::ROWS]
        .into_iter()
        .flatten()
}

/// A value of this many bytes is saved and sent in pieces.
pub const LARGE: i64 = 1 << 20;
const LONG_MEMBERS: usize = 300;
const LONG_MEMBER_LEN: usize = 4000;

/// A type in one size, under a key of its own.
#[derive(Clone)]
pub struct Case {
    pub row: &'static Row,
    pub is_large: bool,
    pub key: String,
}

pub fn cases() -> Vec<Case> {
    let both = |row: &'static Row| {
        [("small", false), ("large", true)].map(|(size, is_large)| Case {
            row,
            is_large,
            key: format!("{}:{size}", row.name),
        })
    };
    rows().flat_map(both).collect()
}

/// A server that has every case.
pub fn filled(flags: &str) -> (Gyre, Client) {
    let gyre = Gyre::start(flags);
    let mut client = gyre.client();
    make_all(&mut client);
    (gyre, client)
}

pub fn make_all(client: &mut Client) {
    cases().iter().for_each(|case| case.make(client));
}

/// Adds the `nth` further member to every case.
pub fn add_to_all(client: &mut Client, nth: usize) {
    cases().iter().for_each(|case| case.grow(client, nth));
}

impl Case {
    /// The same under another key.
    pub fn at(&self, key: &str) -> Self {
        Self { key: key.to_owned(), ..*self }
    }

    /// Puts the key in place of `K`.
    pub fn request(&self, template: &str) -> String {
        self.fill(template, 0, "")
    }

    fn fill(&self, template: &str, number: usize, member: &str) -> String {
        let digits = number.to_string();
        let word = |word| match word {
            "K" => &self.key,
            "M" => member,
            "N" => &digits,
            _ => word,
        };
        let request = template.split(' ').map(word).collect::<Vec<_>>().join(" ");
        request.replace(r#""N":"M""#, &format!(r#""{number}":"{member}""#))
    }

    #[track_caller]
    pub fn call(&self, client: &mut Client, template: &str) -> Value {
        client.call(self.request(template))
    }

    #[track_caller]
    pub fn make(&self, client: &mut Client) {
        let add = |number, padding| {
            self.fill(self.row.add, number, &format!("m{number}{}", "-".repeat(padding)))
        };
        let enlarge = self.row.enlarge.filter(|_| self.is_large).map(|it| self.request(it));
        let first = enlarge.unwrap_or_else(|| self.create());
        let long = (4..4 + LONG_MEMBERS).filter(|_| self.is_large).map(|n| add(n, LONG_MEMBER_LEN));
        for reply in
            client.pipeline([first].into_iter().chain((1..4).map(|n| add(n, 0))).chain(long))
        {
            assert_eq!(reply.error(), None, "{self}");
        }
    }

    /// The request that must come before the first `add`. For most types it does nothing.
    pub fn create(&self) -> String {
        let creator = sketches::CREATORS.iter().find(|(name, _)| *name == self.row.name);
        self.request(creator.map_or("TYPE K", |(_, template)| template))
    }

    /// The request that adds the `nth` member beyond those that it is made with.
    pub fn add(&self, nth: usize) -> String {
        self.fill(self.row.add, 1000 + nth, &format!("n{nth}"))
    }

    /// Runs that, and fails unless the value has grown.
    #[track_caller]
    pub fn grow(&self, client: &mut Client, nth: usize) {
        let before = self.count(client);
        assert_eq!(client.call(self.add(nth)).error(), None, "{self}");
        assert!(self.count(client) > before, "{self}");
    }

    /// The command that adds, in lower case.
    pub fn writer(&self) -> String {
        self.row.add.split(' ').next().unwrap().to_lowercase()
    }

    /// A number that grows with each member.
    #[track_caller]
    pub fn count(&self, client: &mut Client) -> i64 {
        Some(self.call(client, self.row.count))
            .filter(|it| !it.is_null())
            .map_or(0, |it| it.integer())
    }

    pub fn read(&self) -> String {
        self.request(self.row.read)
    }

    /// Fails unless this is the reply to `read`, in RESP2.
    #[track_caller]
    pub fn assert_answer(&self, reply: &Value) {
        assert_eq!(format!("{reply:?}"), self.row.answers[0], "{self}");
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.key)
    }
}

/// Another test keeps that table of the docs in step with the registry.
#[test]
#[cfg_attr(not(feature = "default"), ignore = "the docs describe the default build")]
fn every_registered_type_has_a_row() {
    let (_, rest) = include_str!("../../../docs/commands.md").split_once("\n### Types\n").unwrap();
    let lines = rest.split("\n### ").next().unwrap().lines();
    let registered: Vec<_> =
        lines.filter_map(|it| it.strip_prefix("| `")?.split('`').next()).collect();
    assert_eq!(rows().map(|row| row.name).collect::<Vec<_>>(), registered);
}
