//! Reads a text file however an editor saved it, and changes lines in it without touching the others.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use super::kind::{MB, Size};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// The file's text with plain line ends.
///
/// Bytes that are not text become replacement characters, which do no harm in a comment.
pub fn read_text(path: &Path) -> io::Result<String> {
    read_text_within(path, MB)
}

/// The same for a file of up to `limit` bytes.
pub fn read_text_within(path: &Path, limit: usize) -> io::Result<String> {
    Ok(Document::read(File::open(path)?, limit)?.text())
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Encoding {
    #[default]
    Utf8,
    Utf16Little,
    Utf16Big,
}

/// A text file as it was saved.
#[derive(Default)]
pub(super) struct Document {
    encoding: Encoding,
    /// UTF-8, or what the file has in its place.
    bytes: Vec<u8>,
}

/// Puts `text` in the place of some lines, counted from 0. With no lines, it goes at the end.
pub(super) struct Edit {
    pub lines: Option<Range<usize>>,
    pub text: String,
}

impl Document {
    pub fn read(source: impl Read, limit: usize) -> io::Result<Self> {
        let mut bytes = Vec::new();
        source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
        if bytes.len() > limit {
            return Err(io::Error::other(format!(
                "a file of settings may be at most {}",
                Size::with_unit(limit)
            )));
        }
        let (encoding, bytes) = match bytes[..] {
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => {
                (Encoding::Utf16Little, from_utf16(&bytes, u16::from_le_bytes))
            }
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => {
                (Encoding::Utf16Big, from_utf16(&bytes, u16::from_be_bytes))
            }
            _ => (Encoding::Utf8, bytes),
        };
        if bytes.contains(&0) {
            return Err(io::Error::other("it is not text in UTF-8 or UTF-16"));
        }
        Ok(Self { encoding, bytes })
    }

    pub fn text(&self) -> String {
        let text = String::from_utf8_lossy(&self.bytes);
        text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
    }

    /// The bytes of the file after edits that do not overlap, in its own encoding and line ends.
    pub fn edited(&self, edits: &[Edit]) -> Vec<u8> {
        let body = self.bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.bytes);
        let mut out = self.bytes[..self.bytes.len() - body.len()].to_vec();
        let end = if body.windows(2).any(|pair| pair == b"\r\n") { "\r\n" } else { "\n" };
        let write =
            |out: &mut Vec<u8>, edit: &Edit| out.extend(edit.text.replace('\n', end).bytes());
        for (nth, line) in lines(body).enumerate() {
            let covers = |edit: &&Edit| edit.lines.as_ref().is_some_and(|it| it.contains(&nth));
            match edits.iter().find(covers) {
                None => out.extend(line),
                Some(edit) if edit.lines.as_ref().is_some_and(|it| it.start == nth) => {
                    write(&mut out, edit);
                }
                Some(_) => {}
            }
        }
        for edit in edits.iter().filter(|edit| edit.lines.is_none()) {
            if !body.is_empty() && !matches!(out.last(), None | Some(b'\n' | b'\r')) {
                out.extend(end.bytes());
            }
            write(&mut out, edit);
        }
        let order = match self.encoding {
            Encoding::Utf8 => return out,
            Encoding::Utf16Little => u16::to_le_bytes,
            Encoding::Utf16Big => u16::to_be_bytes,
        };
        String::from_utf8_lossy(&out).encode_utf16().flat_map(order).collect()
    }
}

/// Each with its end, which may be LF, CRLF or CR.
fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.chunk_by(|&byte, &next| byte != b'\n' && (byte != b'\r' || next == b'\n'))
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units).into_bytes()
}
