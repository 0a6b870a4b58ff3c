//! The vocabulary of the command table.

use super::Call;
use super::call::Args;
use crate::protocol::Result;

pub type Handler = fn(&mut Call) -> Result;
/// Tells from the arguments after a command's name what it does with its keys.
pub type KeyUse = fn(Args) -> &'static [KeyFlag];

/// Defines an enum with its names as Redis reports them, in Redis's order, and a set of it.
macro_rules! named_set {
    ($(#[$doc:meta])* $name:ident, $set:ident { $($variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($variant,)* }

        impl $name {
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }
        }

        #[derive(Clone, Copy, Debug, Default)]
        pub struct $set(u32);

        impl $set {
            pub const EMPTY: Self = Self(0);

            pub const fn with(mut self, mut more: &[$name]) -> Self {
                while let [first, rest @ ..] = more {
                    (self.0, more) = (self.0 | 1 << *first as u32, rest);
                }
                self
            }

            #[inline]
            pub const fn has(self, member: $name) -> bool {
                self.0 & 1 << member as u32 != 0
            }

            pub fn iter(self) -> impl Iterator<Item = $name> + Clone {
                [$($name::$variant,)*].into_iter().filter(move |&member| self.has(member))
            }
        }
    };
}

named_set!(Flag, Flags {
    Write = "write",
    Readonly = "readonly",
    DenyOom = "denyoom",
    Admin = "admin",
    NoScript = "noscript",
    Loading = "loading",
    Stale = "stale",
    Fast = "fast",
    NoAuth = "no_auth",
    NoMulti = "no_multi",
    MovableKeys = "movablekeys",
    AllowBusy = "allow_busy",
});

named_set!(
    /// An ACL category.
    Category, Categories {
        Keyspace = "keyspace",
        Read = "read",
        Write = "write",
        String = "string",
        Admin = "admin",
        Fast = "fast",
        Slow = "slow",
        Dangerous = "dangerous",
        Connection = "connection",
    }
);

named_set!(
    /// What a command does with a key.
    KeyFlag, KeyFlags {
        ReadOnly = "RO",
        ReadWrite = "RW",
        Overwrite = "OW",
        Remove = "RM",
        Access = "access",
        Update = "update",
        Insert = "insert",
        Delete = "delete",
        Variable = "variable_flags",
    }
);

named_set!(
    /// Advice to clients and proxies that spread commands over several servers.
    Tip, Tips {
        VaryingOutput = "nondeterministic_output",
        VaryingOrder = "nondeterministic_output_order",
        ToAllNodes = "request_policy:all_nodes",
        ToAllShards = "request_policy:all_shards",
        ToKeysShards = "request_policy:multi_shard",
        SpecialRequest = "request_policy:special",
        AllMustSucceed = "response_policy:all_succeeded",
        SumReplies = "response_policy:agg_sum",
        SpecialResponse = "response_policy:special",
    }
);

/// Where a run of keys stands among the arguments.
#[derive(Clone, Copy, Debug)]
pub struct KeySpec {
    /// The position of the first key, or of their count.
    pub index: usize,
    pub extent: Extent,
    pub step: usize,
    pub flags: KeyFlags,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// This many keys.
    Fixed(usize),
    /// Keys up to the last argument.
    ToEnd,
    /// The argument at `index` says how many keys follow it.
    Counted,
}

impl KeySpec {
    pub const fn new(index: usize, extent: Extent, step: usize, flags: &[KeyFlag]) -> Self {
        Self { index, extent, step, flags: KeyFlags::EMPTY.with(flags) }
    }

    /// The one key at `index`.
    pub const fn at(index: usize, flags: &[KeyFlag]) -> Self {
        Self::new(index, Extent::Fixed(1), 1, flags)
    }

    /// Every argument.
    pub const fn all(flags: &[KeyFlag]) -> Self {
        Self::new(1, Extent::ToEnd, 1, flags)
    }
}

/// A row of the command table.
#[derive(Clone, Copy)]
pub struct Command {
    /// In lower case. A subcommand's is its own word alone.
    pub name: &'static str,
    /// The number of arguments with the name, or its negative for "at least".
    pub arity: i32,
    /// `None` if only its subcommands run.
    pub handler: Option<Handler>,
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
    /// It touches one name in two databases, which makes two keys.
    pub spans_dbs: bool,
    pub subcommands: &'static [Command],
}

impl Command {
    pub const fn new(name: &'static str, arity: i32, handler: Handler) -> Self {
        Self { arity, handler: Some(handler), ..Self::container(name, &[]) }
    }

    /// A command that is nothing without a subcommand.
    pub const fn container(name: &'static str, subcommands: &'static [Command]) -> Self {
        Self {
            name,
            arity: -2,
            handler: None,
            syntax: "",
            summary: "",
            flags: Flags::EMPTY,
            categories: Categories::EMPTY,
            tips: Tips::EMPTY,
            keys: &[],
            key_use: None,
            spans_dbs: false,
            subcommands,
        }
    }

    pub const fn doc(self, syntax: &'static str, summary: &'static str) -> Self {
        Self { syntax, summary, ..self }
    }

    pub const fn flags(self, flags: &[Flag]) -> Self {
        Self { flags: self.flags.with(flags), ..self }
    }

    pub const fn categories(self, categories: &[Category]) -> Self {
        Self { categories: self.categories.with(categories), ..self }
    }

    pub const fn keys(self, keys: &'static [KeySpec]) -> Self {
        Self { keys, ..self }
    }

    pub const fn key_use(self, key_use: KeyUse) -> Self {
        Self { key_use: Some(key_use), ..self }
    }

    pub const fn tips(self, tips: &[Tip]) -> Self {
        Self { tips: self.tips.with(tips), ..self }
    }

    pub const fn spans_dbs(self) -> Self {
        Self { spans_dbs: true, ..self }
    }

    pub const fn subcommands(self, subcommands: &'static [Command]) -> Self {
        Self { subcommands, ..self }
    }
}

/// The rows of one file.
pub struct Family {
    /// As COMMAND DOCS names it.
    pub group: &'static str,
    /// The categories of all its commands that have a handler.
    pub categories: &'static [Category],
    pub commands: &'static [Command],
}
