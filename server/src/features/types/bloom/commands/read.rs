//! Asking a filter about items, and about itself.

use gyre_storage::Ref;

use super::{Filter, existing, limit_lookups};
use crate::execution::Call;
use crate::features::types::bloom::value::{Bloom, SubFilter};
use crate::features::types::sketch::commands::filter_if_any;
use crate::wire::protocol::{Error, Reply, Result};

pub fn exists(call: &mut Call) -> Result {
    let filter = filter_if_any(call)?;
    reply_whether_added(call, filter)
}

pub fn mexists(call: &mut Call) -> Result {
    let filter = filter_if_any::<Filter>(call)?;
    filter.iter().try_for_each(|filter| limit_lookups(call, filter))?;
    call.reply.array(call.args.len())?;
    reply_whether_added(call, filter)
}

fn reply_whether_added(call: &mut Call, filter: Option<Ref<Filter>>) -> Result {
    let filter = filter.as_deref();
    let has = |item| filter.is_some_and(|filter| filter.contains(filter.hash(item)));
    call.args.try_for_each(|item| call.reply.boolean(has(item)))
}

pub fn card(call: &mut Call) -> Result {
    let key = call.key()?;
    let items = call.open::<Filter>(key)?.map_or(0, |filter| filter.summary().items);
    call.reply.integer(items.cast_signed())
}

/// The option that asks for a figure, its label, and the figure.
type Figure = (&'static [u8], &'static str, fn(&Bloom) -> Option<u64>);

const FIGURES: [Figure; 5] = [
    (b"capacity", "Capacity", |filter| {
        Some(filter.sub_filters().fold(0, |sum, (it, _)| it.capacity.wrapping_add(sum)))
    }),
    // With RedisBloom's overheads, so that the answer is the same.
    (b"size", "Size", |filter| {
        Some(filter.sub_filters().fold(32, |sum, (_, bits)| sum + 64 + bits.len() as u64))
    }),
    (b"filters", "Number of filters", |filter| Some(filter.summary().sub_filters.into())),
    (b"items", "Number of items inserted", |filter| Some(filter.summary().items)),
    (b"expansion", "Expansion rate", |filter| {
        filter.summary().scales().then(|| filter.summary().expansion.into())
    }),
];

pub fn info(call: &mut Call) -> Result {
    if call.args.len() > 2 {
        return Err(call.wrong_arity());
    }
    let filter = existing(call)?;
    let (option, reply) = (call.keyword(), &mut call.reply);
    let figures = match option {
        None => &FIGURES[..],
        Some(option) => {
            let asked = FIGURES.iter().find(|(name, ..)| *name == option.get());
            std::slice::from_ref(asked.ok_or(Error::fixed("Invalid information value"))?)
        }
    };
    if let ([(.., figure)], false) = (figures, reply.resp3) {
        reply.array(1)?;
        return reply_figure(reply, figure(&filter));
    }
    reply.map(figures.len())?;
    figures.iter().try_for_each(|(_, label, figure)| {
        reply.simple(label)?;
        reply_figure(reply, figure(&filter))
    })
}

fn reply_figure(reply: &mut Reply, figure: Option<u64>) -> Result {
    match figure {
        Some(number) => reply.integer(number.cast_signed()),
        None => reply.null(),
    }
}

pub fn debug(call: &mut Call) -> Result {
    let filter = existing(call)?;
    let summary = filter.summary();
    let width = if summary.has_64_bit_hash() { 64 } else { 32 };
    call.reply.array(1 + summary.sub_filters as usize)?;
    call.reply.bulk(format!("size:{}", summary.items))?;
    filter.sub_filters().try_for_each(|(sub_filter, _)| {
        let SubFilter { bits, hashes, capacity, items, error_rate, .. } = sub_filter;
        let (bytes, ratio) = (sub_filter.bytes(), six_digits(error_rate));
        call.reply.bulk(format!(
            "bytes:{bytes} bits:{bits} hashes:{hashes} hashwidth:{width} capacity:{capacity} \
             size:{items} ratio:{ratio}"
        ))
    })
}

/// A number between 0 and 1, as C's `%g` spells it.
fn six_digits(rate: f64) -> String {
    let trimmed = |digits: &str| digits.trim_end_matches('0').trim_end_matches('.').to_owned();
    let scientific = format!("{rate:.5e}");
    let (digits, zeroes) = scientific.split_once("e-").unwrap_or(("1.0", "0"));
    match zeroes.parse::<usize>().unwrap_or(0) {
        zeroes @ ..=4 => trimmed(&format!("{rate:.*}", 5 + zeroes)),
        zeroes => format!("{}e-{zeroes:02}", trimmed(digits)),
    }
}
