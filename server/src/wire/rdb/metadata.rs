//! memcached's metadata, as an AUX field before its key: `42`, or `42 stale`.

use gyre_storage::MemcachedMetadata;

use super::Result;
use super::sink::{Sink, write_aux};
use crate::wire::protocol::parse_integer;

pub const FIELD: &str = "gyre-marks";
const STALE: &[u8] = b" stale";

#[inline]
pub fn write(metadata: &MemcachedMetadata, out: &mut impl Sink) {
    with_text(metadata, |text| write_aux(FIELD, text, out));
}

/// Shows their text, unless there is nothing to keep.
#[inline]
pub fn with_text(metadata: &MemcachedMetadata, show: impl FnOnce(&[u8])) {
    if metadata.flags == 0 && !metadata.stale {
        return;
    }
    let (mut text, mut buffer) = ([0; 16], itoa::Buffer::new());
    let (flags, stale) = (buffer.format(metadata.flags), if metadata.stale { STALE } else { b"" });
    let len = flags.len() + stale.len();
    text[..flags.len()].copy_from_slice(flags.as_bytes());
    text[flags.len()..len].copy_from_slice(stale);
    show(&text[..len]);
}

pub fn parse(text: &[u8]) -> Result<MemcachedMetadata> {
    let before_stale = text.strip_suffix(STALE);
    let flags = parse_integer(before_stale.unwrap_or(text)).and_then(|flags| flags.try_into().ok());
    let mut metadata = MemcachedMetadata::default();
    metadata.flags = flags.ok_or("the memcached flags of a key are damaged")?;
    metadata.stale = before_stale.is_some();
    Ok(metadata)
}
