//! A sketch in RDB.
//!
//! ```text
//!  | k | width | depth | decay | the buckets | the entries | the item of each entry, and a NUL … |
//!  | fingerprint: 4 | length: 4 | an address: 8 | count: 4 | padding: 4 |
//! ```
//!
//! The padding of the first entry has the count of contests, which seeds the random draws. RedisBloom ignores it.

use super::list::List;
use super::shape::{CONTESTS_AT, ENTRY_LEN_IN_RDB, Shape};
use super::sketch::TopK;
use crate::features::types::sketch::bytes::{field, set_field};
use crate::wire::types::{ModuleReader, ModuleWriter};

const FINGERPRINT_AT: usize = 0;
const LENGTH_AT: usize = 4;
const COUNT_AT: usize = 16;
const PADDING_AT: usize = 20;

const BAD_SHAPE: &str = "a top-k sketch is damaged: its dimensions or its decay are out of range";
const BAD_ITEM: &str = "a top-k sketch is damaged: an item does not end with a NUL";

pub fn save(sketch: &TopK, out: &mut dyn ModuleWriter) {
    let (shape, list) = (sketch.shape(), sketch.list());
    [shape.k, shape.width, shape.depth].into_iter().for_each(|number| out.unsigned(number.into()));
    out.double(shape.decay);
    out.string(&sketch.0[shape.buckets()]);
    let mut bytes = vec![0; ENTRY_LEN_IN_RDB * shape.k as usize];
    for (entry, fields) in list.entries().zip(bytes.chunks_mut(ENTRY_LEN_IN_RDB)) {
        let len = list.item(&entry).map_or(0, <[u8]>::len) as u32;
        set_field(fields, FINGERPRINT_AT, entry.fingerprint.to_le_bytes());
        set_field(fields, LENGTH_AT, len.to_le_bytes());
        set_field(fields, COUNT_AT, entry.count.to_le_bytes());
    }
    set_field(&mut bytes, PADDING_AT, sketch.number(CONTESTS_AT).to_le_bytes());
    out.string(&bytes);
    for entry in list.entries() {
        bytes.clear();
        // RedisBloom takes a lone NUL for no item, and would crash on its count.
        bytes.extend_from_slice(match list.item(&entry) {
            Some([]) => &[0],
            item => item.unwrap_or_default(),
        });
        bytes.push(0);
        out.string(&bytes);
    }
}

pub fn load(input: &mut dyn ModuleReader) -> Result<TopK, String> {
    let mut narrow = || input.unsigned().and_then(|it| it.try_into().map_err(|_| BAD_SHAPE.into()));
    let (k, width, depth) = (narrow()?, narrow()?, narrow()?);
    let shape = Shape { k, width, depth, decay: input.double()? };
    let mut bytes = Vec::from(shape.is_sound().then(|| shape.encode()).ok_or(BAD_SHAPE)?);
    let mut entries = Vec::new();
    bytes.resize(shape.buckets().start, 0);
    input.append_string(shape.buckets().len() as u64, &mut bytes)?;
    input.append_string(ENTRY_LEN_IN_RDB as u64 * u64::from(k), &mut entries)?;
    bytes.resize(shape.size(), 0);
    set_field::<4>(&mut bytes, CONTESTS_AT, field(&entries, PADDING_AT));

    let mut list = List::new(&mut bytes, shape);
    for (nth, fields) in entries.chunks(ENTRY_LEN_IN_RDB).enumerate() {
        let [fingerprint, len, count] =
            [FINGERPRINT_AT, LENGTH_AT, COUNT_AT].map(|at| u32::from_le_bytes(field(fields, at)));
        let string = input.string()?;
        let item = string.strip_suffix(&[0]).ok_or(BAD_ITEM)?;
        if !item.is_empty() || count > 0 || fingerprint > 0 {
            // RedisBloom saves an item up to its first NUL, whatever its length.
            list.restore(nth, fingerprint, count, item.get(..len as usize).unwrap_or(item));
        }
    }
    bytes.shrink_to_fit();
    Ok(TopK(bytes))
}
