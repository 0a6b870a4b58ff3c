//! What the nodes of a cluster say to each other about indexes.
//!
//! A change goes to all primaries. A node that has joined since, or has started empty, lacks the index. So each
//! query carries its index's definition to the shards, and a node that is asked for an index that it lacks
//! first asks the shards for it. It may also be [offered](crate::features::search::offers). None of those brings back an index that the node has dropped.

use std::sync::Arc;

use gyre_search::encoding::{read_array, read_bytes, read_list, write_list};
use gyre_search::reply::Reply as Tree;
use gyre_storage::HASH_SLOTS;

use super::asker::Asker;
use super::write;
use crate::execution::Compound;
use crate::features::search::catalog::Words;
use crate::features::search::offers::write_words;
use crate::services::fan_out::{Coverage, Parts};
use crate::services::slot_map::{SlotMap, SlotState};
use crate::wire::protocol::{Error, Reply, Result};

pub const QUERY: &str = "search.shardquery";
pub const CHANGE: &str = "search.shardchange";
/// In the place of a command's name, these ask for an index's definition, and for the names of all.
pub const DEFINITION: &[u8] = b"definition";
pub const NAMES: &[u8] = b"names";

pub const MALFORMED: Error = Error::fixed("ERR another node's message about an index is malformed");

/// Whom a command answers.
pub enum Ending {
    Client,
    Shard(Arc<Coverage>, Arc<SlotMap>),
}

impl Ending {
    /// Takes the next argument, which is a set of slots.
    pub fn shard(compound: &mut Compound) -> Result<Self> {
        let map = &compound.context.services.slot_map;
        match compound.context.settings.cluster_enabled {
            true => Ok(Self::Shard(
                Arc::new(Coverage::of(map, compound.args.bytes()?)?),
                Arc::clone(map),
            )),
            false => Err(Error::fixed("ERR This instance has cluster support disabled")),
        }
    }

    pub fn write(&self, tree: &Tree, reply: &mut Reply) -> Result {
        let Self::Shard(..) = self else { return write(tree, reply) };
        let mut part = Vec::new();
        tree.write(&mut part);
        self.write_part(&part, reply)
    }

    /// Call it after the last key is read.
    pub fn write_part(&self, part: &[u8], reply: &mut Reply) -> Result {
        let Self::Shard(coverage, map) = self else { return Err(MALFORMED) };
        let mut coverage = Coverage::clone(coverage);
        coverage.confirm(map);
        coverage.reply(part, reply)
    }
}

pub fn has_no_slots(map: &SlotMap) -> bool {
    (0..HASH_SLOTS)
        .all(|slot| matches!(map.state(slot), SlotState::Elsewhere | SlotState::Unassigned))
}

pub fn trees(parts: &Parts) -> Result<Vec<Tree>> {
    parts.iter().map(|part| Tree::read(&mut &part[..]).ok_or(MALFORMED)).collect()
}

/// The outcome of a change. It is a success if one shard has made it, so that it can be repeated for
/// a shard that was missing.
pub fn agree(parts: &Parts) -> Result<Tree> {
    let rank = |tree: &Tree| match tree {
        // That of a node without slots.
        Tree::Null => -2,
        Tree::Bulk(_) => -1,
        Tree::Integer(count) => *count,
        _ => 0,
    };
    match trees(parts)?.into_iter().max_by_key(rank) {
        Some(Tree::Bulk(error)) => Err(Error::from_parts(&[&error])),
        tree => tree
            .filter(|it| !matches!(it, Tree::Null))
            .ok_or(Error::fixed("CLUSTERDOWN No shard serves a slot")),
    }
}

/// The command that has the shards answer these words.
pub fn command(asker: &Asker, definition: &[Words], words: &[&[u8]]) -> (&'static str, Words) {
    let mut header = vec![asker.is_resp3.into(), asker.dialect];
    write_list(&mut header, asker.patterns.as_slice(), write_words);
    write_list(&mut header, definition, write_words);
    (QUERY, [header].into_iter().chain(words.iter().map(|it| it.to_vec())).collect())
}

pub fn read_words(input: &mut &[u8]) -> Option<Words> {
    read_list(input, |input| read_bytes(input).map(Vec::from))
}

pub fn read_header(mut input: &[u8]) -> Option<(Asker, Vec<Words>)> {
    let [is_resp3, dialect @ 1..=4] = read_array(&mut input)? else { return None };
    let patterns = read_list(&mut input, read_words)?.pop();
    Some((Asker { is_resp3: is_resp3 == 1, dialect, patterns }, read_list(&mut input, read_words)?))
}
