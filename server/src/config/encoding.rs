//! Reads a text file however an editor saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::kind::{MB, Size};

/// The file's text with plain line ends.
///
/// Bytes that are not text become replacement characters, which do no harm in a comment.
pub fn read_text(path: &Path) -> io::Result<String> {
    read_text_within(path, MB)
}

/// The same for a file of up to `limit` bytes.
pub fn read_text_within(path: &Path, limit: usize) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        return Err(io::Error::other(format!(
            "a file of settings may be at most {}",
            Size::with_unit(limit)
        )));
    }
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    };
    if text.contains('\0') {
        return Err(io::Error::other("it is not text in UTF-8 or UTF-16"));
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units)
}
