//! Sorted sets.

pub mod add;
mod algebra;
mod bounds;
mod members;
mod pop;
mod range;

use gyre_storage::Key;
use gyre_storage::types::End::{Back, Front};
use gyre_storage::types::{Kind, Scored, SortedSet};

use self::algebra::Operation::{Difference, Intersection, Union};
use self::bounds::By::{Lex, Rank, Score};
use super::collection::encoding;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{Blocking, DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, Overwrite, ReadOnly, ReadWrite, Update};
use crate::wire::commands::Tip::VaryingOutput;
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::config::EventClass;
use crate::wire::protocol::{Reply, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family = Family::new("sorted-set", &[Category::SortedSet], COMMANDS)
    .title("Sorted sets")
    .value_type(TYPE);

const TYPE: ValueType =
    ValueType::core(Kind::SortedSet, "zset", EventClass::SortedSet, encoding::sorted_set);

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const DELETES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Delete])];
const POPS: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Access, Delete])];
const POPS_ANY: &[KeySpec] =
    &[KeySpec::new(1, Extent::AllButLast, 1, &[ReadWrite, Access, Delete])];
const COMBINES: &[KeySpec] = &[KeySpec::new(1, Extent::Counted, 1, &[ReadOnly, Access])];
const DESTINATION: KeySpec = KeySpec::at(1, &[Overwrite, Update]);
const STORES: &[KeySpec] = &[DESTINATION, KeySpec::new(2, Extent::Counted, 1, &[ReadOnly, Access])];

