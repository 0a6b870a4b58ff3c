//! What a query by labels asks for.

use crate::client::user::Login;
use crate::features::types::time_series::commands::{after, range_options};
use crate::features::types::time_series::query::{Filter, Range};
use crate::wire::commands::{Args, Entry};
use crate::wire::config::time_series::Aggregator::{self, First, Last, Twa};
use crate::wire::config::time_series::Named;
use crate::wire::protocol::{Error, Result};

const MOST_SELECTED: usize = 50;
const AFTER_SELECTED: [&str; 9] = [
    "withlabels",
    "aggregation",
    "limit",
    "groupby",
    "reduce",
    "filter",
    "filter_by_value",
    "filter_by_ts",
    "count",
];

pub struct Query {
    pub filter: Filter,
    pub wanted: Wanted,
    pub shown: Shown,
    pub grouping: Option<Grouping>,
}

/// What is read of each series.
pub enum Wanted {
    Name,
    Last { wants_latest: bool },
    Range(Range),
}

/// The labels in the reply.
pub enum Shown {
    None,
    All,
    Selected(Vec<Box<[u8]>>),
}

/// The order and the count are those of the groups' rows. Each series is read forwards.
pub struct Grouping {
    pub label: Box<[u8]>,
    pub reducer: Aggregator,
    pub is_reversed: bool,
    pub count: Option<usize>,
}

impl Query {
    pub fn parse(entry: &Entry, args: Args) -> Result<Self> {
        let (wanted, shown, filter) = match entry.spec.name {
            "ts.queryindex" => (Wanted::Name, Shown::None, args),
            "ts.mget" => {
                let filter = after("filter", args).ok_or_else(|| entry.wrong_arity())?;
                (
                    Wanted::Last { wants_latest: after("latest", args).is_some() },
                    parse_shown(args)?,
                    filter,
                )
            }
            "ts.mrange" => return Self::parse_range(entry, args, false),
            "ts.mrevrange" => return Self::parse_range(entry, args, true),
            _ => return Err(Error::SYNTAX),
        };
        Ok(Self { filter: Filter::parse(filter)?, wanted, shown, grouping: None })
    }

    fn parse_range(entry: &Entry, args: Args, is_reversed: bool) -> Result<Self> {
        let mut range = range_options::parse(entry, args, is_reversed)?;
        let expressions =
            after("filter", args).ok_or(Error::fixed("ERR TSDB: missing FILTER argument"))?;
        let (shown, groupby) = (parse_shown(args)?, after("groupby", args));
        let len =
            groupby.map_or(Some(expressions.len()), |it| it.next.checked_sub(expressions.next + 1));
        let filter = match len {
            None => return Err(Error::fixed("ERR TSDB: GROUPBY should always come after filter")),
            Some(0) => return Err(Error::fixed("ERR TSDB: missing labels for filter argument")),
            Some(len) => Filter::parse(expressions.take(len))?,
        };
        let grouping =
            groupby.map(|groupby| parse_grouping(entry, args, groupby, &range)).transpose()?;
        if grouping.is_some() {
            (range.is_reversed, range.count) = (false, range.count.filter(|_| !is_reversed));
        }
        Ok(Self { filter, wanted: Wanted::Range(range), shown, grouping })
    }

    /// The values in a row.
    pub fn width(&self) -> usize {
        if let Wanted::Range(range) = &self.wanted { range.width() } else { 1 }
    }

    /// Like KEYS, and as in Redis, TS.QUERYINDEX names any key.
    pub fn check_access(&self, login: &Login, key: &[u8]) -> Result {
        match matches!(self.wanted, Wanted::Name) || login.may_read_key(key) {
            true => Ok(()),
            false => Err(Error::fixed(
                "NOPERM TSDB: current user doesn't have read permission to one or more keys that match \
                 the specified filter",
            )),
        }
    }
}

fn parse_shown(args: Args) -> Result<Shown> {
    let is_name =
        |word: &&[u8]| !AFTER_SELECTED.iter().any(|it| word.eq_ignore_ascii_case(it.as_bytes()));
    let text = match (after("withlabels", args), after("selected_labels", args)) {
        (None, None) => return Ok(Shown::None),
        (Some(_), None) => return Ok(Shown::All),
        (Some(_), Some(_)) => "ERR TSDB: cannot accept WITHLABELS and SELECT_LABELS together",
        (None, Some(names)) => match names.take_while(is_name).count() {
            0 => "ERR TSDB: SELECT_LABELS should have at least 1 parameter",
            len @ ..=MOST_SELECTED => {
                return Ok(Shown::Selected(names.take(len).map(Box::from).collect()));
            }
            _ => "ERR TSDB: reached max size for SELECT_LABELS",
        },
    };
    Err(Error::fixed(text))
}

fn parse_grouping(entry: &Entry, all: Args, mut own: Args, range: &Range) -> Result<Grouping> {
    let reduce = after("reduce", all).filter(|_| own.len() == 3);
    let reducer = reduce.ok_or_else(|| entry.wrong_arity())?.next().and_then(Named::named);
    let reducer = reducer.filter(|reducer| !matches!(reducer, First | Last | Twa));
    let reducer = reducer.ok_or(Error::fixed("ERR TSDB: Invalid reducer type"))?;
    if range.width() > 1 {
        return Err(Error::fixed(
            "ERR TSDB: GROUPBY is not allowed when multiple aggregators are specified",
        ));
    }
    Ok(Grouping {
        label: own.bytes()?.into(),
        reducer,
        is_reversed: range.is_reversed,
        count: range.count,
    })
}
