//! The vocabulary of the command table.

use super::args::Args;
pub use super::key_spec::KeySpec;
use crate::execution::{Call, Compound};
use crate::wire::protocol::{Request, Result};

#[derive(Clone, Copy)]
pub enum Handler {
    Plain(fn(&mut Call) -> Result),
    Compound(fn(&mut Compound) -> Result),
}

/// Tells from the arguments after a command's name what it does with its keys.
pub type KeyUse = fn(Args) -> &'static [KeyFlag];

/// Names the Redis commands that do what a request of another protocol does.
pub type StandsFor = fn(Request) -> &'static [&'static str];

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
    PubSub = "pubsub",
    NoScript = "noscript",
    Blocking = "blocking",
    Loading = "loading",
    Stale = "stale",
    SkipMonitor = "skip_monitor",
    SkipSlowlog = "skip_slowlog",
    Fast = "fast",
    NoAuth = "no_auth",
    NoMandatoryKeys = "no_mandatory_keys",
    NoAsyncLoading = "no_async_loading",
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
        Set = "set",
        SortedSet = "sortedset",
        List = "list",
        Hash = "hash",
        String = "string",
        Bitmap = "bitmap",
        HyperLogLog = "hyperloglog",
        Geo = "geo",
        Stream = "stream",
        PubSub = "pubsub",
        Admin = "admin",
        Fast = "fast",
        Slow = "slow",
        Blocking = "blocking",
        Dangerous = "dangerous",
        Connection = "connection",
        Transaction = "transaction",
        Scripting = "scripting",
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
        NotKey = "not_key",
        Incomplete = "incomplete",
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
        OneMustSucceed = "response_policy:one_succeeded",
        AndReplies = "response_policy:agg_logical_and",
        LeastReply = "response_policy:agg_min",
        SpecialResponse = "response_policy:special",
    }
);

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
    /// Set for memcached's commands, which ACLs judge as these.
    pub stands_for: Option<StandsFor>,
    /// The keyspace event of its changes, if that is not its name.
    pub event: Option<&'static str>,
    /// It may touch keys or databases that its key specs do not name, or have later commands do so.
    pub has_undeclared_keys: bool,
    /// It may change something without the write flag, so CLIENT PAUSE WRITE holds it back.
    pub may_replicate: bool,
    /// It changes nothing, but may store an item again with new marks.
    pub keeps_marks: bool,
    /// It needs the values of its keys, as the other commands on keys of any type do not.
    pub opens_values: bool,
    /// It may run Lua code for any length of time.
    pub runs_scripts: bool,
    /// It runs at once after MULTI too.
    pub never_queued: bool,
    pub subcommands: &'static [Command],
}

impl Command {
    pub const fn new(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Self {
        Self { arity, handler: Some(Handler::Plain(handler)), ..Self::container(name, &[]) }
    }

    /// A command that runs others, or needs a transaction of its own.
    pub const fn compound(
        name: &'static str,
        arity: i32,
        handler: fn(&mut Compound) -> Result,
    ) -> Self {
        Self { arity, handler: Some(Handler::Compound(handler)), ..Self::container(name, &[]) }
            .has_undeclared_keys()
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
            stands_for: None,
            event: None,
            has_undeclared_keys: false,
            may_replicate: false,
            keeps_marks: false,
            opens_values: false,
            runs_scripts: false,
            never_queued: false,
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

    pub const fn stands_for(self, names: StandsFor) -> Self {
        Self { stands_for: Some(names), ..self }
    }

    pub const fn tips(self, tips: &[Tip]) -> Self {
        Self { tips: self.tips.with(tips), ..self }
    }

    pub const fn event(self, event: &'static str) -> Self {
        Self { event: Some(event), ..self }
    }

    pub const fn has_undeclared_keys(self) -> Self {
        Self { has_undeclared_keys: true, ..self }
    }

    pub const fn may_replicate(self) -> Self {
        Self { may_replicate: true, ..self }
    }

    pub const fn keeps_marks(self) -> Self {
        Self { keeps_marks: true, ..self }
    }

    pub const fn opens_values(self) -> Self {
        Self { opens_values: true, ..self }
    }

    pub const fn runs_scripts(self) -> Self {
        Self { runs_scripts: true, ..self.has_undeclared_keys() }
    }

    pub const fn never_queued(self) -> Self {
        Self { never_queued: true, ..self }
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
