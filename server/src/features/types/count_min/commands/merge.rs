//! Adding sketches up.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use gyre_storage::Ref;

use super::{NOT_FOUND, Sketch};
use crate::execution::Call;
use crate::features::types::count_min::value::{CountMin, Dimensions};
use crate::features::types::sketch::commands::{find_word, limit_work};
use crate::wire::protocol::{Error, Result, parse_integer};

/// The sum is made apart, and then takes the place of the destination's value.
pub fn merge(call: &mut Call) -> Result {
    let key = call.key()?;
    let item = call.read_to_write(key)?.ok_or(NOT_FOUND)?;
    let dimensions = call.txn.open::<Sketch>(&item)?.dimensions();
    let sum = sum(call, dimensions)?;
    call.txn.put(key, Sketch::new(sum), item.deadline())?;
    call.reply.ok()
}

fn sum<'a>(call: &mut Call<'a>, dimensions: Dimensions) -> Result<CountMin> {
    let count = count_of_sources(call)?;
    // A key is opened once, however often it is named, since that may copy its value.
    let mut sources: HashMap<&[u8], Ref<'a, Sketch>> = HashMap::new();
    let (names, mut weights) = (call.args.take(count), call.args.skip(count + 1));
    let mut terms = Vec::with_capacity(count);
    for name in names {
        let weight = weights.next().map_or(Some(1), parse_integer);
        terms.push((name, weight.ok_or(Error::fixed("CMS: invalid weight value"))?));
        if let Entry::Vacant(entry) = sources.entry(name) {
            let key = call.txn.key(call.client.db, name);
            if entry.insert(call.open(key)?.ok_or(NOT_FOUND)?).dimensions() != dimensions {
                return Err(Error::fixed("CMS: width/depth is not equal"));
            }
        }
    }
    limit_work(call, count as u64, || dimensions.counters() as u64)?;
    call.txn.plan(dimensions.size())?;
    call.txn.require(dimensions.size(), 0)?;
    let terms: Vec<_> =
        terms.into_iter().map(|(name, weight)| (&**sources[name], weight)).collect();
    CountMin::sum(dimensions, &terms).ok_or(Error::fixed("CMS: MERGE overflow"))
}

/// Takes that count, and checks it against the arguments that follow.
fn count_of_sources(call: &mut Call) -> Result<usize> {
    let count = match call.integer() {
        Ok(count @ 1..) => count as usize,
        Ok(_) => return Err(Error::fixed("CMS: Number of keys must be positive")),
        Err(_) => return Err(Error::fixed("CMS: invalid numkeys")),
    };
    let (start, left) = (call.args.next, call.args.len());
    match find_word(call, start, "weights") {
        None if left != count => Err(Error::fixed("CMS: wrong number of keys")),
        Some(nth) if nth - start != count || left != 2 * count + 1 => {
            Err(Error::fixed("CMS: wrong number of keys/weights"))
        }
        _ => Ok(count),
    }
}
