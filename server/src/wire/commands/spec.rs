//! A command's metadata: all of its row but the handler.

use super::args::Args;
use super::flags::{Categories, Category, Flags, KeyFlag, Tips};
use super::key_spec::KeySpec;
use crate::wire::protocol::Request;

/// Tells from the arguments after a command's name what it does with its keys.
pub type KeyUse = fn(Args) -> &'static [KeyFlag];

/// Names the Redis commands that do what a request of another protocol does.
pub type StandsFor = fn(Request) -> &'static [&'static str];

#[derive(Clone, Copy)]
pub struct Spec {
    /// In lower case. A subcommand's is its own word alone.
    pub name: &'static str,
    /// The number of arguments with the name, or its negative for "at least".
    pub arity: i32,
    /// False if only its subcommands run.
    pub has_handler: bool,
    /// Its handler runs outside the keyspace, and runs other commands or transactions.
    pub is_compound: bool,
    /// Its arguments, as the docs and HELP show them.
    pub syntax: &'static str,
    pub summary: &'static str,
    pub flags: Flags,
    /// Beyond those that follow from its flags and its family.
    pub categories: Categories,
    pub tips: Tips,
    pub keys: &'static [KeySpec],
    /// Settles the flags of keys that have [`KeyFlag::Variable`].
    pub key_use: Option<KeyUse>,
    /// Set for the commands of a front end other than RESP. No name leads to them, and ACLs judge them as these.
    pub stands_for: Option<StandsFor>,
    /// The keyspace event of its changes, if that is not its name.
    pub event: Option<&'static str>,
    /// It may touch keys or databases that its key specs do not name, or have later commands do so.
    pub has_undeclared_keys: bool,
    /// It may go on to keys that a value names, once it has locked its own.
    pub follows_links: bool,
    /// It may change something without the write flag, so CLIENT PAUSE WRITE holds it back.
    pub may_replicate: bool,
    /// It changes nothing, but may store an item again with new metadata.
    pub changes_metadata: bool,
    /// It needs the values of its keys, as the other commands on keys of any type do not.
    pub opens_values: bool,
    /// It may run Lua code for any length of time.
    pub runs_scripts: bool,
    /// It runs at once after MULTI too.
    pub never_queued: bool,
    /// Any of its arguments may be a password, so MONITOR never shows it.
    pub holds_password: bool,
    /// If it finds no memory it runs once more, knowing that.
    pub retries_without_memory: bool,
    /// It is timed like a command with the fast flag, which Redis does not give it.
    pub is_quick: bool,
    /// Its value is mostly heap-encoded, and worth [loading ahead](gyre_storage::types::ModuleValue::prefetch).
    pub prefetches_values: bool,
    pub subcommands: usize,
}

impl Spec {
    /// Its name and arguments.
    pub fn usage(&self) -> String {
        format!("{} {}", self.name.to_ascii_uppercase(), self.syntax).trim_end().to_owned()
    }

    /// That of a command which is nothing without a subcommand.
    pub const fn named(name: &'static str) -> Self {
        Self {
            name,
            arity: -2,
            has_handler: false,
            is_compound: false,
            syntax: "",
            summary: "",
            flags: Flags::EMPTY,
            categories: Categories::EMPTY,
            tips: Tips::EMPTY,
            keys: &[],
            key_use: None,
            stands_for: None,
            event: None,
            has_undeclared_keys: false,
            follows_links: false,
            may_replicate: false,
            changes_metadata: false,
            opens_values: false,
            runs_scripts: false,
            never_queued: false,
            holds_password: false,
            retries_without_memory: false,
            is_quick: false,
            prefetches_values: false,
            subcommands: 0,
        }
    }
}

/// The module in which Redis has a family of commands.
#[derive(Clone, Copy)]
pub struct Module {
    /// As MODULE LIST has it. Several families may share it.
    pub name: &'static str,
    pub version: u32,
    /// The family's own ACL category.
    pub category: &'static str,
}

/// What the commands of a family have in common.
#[derive(Clone, Copy)]
pub struct Group {
    /// As COMMAND DOCS has it.
    pub name: &'static str,
    /// The categories of all its commands that have a handler.
    pub categories: &'static [Category],
    pub module: Option<Module>,
}
