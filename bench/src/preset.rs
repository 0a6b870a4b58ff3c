//! The names of the workloads.

use std::fmt;

use clap::ValueEnum;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Preset {
    /// 64 connections, depth 1, 2M keys, 64-byte values, 10% writes
    Plain,
    /// 64 connections, depth 32, 2M keys, 64-byte values, reads only
    Read32,
    /// 64 connections, depth 32, 2M keys, 64-byte values, writes only
    Write32,
    /// 16 connections, depth 1, 4,000 keys, 64 KiB values, reads only
    Large,
    /// Depth 32, 200,000 keys of 10 members: overwrites a field
    Hset,
    /// The same on one key of 1M members
    HsetBig,
    /// Depth 32, 200,000 keys of 10 members: reads a field
    Hget,
    /// The same on one key of 1M members
    HgetBig,
    /// Depth 32, 200,000 keys of 10 members: adds an element, 2M times
    Lpush,
    /// The same on one key of 1M members
    LpushBig,
    /// Depth 32, 200,000 keys of 10 members: takes an element, 2M times
    Lpop,
    /// The same on one key of 1M members
    LpopBig,
    /// Depth 32, 200,000 keys of 10 members: adds a new member, 2M times
    Sadd,
    /// The same on one key of 1M members
    SaddBig,
    /// Depth 32, 200,000 keys of 10 members: gives a member a new score
    Zadd,
    /// The same on one key of 1M members
    ZaddBig,
    /// Depth 32, 200,000 keys of 10 members: reads ten members by rank
    Zrange,
    /// The same on one key of 1M members
    ZrangeBig,
    /// Depth 32, 200,000 JSON documents of 10 members: reads a member
    JsonGet,
    /// The same: overwrites a member
    JsonSet,
    /// Depth 32, 1,000 Bloom filters: adds a new item, 2M times
    BfAdd,
    /// The same: asks for a known item
    BfExists,
    /// Depth 32, 1,000 cuckoo filters: adds a new item, 2M times
    CfAdd,
    /// The same: asks for a known item
    CfExists,
    /// Depth 32, 1,000 count-min sketches: counts an item
    CmsIncrby,
    /// Depth 32, 1,000 top-k sketches: counts an item
    TopkAdd,
    /// Depth 32, 1,000 t-digests: adds a value
    TdigestAdd,
    /// Depth 32, 5,000 time series: adds a sample, 2M times
    TsAdd,
    /// Depth 32, 200 time series: averages 10,000 samples in ten buckets
    TsRange,
    /// HSET of a text, a tag and a number, with no index
    HsetPlain,
    /// The same, with the tag and the number indexed
    HsetFields,
    /// The same, with all three indexed
    HsetText,
    /// Depth 32, 1M keys: EVAL of a rate limiter
    Eval,
    /// Depth 32, one sorted set of 500,000 members: adds 1 to a score
    Zincrby,
    /// Depth 32, 1M keys: INCR
    Incr,
    /// Depth 32, one list: adds an element of 64 bytes, 2M times
    LpushOne,
    /// Depth 32, 1M keys: overwrites three fields of 64 bytes
    HsetThree,
    /// Depth 32, 1M keys: GET by a user with patterns of keys
    AclGet,
    /// Depth 32, 1M keys: SET with EX
    Setex,
    /// Depth 32, 1M keys: MGET of 100 keys
    Mget,
    /// Depth 32, 1M keys: a transaction of SET, INCR and GET
    Multi,
    /// Depth 32, 1,000 streams: XADD and XREADGROUP, 2M times
    XaddRead,
    /// One connection, depth 1: XADD to a stream with 8,000 blocked readers in one group
    XaddBlocked,
    /// Depth 32: PUBLISH to 100 subscribers
    Publish,
}

impl Preset {
    pub const STANDARD: [Self; 4] = [Self::Plain, Self::Read32, Self::Write32, Self::Large];
}

impl fmt::Display for Preset {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
