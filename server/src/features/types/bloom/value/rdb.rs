//! A filter in RDB.
//!
//! ```text
//!  | items | sub-filters | flags | expansion | sub-filter … |
//!  | capacity | error rate | hashes | bits per item | bits | exponent | the bits | items |
//! ```

use super::filter::Bloom;
use super::header::Summary;
use super::sub_filter::SubFilter;
use crate::wire::types::{ModuleReader, ModuleWriter};

const WITH_BITS: u16 = 1;
const WITH_FLAGS: u16 = 2;
const WITH_EXPANSION: u16 = 4;
pub const VERSION: u16 = WITH_EXPANSION;

const DAMAGED: &str = "a Bloom filter is damaged";

pub fn save(filter: &Bloom, out: &mut dyn ModuleWriter) {
    let Summary { items, sub_filters, flags, expansion } = filter.summary();
    out.unsigned(items);
    [sub_filters, flags, expansion].into_iter().for_each(|number| out.unsigned(number.into()));
    for (sub_filter, bits) in filter.sub_filters() {
        out.unsigned(sub_filter.capacity);
        out.double(sub_filter.error_rate);
        out.unsigned(sub_filter.hashes.into());
        out.double(sub_filter.bits_per_item);
        out.unsigned(sub_filter.bits);
        out.unsigned(sub_filter.exponent.into());
        out.string(bits);
        out.unsigned(sub_filter.items);
    }
}

pub fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Bloom, String> {
    let summary = Summary {
        items: input.unsigned()?,
        sub_filters: narrow(input)?,
        flags: if version >= WITH_FLAGS { narrow(input)? } else { 0 },
        expansion: if version >= WITH_EXPANSION { narrow(input)? } else { 2 },
    };
    ensure(summary.is_sound())?;
    let mut filter = Bloom(summary.encode().into());
    for _ in 0..summary.sub_filters {
        let mut sub_filter = before_bits(version, input)?;
        ensure(sub_filter.is_sound())?;
        filter.0.extend([0; SubFilter::ENCODED_LEN]);
        input.append_string(sub_filter.bits / 8, &mut filter.0)?;
        sub_filter.items = input.unsigned()?;
        filter.set_sub_filter(&sub_filter, filter.0.len());
    }
    filter.0.shrink_to_fit();
    ensure(filter.header().adds_up()).map(|()| filter)
}

fn before_bits(version: u16, input: &mut dyn ModuleReader) -> Result<SubFilter, String> {
    let (capacity, error_rate) = (input.unsigned()?, input.double()?);
    let (hashes, bits_per_item) = (narrow(input)?, input.double()?);
    let (bits, exponent) = match version {
        WITH_BITS.. => (input.unsigned()?, narrow(input)?),
        _ => ((capacity as f64 * bits_per_item) as u64, 0),
    };
    Ok(SubFilter { bits, items: 0, error_rate, bits_per_item, hashes, capacity, exponent })
}

fn narrow<T: TryFrom<u64>>(input: &mut dyn ModuleReader) -> Result<T, String> {
    input.unsigned()?.try_into().map_err(|_| DAMAGED.to_owned())
}

fn ensure(holds: bool) -> Result<(), String> {
    if holds { Ok(()) } else { Err(DAMAGED.to_owned()) }
}
