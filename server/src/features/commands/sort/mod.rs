//! SORT.

mod options;
mod order;
mod pattern;

use gyre_storage::types::{End, Kind, List, Set, SortedSet};
use gyre_storage::{Item, Ref};

use self::options::{Options, destination_position};
use self::pattern::Finder;
use crate::client::Nesting;
use crate::execution::{Call, Command, Family};
use crate::features::types::collection::expect_result;
use crate::wire::commands::Flag::{DenyOom, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Overwrite, ReadOnly, Update};
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::protocol::Result;

pub const FAMILY: Family = Family::new(
    "generic",
    &[Category::Set, Category::SortedSet, Category::List, Category::Dangerous],
    COMMANDS,
);

const SOURCE: KeySpec = KeySpec::at(1, &[ReadOnly, Access]);
const BY_PATTERNS: KeySpec = KeySpec::new(0, Extent::Unknown(|_| None), 1, &[ReadOnly, Access]);
const DESTINATION: KeySpec =
    KeySpec::new(0, Extent::Unknown(destination_position), 1, &[Overwrite, Update]);

const COMMANDS: &[Command] = &[
    Command::new("sort", -2, |call| sort(call, true))
        .doc("key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC | DESC] [ALPHA] [STORE destination]", "Sorts a list, set or sorted set, by its elements or by the keys that they name.")
        .flags(&[Write, DenyOom])
        .keys(&[SOURCE, BY_PATTERNS, DESTINATION])
        .has_undeclared_keys()
        .event("sortstore"),
    Command::new("sort_ro", -2, |call| sort(call, false))
        .doc("key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC | DESC] [ALPHA]", "SORT that cannot store.")
        .flags(&[Readonly])
        .keys(&[SOURCE, BY_PATTERNS])
        .has_undeclared_keys(),
];

enum Source<'a> {
    List(Ref<'a, List>),
    Set(Ref<'a, Set>),
    Sorted(Ref<'a, SortedSet>),
}

impl<'a> Source<'a> {
    fn open(call: &Call<'a>, item: Item<'a>) -> Result<Self> {
        Ok(match item.kind() {
            Kind::List => Self::List(call.txn.open(&item)?),
            Kind::Set => Self::Set(call.txn.open(&item)?),
            _ => Self::Sorted(call.txn.open(&item)?),
        })
    }

    /// The elements that the options ask for, in their order.
    fn select(
        &self,
        finder: &mut Finder,
        call: &mut Call,
        options: &Options,
    ) -> Result<Vec<&[u8]>> {
        if !options.sorts {
            return Ok(self.unsorted(options));
        }
        let elements = match self {
            Self::List(list) => list.iter(End::Front).collect(),
            Self::Set(set) => set.iter().collect(),
            Self::Sorted(set) => set.unordered().map(|(member, _)| member).collect(),
        };
        order::sorted(elements, finder, call, options)
    }

    fn unsorted(&self, options: &Options) -> Vec<&[u8]> {
        // A set has no order to reverse.
        let (len, reversed) = match self {
            Self::List(list) => (list.len(), options.descending),
            Self::Set(set) => (set.len(), false),
            Self::Sorted(set) => (set.len(), options.descending),
        };
        let wanted = options.positions(len);
        let wanted = if reversed { len - wanted.end..len - wanted.start } else { wanted };
        let mut elements: Vec<_> = match self {
            _ if wanted.is_empty() => Vec::new(),
            Self::List(list) => list.starting_at(wanted.start).take(wanted.len()).collect(),
            Self::Set(set) => wanted.map(|position| set.at(position)).collect(),
            Self::Sorted(set) => set.range(wanted, End::Front).map(|(member, _)| member).collect(),
        };
        if reversed {
            elements.reverse();
        }
        elements
    }
}

fn sort(call: &mut Call, may_store: bool) -> Result {
    let (key, mut options) = (call.key()?, Options::parse(call, may_store)?);
    let source = call.read(key)?.map(|item| Source::open(call, item)).transpose()?;
    // What is stored, or seen by a script, must not depend on the chance order of a set.
    let must_repeat = options.destination.is_some() || call.client.nesting == Nesting::Script;
    if must_repeat && !options.sorts && matches!(source, Some(Source::Set(_))) {
        (options.sorts, options.alphabetic, options.by) = (true, true, None);
    }
    let mut finder = Finder::default();
    let elements = match &source {
        Some(source) => source.select(&mut finder, call, &options)?,
        None => Vec::new(),
    };
    let mut columns =
        elements.iter().flat_map(|element| options.gets.iter().map(move |get| (get, element)));
    let len = elements.len() * options.gets.len();
    let Some(destination) = options.destination else {
        call.reply.array(len)?;
        return columns.try_for_each(|(pattern, element)| {
            call.reply.check_room(0)?;
            let found = finder.find(call, pattern, element)?;
            call.reply.bulk_or_null(found.as_deref())
        });
    };
    let (mut list, mut size, mut granted) = (List::default(), 0, 0);
    for (pattern, element) in columns {
        let found = finder.find(call, pattern, element)?;
        let value = found.as_deref().unwrap_or_default();
        // Patterns can repeat a value any number of times.
        size += value.len() + 2;
        if size > granted {
            granted = size + size / 8;
            expect_result(call, size)?;
        }
        list.push(End::Back, value);
    }
    drop(source);
    call.put(destination, list)?;
    call.reply.integer(len)
}
