//! A filter in RDB.
//!
//! ```text
//!  | sub-filters | buckets | items | deletes | bucket size | iterations | expansion | (buckets, slots) … |
//! ```

use super::filter::Cuckoo;
use super::header::Header;
use crate::wire::types::{ModuleReader, ModuleWriter};

const WITH_OPTIONS: u16 = 4;
pub const VERSION: u16 = WITH_OPTIONS;

const DAMAGED: &str = "a cuckoo filter is damaged: its dimensions are out of range or disagree";

pub fn save(filter: &Cuckoo, out: &mut dyn ModuleWriter) {
    let header = filter.header();
    let counts = [header.sub_filters, header.buckets, header.items, header.deletes];
    let options = [header.bucket_size, header.max_iterations, header.expansion].map(u64::from);
    counts.into_iter().chain(options).for_each(|number| out.unsigned(number));
    for sub_filter in header.oldest_first() {
        out.unsigned(sub_filter.buckets);
        out.string(&filter.0[sub_filter.span()]);
    }
}

pub fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Cuckoo, String> {
    let (sub_filters, buckets, items) = (input.unsigned()?, input.unsigned()?, input.unsigned()?);
    let mut header = Header { items, buckets, sub_filters, ..Header::new(0, 2, 20, 1) };
    if version >= WITH_OPTIONS {
        header.deletes = input.unsigned()?;
        for option in [&mut header.bucket_size, &mut header.max_iterations, &mut header.expansion] {
            *option = input.unsigned()?.try_into().map_err(|_| DAMAGED)?;
        }
    }
    let mut bytes = Vec::from(header.is_sound().then(|| header.encode()).ok_or(DAMAGED)?);
    for sub_filter in header.oldest_first() {
        if version >= WITH_OPTIONS && input.unsigned()? != sub_filter.buckets {
            return Err(DAMAGED.to_owned());
        }
        input.append_string(sub_filter.len() as u64, &mut bytes)?;
    }
    bytes.shrink_to_fit();
    Ok(Cuckoo(bytes))
}
