//! The `FT.` commands, but for those of suggestions.

mod adoption;
mod asker;
mod config;
mod cursor;
mod define;
mod documents;
mod info;
mod inspect;
mod lookup;
mod progress;
mod query;
mod reading;
mod rows;
mod shards;

use gyre_search::reply::Reply as Tree;

use super::catalog::Search;
use super::import::IMPORTERS;
use super::offers::OFFER;
use crate::execution::{Command, Compound, Family};
use crate::features::help::HELP;
use crate::features::types::suggestions::MODULE;
use crate::wire::commands::Category::{self, Dangerous, Read, Slow};
use crate::wire::commands::Flag::{Admin, DenyOom, NoScript, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, ReadOnly, Remove};
use crate::wire::commands::{Extent, KeySpec};
use crate::wire::protocol::{Error, Reply, Result};

pub const FAMILY: Family = Family::of_module(MODULE, COMMANDS)
    .title("Search")
    .on_start(|services| {
        Search::start(services);
        super::figures::provide(services);
    })
    .importers(IMPORTERS);

const OTHER_DATABASE: Error = Error::fixed("Cannot create index on db != 0, nor use one there");

const CREATE: &str = "index [ON <HASH | JSON>] [PREFIX count prefix [prefix ...]] [option [option ...]] \
    SCHEMA field type [attribute [attribute ...]]";
const ALTER: &str = "index [SKIPINITIALSCAN] SCHEMA ADD attribute [attribute ...]";
const QUERY: &str = "index query [option [option ...]]";
const SYNONYMS: &str = "index group [SKIPINITIALSCAN] term [term ...]";
const WORDS: &str = "dictionary term [term ...]";
const FROM_REDIS: &str = "Is how a Redis primary sends that command to its replicas.";

const COMMANDS: &[Command] = &[
    growing("ft.create", -5)
        .doc(CREATE, "Creates an index over the hashes or JSON documents with some prefixes."),
    growing("ft.alter", -5).doc(ALTER, "Adds attributes to an index."),
    dropping("ft.dropindex")
        .doc("index [DD]", "Drops an index, and with DD deletes its documents."),
    dropping("ft.drop")
        .doc("index [KEEPDOCS]", "Drops an index, and without KEEPDOCS deletes its documents."),
    growing("ft.aliasadd", 3).doc("alias index", "Gives an index another name."),
    growing("ft.aliasupdate", 3)
        .doc("alias index", "The same, for a name that another index may have."),
    changing("ft.aliasdel", 2).doc("alias", "Removes an alias."),
    growing("ft.synupdate", -4).doc(SYNONYMS, "Adds terms to a group of synonyms."),
    growing("ft.dictadd", -3).doc(WORDS, "Adds terms to a dictionary for FT.SPELLCHECK."),
    changing("ft.dictdel", -3).doc(WORDS, "Removes terms from a dictionary."),
    reading("ft.search", -3, query::query).doc(QUERY, "Returns the documents that match a query."),
    reading("ft.aggregate", -3, query::query)
        .doc(QUERY, "Groups, computes and sorts over the documents that match."),
    reading("ft.hybrid", -4, query::query).doc(
        "index SEARCH query [option [option ...]] VSIM attribute vector [option [option ...]]",
        "Ranks documents by a query of their text and by their vectors together.",
    ),
    reading("ft.profile", -5, query::query).doc(
        "index <SEARCH | AGGREGATE | HYBRID> [LIMITED] QUERY query [option [option ...]]",
        "Runs a query, and tells how long it took.",
    ),
    Command::container("ft.cursor", CURSOR).doc("", "Works with the cursors of FT.AGGREGATE."),
    reading("ft.explain", -3, query::query).doc(QUERY, "Shows how a query is understood."),
    reading("ft.explaincli", -3, query::query).doc(QUERY, "The same, as a list of lines."),
    reading("ft.tagvals", 3, query::query)
        .doc("index attribute", "Lists the tags of an attribute.")
        .categories(&[Dangerous]),
    reading("ft.spellcheck", -3, query::query)
        .doc(QUERY, "Suggests words for those of a query that no document has."),
    reading("ft.info", 2, query::query).doc("index", "Describes an index."),
    reading("ft.syndump", 2, query::query)
        .doc("index", "Lists the synonyms of an index, each with its groups."),
    reading("ft.dictdump", 2, inspect::dump_dictionary)
        .doc("dictionary", "Lists the terms of a dictionary."),
    Command::new("ft.get", 3, documents::get)
        .doc("index key", "Returns the fields of a hash if the index has it.")
        .flags(&[Readonly])
        .categories(&[Read])
        .keys(&[KeySpec::at(2, &[ReadOnly, Access])]),
    Command::new("ft.mget", -3, documents::get_many)
        .doc("index key [key ...]", "The same, for several keys.")
        .flags(&[Readonly])
        .categories(&[Read])
        .keys(&[KeySpec::new(2, Extent::ToEnd, 1, &[ReadOnly, Access])]),
    Command::new("ft.del", -3, documents::delete)
        .doc("index key [DD]", "Removes a key, as DEL does.")
        .flags(&[Write])
        .categories(&[Category::Write])
        .keys(&[KeySpec::at(2, &[Remove, Delete])])
        .event("del"),
    Command::compound("ft._list", -1, inspect::list)
        .doc("", "Lists the indexes.")
        .flags(&[Readonly])
        .categories(&[Category::Admin, Slow]),
    Command::container("ft.config", config::SUBCOMMANDS)
        .doc("", "Shows and changes the settings of search by their older names."),
    growing("ft._createifnx", -5).doc(CREATE, "Creates an index unless it exists."),
    growing("ft._alterifnx", -5).doc(ALTER, "Adds attributes unless they exist."),
    dropping("ft._dropindexifx").doc("index [DD]", "Drops an index if it exists."),
    growing("ft._aliasaddifnx", 3).doc("alias index", "Adds an alias unless it exists."),
    changing("ft._aliasdelifx", 2).doc("alias", "Removes an alias if it exists."),
    growing("_ft._createifnx", -5).doc(CREATE, FROM_REDIS),
    growing("_ft._alterifnx", -5).doc(ALTER, FROM_REDIS),
    dropping("_ft._dropindexifx").doc("index [DD]", FROM_REDIS),
    growing("_ft._aliasaddifnx", 3).doc("alias index", FROM_REDIS),
    growing("_ft.aliasupdate", 3).doc("alias index", FROM_REDIS),
    changing("_ft._aliasdelifx", 2).doc("alias", FROM_REDIS),
    growing("_ft.synupdate", -4).doc(SYNONYMS, FROM_REDIS),
    growing("_ft.dictadd", -3).doc(WORDS, FROM_REDIS),
    changing("_ft.dictdel", -3).doc(WORDS, FROM_REDIS),
    Command::compound(shards::QUERY, -4, query::for_other_node)
        .doc(
            "slots asker command [argument [argument ...]]",
            "Answers a query for another node of a cluster.",
        )
        .flags(&[Admin, NoScript])
        .categories(&[Category::Admin, Dangerous]),
    Command::compound(OFFER, 3, adoption::take_offer)
        .doc(
            "slots definition",
            "Takes a definition from another node of a cluster, unless it has it.",
        )
        .flags(&[Admin, NoScript, Write])
        .categories(&[Category::Admin, Dangerous]),
    Command::compound(shards::CHANGE, -4, define::for_other_node)
        .doc(
            "slots command argument [argument ...]",
            "Changes a definition for another node of a cluster.",
        )
        .flags(&[Admin, NoScript, Write])
        .categories(&[Category::Admin, Dangerous])
        .event("del"),
];

