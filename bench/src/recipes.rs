//! Workloads as templates of their commands, and the shapes of their replies.
//!
//! | in a template | stands for |
//! |---|---|
//! | `%k` | the key |
//! | `%o` | another key, drawn anew each time |
//! | `%v` | a value |
//! | `%m` | a member's name |
//! | `%n` | its number |
//! | `%r` | a number with one decimal, below 100, that follows from the key and the member |
//! | `%t` | one of 100 tags, likewise |
//! | `%w` | eight words of 50,000 by Zipf's law, likewise |
//! | `'a b'` | one word |
//! | `;` | the end of a command, where a request has several |

use self::Shape::*;
use crate::preset::Preset;

#[derive(Clone, Copy)]
pub struct Recipe {
    pub connections: usize,
    pub depth: usize,
    pub keys: u32,
    pub members: u32,
    /// Each goes to every key before the next begins, or is sent once if it names none.
    pub setup: &'static [Template],
    pub request: Template,
    /// One for each command of the request.
    pub replies: &'static [Shape],
    pub writes: bool,
    /// The keys take turns, and each round has a new member. Otherwise both are drawn at random.
    pub grows: bool,
    /// The requests come from a user with patterns of keys.
    pub has_user: bool,
    /// Further connections, one for each member.
    pub listening: Option<Listening>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listening {
    /// To [`CHANNEL`].
    Subscribers,
    /// Each blocks on the one stream, and again once it has an entry.
    GroupReaders,
}

impl Listening {
    /// How many of the listeners get what one request sends.
    pub fn copies(self, listeners: usize) -> usize {
        if self == Self::Subscribers { listeners } else { 1 }
    }
}

/// The words of the first, and then those of the second for each member.
#[derive(Clone, Copy)]
pub struct Template(pub &'static str, pub &'static str);

#[derive(Clone, Copy)]
pub enum Shape {
    /// Anything but an error.
    Any,
    Status(&'static str),
    Integer,
    Positive,
    Exactly(usize),
    /// The number of members.
    Members,
    Bulk,
    Text(usize),
    /// What `%v` stands for.
    Value,
    /// Of any elements.
    Array(usize),
    Of(&'static [Shape]),
    ForEachMember(&'static Shape),
}

pub const CHANNEL: &str = "news";
/// What XREADGROUP gives: a stream with its entries, and an entry with its id and fields.
pub const ONE_ENTRY: Shape = Of(&[Of(&[Bulk, Of(&[Of(&[Bulk, Of(&[Text(5), Value])])])])]);
const OK: Shape = Status("OK");
const QUEUED: Shape = Status("QUEUED");

const STRING: Template = Template("SET %k %v", "");
const EXPIRING: Template = Template("SET %k %v EX 3600", "");
const THREE_FIELDS: Template = Template("HSET %k first %v second %v third %v", "");
const GROUP: Template = Template("XGROUP CREATE %k group $ MKSTREAM", "");
const RATE_LIMITER: &str = r#"EVAL 'local count = redis.call("INCR", KEYS[1])
if count == 1 then redis.call("EXPIRE", KEYS[1], ARGV[1]) end
return count' 1 %k 60"#;
const DOCUMENT: &[Template] =
    &[Template("JSON.SET %k $ {}", ""), Template("JSON.MSET", r#"%k $.%m "0123456789abcdef""#)];
const BLOOM: Template = Template("BF.RESERVE %k 0.01 10000", "");
const CUCKOO: Template = Template("CF.RESERVE %k 10000", "");
const SERIES: Template = Template("TS.CREATE %k DUPLICATE_POLICY LAST", "");
const PRODUCT: Template = Template("HSET %k title %w category %t price %r", "");
const FIELDS: Template = Template("FT._CREATEIFNX fields SCHEMA category TAG price NUMERIC", "");
const TEXT: Template =
    Template("FT._CREATEIFNX text SCHEMA title TEXT category TAG price NUMERIC", "");

impl Recipe {
    pub fn of(preset: Preset) -> Option<Self> {
        let read =
            |keys, members, setup: &'static [Template], request, replies: &'static [Shape]| Self {
                connections: 64,
                depth: 32,
                keys,
                members,
                setup,
                request: Template(request, ""),
                replies,
                writes: false,
                grows: false,
                has_user: false,
                listening: None,
            };
        let write =
            |keys, members, setup: &'static [Template], request, replies: &'static [Shape]| Self {
                writes: true,
                ..read(keys, members, setup, request, replies)
            };
        let grow = |keys, setup: &'static [Template], request, replies: &'static [Shape]| Self {
            grows: true,
            ..write(keys, 1, setup, request, replies)
        };
        let product = |setup| write(200_000, 1 << 20, setup, PRODUCT.0, &[Integer]);
        Some(match preset {
            Preset::Eval => write(1_000_000, 1, &[], RATE_LIMITER, &[Positive]),
            Preset::Zincrby => {
                write(1, 500_000, &[Template("ZADD %k", "%t %m")], "ZINCRBY %k 1 %m", &[Bulk])
            }
            Preset::Incr => {
                write(1_000_000, 1, &[Template("SET %k 0", "")], "INCR %k", &[Positive])
            }
            Preset::LpushOne => grow(1, &[], "LPUSH %k %v", &[Positive]),
            Preset::HsetThree => {
                write(1_000_000, 1, &[THREE_FIELDS], THREE_FIELDS.0, &[Exactly(0)])
            }
            Preset::AclGet => {
                Self { has_user: true, ..read(1_000_000, 1, &[STRING], "GET %k", &[Value]) }
            }
            Preset::Setex => write(1_000_000, 1, &[EXPIRING], EXPIRING.0, &[OK]),
            Preset::Mget => Self {
                request: Template("MGET", "%o"),
                ..read(1_000_000, 100, &[STRING], "", &[ForEachMember(&Value)])
            },
            Preset::Multi => write(
                500_000,
                1,
                &[STRING, Template("SET %k:n 0", "")],
                "MULTI ; SET %k %v ; INCR %k:n ; GET %o ; EXEC",
                &[OK, QUEUED, QUEUED, QUEUED, Of(&[OK, Positive, Value])],
            ),
            Preset::XaddRead => grow(
                1000,
                &[GROUP],
                "XADD %k * field %v ; XREADGROUP GROUP group reader COUNT 1 STREAMS %k >",
                &[Bulk, ONE_ENTRY],
            ),
            Preset::XaddBlocked => Self {
                connections: 1,
                depth: 1,
                listening: Some(Listening::GroupReaders),
                ..write(1, 8000, &[GROUP], "XADD %k * field %v", &[Bulk])
            },
            Preset::Publish => Self {
                listening: Some(Listening::Subscribers),
                ..write(1, 100, &[], "PUBLISH news %v", &[Members])
            },
            Preset::HsetPlain => product(&[PRODUCT]),
            Preset::HsetFields => product(&[FIELDS, PRODUCT]),
            Preset::HsetText => product(&[TEXT, PRODUCT]),
            Preset::JsonGet => read(200_000, 10, DOCUMENT, "JSON.GET %k $.%m", &[Text(20)]),
            Preset::JsonSet => write(200_000, 10, DOCUMENT, r#"JSON.SET %k $.%m "%m.new""#, &[OK]),
            Preset::BfAdd => grow(1000, &[BLOOM], "BF.ADD %k %m", &[Integer]),
            Preset::BfExists => read(
                1000,
                2000,
                &[BLOOM, Template("BF.MADD %k", "%m")],
                "BF.EXISTS %k %m",
                &[Exactly(1)],
            ),
            Preset::CfAdd => grow(1000, &[CUCKOO], "CF.ADD %k %m", &[Exactly(1)]),
            Preset::CfExists => read(
                1000,
                2000,
                &[CUCKOO, Template("CF.INSERT %k ITEMS", "%m")],
                "CF.EXISTS %k %m",
                &[Exactly(1)],
            ),
            Preset::CmsIncrby => write(
                1000,
                100_000,
                &[Template("CMS.INITBYDIM %k 2000 5", "")],
                "CMS.INCRBY %k %m 1",
                &[Array(1)],
            ),
            Preset::TopkAdd => write(
                1000,
                100_000,
                &[Template("TOPK.RESERVE %k 10 500 4 0.9", "")],
                "TOPK.ADD %k %m",
                &[Array(1)],
            ),
            Preset::TdigestAdd => write(
                1000,
                100_000,
                &[Template("TDIGEST.CREATE %k", "")],
                "TDIGEST.ADD %k %r",
                &[OK],
            ),
            Preset::TsAdd => grow(5000, &[SERIES], "TS.ADD %k %n000 %r", &[Integer]),
            Preset::TsRange => read(
                200,
                10_000,
                &[SERIES, Template("TS.MADD", "%k %n %r")],
                "TS.RANGE %k 0 9999 AGGREGATION avg 1000",
                &[Array(10)],
            ),
            _ => return None,
        })
    }

    /// Otherwise they only vary the requests.
    pub fn stores_members(&self) -> bool {
        self.setup.iter().any(|Template(_, each)| !each.is_empty())
    }

    pub fn has_values(&self) -> bool {
        self.setup.iter().chain([&self.request]).any(|Template(head, _)| head.contains("%v"))
    }

    /// Whether each request is one command on one key, which needs nothing of its connection.
    pub fn fits_cluster(&self) -> bool {
        let is_one_command = self.replies.len() == 1 && self.request.1.is_empty();
        is_one_command && !self.has_user && self.listening.is_none()
    }
}
