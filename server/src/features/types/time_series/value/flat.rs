//! A series as bytes for the disk tier: as in RDB, but with its full chunks as they are in memory.

use std::sync::Arc;

use super::chunk::{Closed, Extent};
use super::fields::{bytes_of, words_of};
use super::rdb;
use super::samples::Samples;
use super::series::Series;
use crate::wire::config::time_series::ChunkEncoding::Compressed;
use crate::wire::types::ModuleWriter;
use crate::wire::types::flat::{Reader, Writer};

type Result<T> = std::result::Result<T, String>;

pub fn write(series: &Series, out: &mut Vec<u8>) {
    let (out, samples) = (&mut Writer(out), &series.samples);
    rdb::save_head(series, out);
    for number in [series.key_len.into(), samples.open().size.into(), samples.closed().len() as u64]
    {
        out.unsigned(number);
    }
    for chunk in samples.closed() {
        let Extent { first, last, count, size } = chunk.extent;
        let (is_gorilla, value) = (chunk.first_value.is_some(), chunk.first_value.unwrap_or(0.0));
        let numbers = [first, last, count.into(), size.into(), is_gorilla.into(), value.to_bits()];
        numbers.into_iter().for_each(|number| out.unsigned(number));
        out.string(&bytes_of(&chunk.words));
    }
    // Without the room that it has left.
    let mut open = samples.open().clone();
    open.size = 8 * open.encoder.bits.words.len() as u32;
    rdb::save_chunk(&open, Compressed, out);
}

pub fn read(bytes: &[u8]) -> Result<Series> {
    let input = &mut Reader(bytes);
    let mut series = rdb::load_head(rdb::VERSION, input)?;
    let ([key_len, open_size, chunks], mut closed) = (rdb::take_all(input)?, Vec::new());
    for _ in 0..chunks {
        let [first, last, count, size, is_gorilla, value] = rdb::take_all(input)?;
        closed.push(Arc::new(Closed {
            extent: Extent { first, last, count: count as u32, size: size as u32 },
            first_value: (is_gorilla == 1).then(|| f64::from_bits(value)),
            words: words_of(input.bytes()?).into(),
        }));
    }
    let mut open = rdb::load_chunk(Compressed, u32::MAX, &mut rdb::Order::default(), input)?;
    (open.size, series.key_len) = (open_size as u32, key_len as u32);
    series.samples = Samples::new(series.samples.encoding, closed, open);
    Ok(series)
}