const CURSOR: &[Command] = &[
    reading("read", -4, cursor::read).doc("index cursor [COUNT count]", "Returns the next rows."),
    reading("del", 4, cursor::delete).doc("index cursor", "Closes a cursor."),
    reading("gc", 4, cursor::collect)
        .doc("index 0", "Closes the cursors that have been idle for too long, and counts them."),
    HELP,
];

const fn changing(name: &'static str, arity: i32) -> Command {
    Command::compound(name, arity, define::define).flags(&[Write]).categories(&[Category::Write])
}

const fn growing(name: &'static str, arity: i32) -> Command {
    changing(name, arity).flags(&[DenyOom])
}

const fn dropping(name: &'static str) -> Command {
    changing(name, -2).categories(&[Dangerous, Slow]).event("del")
}

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Compound) -> Result) -> Command {
    Command::compound(name, arity, handler).flags(&[Readonly]).categories(&[Read])
}

/// The command's name as the table has it, and its arguments.
fn words_of<'a>(compound: &Compound<'a>) -> Vec<&'a [u8]> {
    [compound.entry.spec.name.as_bytes()].into_iter().chain(compound.args).collect()
}

/// Indexes are over the first database, and a user of another must not reach it through them.
fn check_database(compound: &Compound) -> Result {
    match compound.client.db.number() == 0 || compound.context.is_replay() {
        true => Ok(()),
        false => Err(OTHER_DATABASE),
    }
}

fn write(tree: &Tree, reply: &mut Reply) -> Result {
    reply.check_room(0)?;
    match tree {
        Tree::Null => reply.null(),
        Tree::Integer(number) => reply.integer(*number),
        Tree::Double(number) => reply.double(*number),
        // Users' text may have line breaks.
        Tree::Simple(text) if text.contains(['\r', '\n']) => reply.bulk(text),
        Tree::Simple(text) => reply.simple(text),
        Tree::Bulk(bytes) => reply.bulk(bytes),
        Tree::Array(items) => reply.array(items.len()).and_then(|()| write_all(items, reply)),
        Tree::Set(items) => reply.set(items.len()).and_then(|()| write_all(items, reply)),
        Tree::Map(pairs) => {
            reply.map(pairs.len())?;
            pairs
                .iter()
                .try_for_each(|(name, value)| write(name, reply).and_then(|()| write(value, reply)))
        }
    }
}

fn write_all(trees: &[Tree], reply: &mut Reply) -> Result {
    trees.iter().try_for_each(|tree| write(tree, reply))
}

/// The entries of a map with names of the server's own.
fn named<const N: usize>(pairs: [(&str, Tree); N]) -> Vec<(Tree, Tree)> {
    pairs.into_iter().map(|(name, value)| (Tree::simple(name), value)).collect()
}
