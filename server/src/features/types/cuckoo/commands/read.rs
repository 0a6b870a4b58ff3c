//! Asking a filter about items, and about itself.

use super::{Filter, NOT_FOUND};
use crate::execution::Call;
use crate::features::types::cuckoo::value::{Entry, Header};
use crate::features::types::sketch::commands::{filter_if_any, limit_work, open, reply_figures};
use crate::wire::protocol::Result;

pub fn exists(call: &mut Call) -> Result {
    let (filter, item) = (filter_if_any::<Filter>(call)?, call.bytes()?);
    call.reply.boolean(filter.as_deref().is_some_and(|filter| filter.contains(Entry::of(item))))
}

pub fn mexists(call: &mut Call) -> Result {
    let filter = filter_if_any::<Filter>(call)?;
    let filter = filter.as_deref();
    let steps = filter.map_or(0, |filter| filter.header().steps_of_lookup());
    limit_work(call, steps, || call.args.len() as u64)?;
    call.reply.array(call.args.len())?;
    let has = |item| filter.is_some_and(|filter| filter.contains(Entry::of(item)));
    call.args.try_for_each(|item| call.reply.boolean(has(item)))
}

pub fn count(call: &mut Call) -> Result {
    let (filter, item) = (filter_if_any::<Filter>(call)?, call.bytes()?);
    call.reply.integer(filter.map_or(0, |filter| filter.count(Entry::of(item))))
}

pub fn info(call: &mut Call) -> Result {
    let header = open::<Filter>(call, NOT_FOUND)?.header();
    // With RedisBloom's overheads, so that the answer is the same.
    let size = 40 + 16 * header.sub_filters + (header.size() - Header::ENCODED_LEN) as u64;
    let figures = [
        ("Size", size),
        ("Number of buckets", header.buckets),
        ("Number of filters", header.sub_filters),
        ("Number of items inserted", header.items),
        ("Number of items deleted", header.deletes),
        ("Bucket size", header.bucket_size.into()),
        ("Expansion rate", header.expansion.into()),
        ("Max iterations", header.max_iterations.into()),
    ];
    call.reply.map(figures.len())?;
    reply_figures(&mut call.reply, &figures)
}

pub fn debug(call: &mut Call) -> Result {
    let Header { items, buckets, deletes, sub_filters, bucket_size, max_iterations, expansion } =
        open::<Filter>(call, NOT_FOUND)?.header();
    call.reply.bulk(format!(
        "bktsize:{bucket_size} buckets:{buckets} items:{items} deletes:{deletes} \
         filters:{sub_filters} max_iterations:{max_iterations} expansion:{expansion}"
    ))
}
