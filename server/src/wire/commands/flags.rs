//! The flags, categories and tips of commands, as Redis names them.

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
    Module = "module",
    Admin = "admin",
    PubSub = "pubsub",
    NoScript = "noscript",
    Blocking = "blocking",
    Loading = "loading",
    Stale = "stale",
    SkipMonitor = "skip_monitor",
    SkipSlowlog = "skip_slowlog",
    Asking = "asking",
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
        Array = "array",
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
