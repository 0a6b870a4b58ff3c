//! OBJECT.

use gyre_storage::{Item, Key};

use crate::execution::{Call, Command, Family};
use crate::features::help::HELP;
use crate::wire::commands::Flag::Readonly;
use crate::wire::commands::KeyFlag::ReadOnly;
use crate::wire::commands::Tip::VaryingOutput;
use crate::wire::commands::{Category, KeySpec};
use crate::wire::protocol::Result;
use crate::wire::types;

pub const FAMILY: Family = Family::new(
    "generic",
    &[Category::Keyspace],
    &[Command::container("object", SUBCOMMANDS).doc("", "Shows how a key is stored.")],
);

const SUBCOMMANDS: &[Command] = &[
    about_key("encoding", |call| describe(call, encoding))
        .doc("key", "Names the form that Redis would give a value.").opens_values(),
    about_key("freq", |call| describe(call, frequency))
        .doc("key", "Returns a number up to 255 that grows with a key's requests a second."),
    about_key("idletime", |call| {
        describe(call, |call, key, _| call.reply.integer(call.txn.idle_seconds(key)))
    })
    .doc("key", "Returns the seconds for which a key has at least been idle. Once it has been read, they count from the next call."),
    about_key("refcount", |call| describe(call, |call, _, _| call.reply.integer(1)))
        .doc("key", "Returns 1, since each key owns its value."),
    HELP,
];

const fn about_key(name: &'static str, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(2, &[ReadOnly])];
    Command::new(name, 3, handler).flags(&[Readonly]).tips(&[VaryingOutput]).keys(KEY)
}

fn describe<'a>(call: &mut Call<'a>, answer: fn(&mut Call<'a>, Key, Item<'a>) -> Result) -> Result {
    let key = call.key()?;
    match call.inspect(key)? {
        Some(item) => answer(call, key, item),
        None => call.reply.null(),
    }
}

fn encoding<'a>(call: &mut Call<'a>, _: Key, item: Item<'a>) -> Result {
    let encoding = types::find(item.value_type())
        .map(|row| (row.encoding)(call.txn, &item, call.context.settings));
    call.reply.bulk(encoding.transpose()?.unwrap_or("unknown"))
}

/// Like Redis's counter it is logarithmic, and reaches 255 at about two million requests a second.
fn frequency(call: &mut Call, key: Key, _: Item) -> Result {
    const MOST_READS: f64 = 3.0;
    let rate = call.context.services.keyspace.request_rate(call.client.db, key.bytes(), call.now());
    let hot = (rate >= 2.0).then(|| (MOST_READS + 12.0 * rate.log2()) as u8);
    call.reply.integer(hot.unwrap_or_else(|| call.txn.reads(key)))
}
