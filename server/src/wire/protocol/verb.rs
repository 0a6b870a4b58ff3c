//! What a request asks for.

macro_rules! verbs {
    ($($(#[$doc:meta])* $verb:ident = $name:literal,)*) => {
        /// Each has the row of its name in the command table, but for the faults at the end.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Verb { $($(#[$doc])* $verb,)* }

        impl Verb {
            pub const ALL: &[Self] = &[$(Self::$verb,)*];

            pub const fn name(self) -> &'static str {
                match self { $(Self::$verb => $name,)* }
            }
        }
    };
}

verbs! {
    Get = "get",
    Gets = "gets",
    Gat = "gat",
    Gats = "gats",
    Set = "set",
    Add = "add",
    Replace = "replace",
    Append = "append",
    Prepend = "prepend",
    Cas = "cas",
    Delete = "delete",
    Incr = "incr",
    Decr = "decr",
    Touch = "touch",
    FlushAll = "flush_all",
    Stats = "stats",
    Crawler = "lru_crawler",
    Version = "version",
    Verbosity = "verbosity",
    Quit = "quit",
    /// A `set` from a client that has to log in.
    Login = "login",

    MetaGet = "mg",
    /// `mg` with `T`.
    MetaGetTouch = "mg_touch",
    /// `mg` with `N`.
    MetaGetVivify = "mg_vivify",
    MetaSet = "ms",
    MetaDelete = "md",
    MetaArithmetic = "ma",
    MetaDebug = "me",
    MetaNoop = "mn",

    BinaryGet = "binary_get",
    BinaryGat = "binary_gat",
    BinaryTouch = "binary_touch",
    BinarySet = "binary_set",
    BinaryAdd = "binary_add",
    BinaryReplace = "binary_replace",
    BinaryAppend = "binary_append",
    BinaryPrepend = "binary_prepend",
    BinaryDelete = "binary_delete",
    BinaryIncr = "binary_incr",
    BinaryDecr = "binary_decr",
    BinaryFlush = "binary_flush",
    BinaryStat = "binary_stat",
    BinaryNoop = "binary_noop",
    BinaryVersion = "binary_version",
    BinaryQuit = "binary_quit",
    BinaryMechanisms = "binary_sasl_list",
    BinaryLogin = "binary_sasl_auth",

    BinaryUnknown = "unknown opcode",
    /// An unknown command, or a wrong number of words.
    Unknown = "unknown command",
    /// A line that does not say what is to be stored.
    BadLine = "bad line",
    /// A value that no line break follows.
    BadChunk = "bad chunk",
}

impl Verb {
    pub fn is_binary(self) -> bool {
        (Self::BinaryGet as u8..=Self::BinaryUnknown as u8).contains(&(self as u8))
    }

    pub fn is_meta(self) -> bool {
        (Self::MetaGet as u8..=Self::MetaNoop as u8).contains(&(self as u8))
    }
}
