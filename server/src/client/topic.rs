//! The kinds of name that a client can subscribe to.

/// What a name stands for. Shard channels are a second set of channels, which no pattern matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Channel,
    Pattern,
    Shard,
}