const COMMANDS: &[Command] = &[
    Command::new("zadd", -4, |call| add::zadd(call, false))
        .doc(
            "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]",
            "Adds members or changes their scores, and returns how many are new.",
        )
        .flags(&[Write, DenyOom, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Update])]),
    Command::new("zincrby", 4, |call| add::zadd(call, true))
        .doc("key increment member", "Adds to a member's score, and returns the sum.")
        .flags(&[Write, DenyOom, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Update])]),
    Command::new("zrem", -3, members::zrem)
        .doc("key member [member ...]", "Removes members.")
        .flags(&[Write, Fast])
        .keys(DELETES),
    Command::new("zcard", 2, members::zcard)
        .doc("key", "Returns the number of members.")
        .flags(&[Readonly, Fast])
        .keys(&[KeySpec::at(1, &[ReadOnly])]),
    Command::new("zscore", 3, members::zscore)
        .doc("key member", "Returns a member's score.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("zmscore", -3, members::zmscore)
        .doc("key member [member ...]", "Returns the score of each member.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("zrank", -3, |call| members::rank(call, Front))
        .doc("key member [WITHSCORE]", "Returns how many members come before one.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("zrevrank", -3, |call| members::rank(call, Back))
        .doc("key member [WITHSCORE]", "Returns how many members come after one.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("zrandmember", -2, members::zrandmember)
        .doc(
            "key [count [WITHSCORES]]",
            "Returns random members, which may repeat if the count is negative.",
        )
        .flags(&[Readonly])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("zscan", -3, members::zscan)
        .doc(
            "key cursor [MATCH pattern] [COUNT count] [NOSCORES]",
            "Walks the members and their scores a few at a time.",
        )
        .flags(&[Readonly])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("zrange", -4, |call| range::read(call, None, None))
        .doc(
            "key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
            "Returns the members in a range of ranks, scores or names.",
        )
        .flags(&[Readonly])
        .keys(READS),
    Command::new("zrangestore", -5, range::zrangestore)
        .doc(
            "destination source start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]",
            "Stores what ZRANGE would return.",
        )
        .flags(&[Write, DenyOom])
        .keys(&[DESTINATION, KeySpec::at(2, &[ReadOnly, Access])]),
    Command::new("zrevrange", -4, |call| range::read(call, Some(Rank), Some(Back)))
        .doc("key start stop [WITHSCORES]", "ZRANGE with REV.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("zrangebyscore", -4, |call| range::read(call, Some(Score), Some(Front)))
        .doc("key min max [WITHSCORES] [LIMIT offset count]", "ZRANGE with BYSCORE.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("zrevrangebyscore", -4, |call| range::read(call, Some(Score), Some(Back)))
        .doc("key max min [WITHSCORES] [LIMIT offset count]", "ZRANGE with BYSCORE and REV.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("zrangebylex", -4, |call| range::read(call, Some(Lex), Some(Front)))
        .doc("key min max [LIMIT offset count]", "ZRANGE with BYLEX.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("zrevrangebylex", -4, |call| range::read(call, Some(Lex), Some(Back)))
        .doc("key max min [LIMIT offset count]", "ZRANGE with BYLEX and REV.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("zcount", 4, |call| range::count(call, Score))
        .doc("key min max", "Counts the members in a range of scores.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("zlexcount", 4, |call| range::count(call, Lex))
        .doc("key min max", "Counts the members in a range of names, where all scores are equal.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("zremrangebyrank", 4, |call| range::remove(call, Rank))
        .doc("key start stop", "Removes the members in a range of ranks.")
        .flags(&[Write])
        .keys(DELETES),
    Command::new("zremrangebyscore", 4, |call| range::remove(call, Score))
        .doc("key min max", "Removes the members in a range of scores.")
        .flags(&[Write])
        .keys(DELETES),
    Command::new("zremrangebylex", 4, |call| range::remove(call, Lex))
        .doc("key min max", "Removes the members in a range of names, where all scores are equal.")
        .flags(&[Write])
        .keys(DELETES),
    Command::new("zpopmin", -2, |call| pop::pop(call, Front))
        .doc("key [count]", "Removes the members with the lowest scores and returns them.")
        .flags(&[Write, Fast])
        .keys(POPS),
    Command::new("zpopmax", -2, |call| pop::pop(call, Back))
        .doc("key [count]", "Removes the members with the highest scores and returns them.")
        .flags(&[Write, Fast])
        .keys(POPS),
    Command::new("zmpop", -4, |call| pop::pop_many(call, None))
        .doc(
            "numkeys key [key ...] <MIN | MAX> [COUNT count]",
            "Pops members from the first sorted set that exists.",
        )
        .flags(&[Write])
        .keys(&[KeySpec::new(1, Extent::Counted, 1, &[ReadWrite, Access, Delete])]),
    Command::new("bzpopmin", -3, |call| pop::blocking_pop(call, Front))
        .doc(
            "key [key ...] timeout",
            "Pops the lowest member of the first sorted set that exists, or waits for one.",
        )
        .flags(&[Write, Blocking, Fast])
        .keys(POPS_ANY),
    Command::new("bzpopmax", -3, |call| pop::blocking_pop(call, Back))
        .doc(
            "key [key ...] timeout",
            "Pops the highest member of the first sorted set that exists, or waits for one.",
        )
        .flags(&[Write, Blocking, Fast])
        .keys(POPS_ANY),
    Command::new("bzmpop", -5, pop::bzmpop)
        .doc(
            "timeout numkeys key [key ...] <MIN | MAX> [COUNT count]",
            "ZMPOP that waits for a sorted set.",
        )
        .flags(&[Write, Blocking])
        .keys(&[KeySpec::new(2, Extent::Counted, 1, &[ReadWrite, Access, Delete])]),
    Command::new("zunion", -3, |call| algebra::combine(call, Union))
        .doc(
            "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX | COUNT>] [WITHSCORES]",
            "Returns the members that any of the sets or sorted sets has.",
        )
        .flags(&[Readonly])
        .keys(COMBINES),
    Command::new("zinter", -3, |call| algebra::combine(call, Intersection))
        .doc(
            "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX | COUNT>] [WITHSCORES]",
            "Returns the members that all the sets or sorted sets have.",
        )
        .flags(&[Readonly])
        .keys(COMBINES),
    Command::new("zdiff", -3, |call| algebra::combine(call, Difference))
        .doc(
            "numkeys key [key ...] [WITHSCORES]",
            "Returns the members that only the first set or sorted set has.",
        )
        .flags(&[Readonly])
        .keys(COMBINES),
    Command::new("zunionstore", -4, |call| algebra::combine_into(call, Union))
        .doc(
            "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX | COUNT>]",
            "Stores what ZUNION would return.",
        )
        .flags(&[Write, DenyOom])
        .keys(STORES),
    Command::new("zinterstore", -4, |call| algebra::combine_into(call, Intersection))
        .doc(
            "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX | COUNT>]",
            "Stores what ZINTER would return.",
        )
        .flags(&[Write, DenyOom])
        .keys(STORES),
    Command::new("zdiffstore", -4, |call| algebra::combine_into(call, Difference))
        .doc("destination numkeys key [key ...]", "Stores what ZDIFF would return.")
        .flags(&[Write, DenyOom])
        .keys(STORES),
    Command::new("zintercard", -3, algebra::zintercard)
        .doc(
            "numkeys key [key ...] [LIMIT limit]",
            "Counts the members that all the sets or sorted sets have.",
        )
        .flags(&[Readonly])
        .keys(COMBINES),
];

/// How an array shows members.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    Members,
    /// Each member and then its score.
    Flat,
    /// An array for each member and its score.
    Pairs,
}

impl Layout {
    #[inline]
    fn usual(reply: &Reply, with_scores: bool) -> Self {
        match (with_scores, reply.resp3) {
            (false, _) => Self::Members,
            (true, false) => Self::Flat,
            (true, true) => Self::Pairs,
        }
    }

    #[inline]
    fn reply<'a>(
        self,
        reply: &mut Reply,
        len: usize,
        mut members: impl Iterator<Item = Scored<'a>>,
    ) -> Result {
        reply.array(if self == Self::Flat { 2 * len } else { len })?;
        members.try_for_each(|(member, score)| {
            if self == Self::Pairs {
                reply.array(2)?;
            }
            reply.bulk(member)?;
            if self == Self::Members { Ok(()) } else { reply.double(score) }
        })
    }
}

/// Gives a key the result of a command, and replies with its size.
pub fn store(call: &mut Call, destination: Key, result: SortedSet) -> Result {
    let len = result.len();
    call.put(destination, result)?;
    call.reply.integer(len)
}
