//! The workloads on the types of Redis's modules, as templates of their commands.
//!
//! | in a template | stands for |
//! |---|---|
//! | `%k` | the key |
//! | `%m` | a member's name |
//! | `%n` | its number |
//! | `%r` | a number with one decimal, below 100, that follows from the key and the member |
//! | `%t` | one of 100 tags, likewise |
//! | `%w` | eight words of 50,000 by Zipf's law, likewise |

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ModuleOperation {
    JsonGet,
    JsonSet,
    BfAdd,
    BfExists,
    CfAdd,
    CfExists,
    CmsIncrby,
    TopkAdd,
    TdigestAdd,
    TsAdd,
    TsRange,
    HsetPlain,
    HsetFields,
    HsetText,
}

#[derive(Clone, Copy)]
pub struct Recipe {
    pub keys: u32,
    pub members: u32,
    /// Otherwise they only vary the requests.
    pub stores_members: bool,
    /// Each goes to every key before the next begins, or is sent once if it names none.
    pub setup: &'static [Template],
    pub request: &'static str,
    pub reply: Shape,
    pub writes: bool,
    /// The keys take turns, and each round has a new member. Otherwise both are drawn at random.
    pub grows: bool,
}

/// The words of the first, and then those of the second for each member.
#[derive(Clone, Copy)]
pub struct Template(pub &'static str, pub &'static str);

#[derive(Clone, Copy)]
pub enum Shape {
    /// Anything but an error.
    Any,
    Status,
    Integer,
    /// The integer 1.
    Yes,
    Text(usize),
    Array(usize),
}

const DOCUMENT: &[Template] =
    &[Template("JSON.SET %k $ {}", ""), Template("JSON.MSET", r#"%k $.%m "0123456789abcdef""#)];
const BLOOM: Template = Template("BF.RESERVE %k 0.01 10000", "");
const CUCKOO: Template = Template("CF.RESERVE %k 10000", "");
const SERIES: Template = Template("TS.CREATE %k DUPLICATE_POLICY LAST", "");
const PRODUCT: Template = Template("HSET %k title %w category %t price %r", "");
const FIELDS: Template = Template("FT._CREATEIFNX fields SCHEMA category TAG price NUMERIC", "");
const TEXT: Template =
    Template("FT._CREATEIFNX text SCHEMA title TEXT category TAG price NUMERIC", "");

impl ModuleOperation {
    pub fn recipe(self) -> Recipe {
        let read = |keys, members, setup: &'static [Template], request, reply| Recipe {
            keys,
            members,
            stores_members: setup.iter().any(|Template(_, each)| !each.is_empty()),
            setup,
            request,
            reply,
            writes: false,
            grows: false,
        };
        let write = |keys, members, setup, request, reply| Recipe {
            writes: true,
            ..read(keys, members, setup, request, reply)
        };
        let grow = |keys, setup, request, reply| Recipe {
            grows: true,
            ..write(keys, 1, setup, request, reply)
        };
        let product = |setup| write(200_000, 1 << 20, setup, PRODUCT.0, Shape::Integer);
        match self {
            Self::HsetPlain => product(&[PRODUCT]),
            Self::HsetFields => product(&[FIELDS, PRODUCT]),
            Self::HsetText => product(&[TEXT, PRODUCT]),
            Self::JsonGet => read(200_000, 10, DOCUMENT, "JSON.GET %k $.%m", Shape::Text(20)),
            Self::JsonSet => {
                write(200_000, 10, DOCUMENT, r#"JSON.SET %k $.%m "%m.new""#, Shape::Status)
            }
            Self::BfAdd => grow(1000, &[BLOOM], "BF.ADD %k %m", Shape::Integer),
            Self::BfExists => read(
                1000,
                2000,
                &[BLOOM, Template("BF.MADD %k", "%m")],
                "BF.EXISTS %k %m",
                Shape::Yes,
            ),
            Self::CfAdd => grow(1000, &[CUCKOO], "CF.ADD %k %m", Shape::Yes),
            Self::CfExists => read(
                1000,
                2000,
                &[CUCKOO, Template("CF.INSERT %k ITEMS", "%m")],
                "CF.EXISTS %k %m",
                Shape::Yes,
            ),
            Self::CmsIncrby => write(
                1000,
                100_000,
                &[Template("CMS.INITBYDIM %k 2000 5", "")],
                "CMS.INCRBY %k %m 1",
                Shape::Array(1),
            ),
            Self::TopkAdd => write(
                1000,
                100_000,
                &[Template("TOPK.RESERVE %k 10 500 4 0.9", "")],
                "TOPK.ADD %k %m",
                Shape::Array(1),
            ),
            Self::TdigestAdd => write(
                1000,
                100_000,
                &[Template("TDIGEST.CREATE %k", "")],
                "TDIGEST.ADD %k %r",
                Shape::Status,
            ),
            Self::TsAdd => grow(5000, &[SERIES], "TS.ADD %k %n000 %r", Shape::Integer),
            Self::TsRange => read(
                200,
                10_000,
                &[SERIES, Template("TS.MADD", "%k %n %r")],
                "TS.RANGE %k 0 9999 AGGREGATION avg 1000",
                Shape::Array(10),
            ),
        }
    }
}
