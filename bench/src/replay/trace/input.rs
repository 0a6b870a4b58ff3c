//! The bytes of a trace: a file or standard input, plain or compressed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::Result;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

const XZ: &[u8] = b"\xfd7zXZ\0";
/// How many bytes decide what a stream holds.
const HEAD: u64 = 64;

pub enum Input {
    Text(Box<dyn BufRead>),
    Binary(Box<dyn BufRead>),
}

pub fn open(path: &Path) -> Result<Input> {
    let (head, raw) = if path == "-" { peek(io::stdin())? } else { peek(File::open(path)?)? };
    let (head, plain) = match head[..] {
        _ if head.starts_with(XZ) => peek(XzReader::new(raw, true))?,
        // A frame, or one of those that a decoder skips.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            peek(Zstd { source: raw, frame: FrameDecoder::new() })?
        }
        _ => (head, raw),
    };
    let is_text = head.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    Ok(if is_text { Input::Text(plain) } else { Input::Binary(plain) })
}

/// The first bytes, and the whole stream with them.
fn peek(mut stream: impl Read + 'static) -> io::Result<(Vec<u8>, Box<dyn BufRead>)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(BufReader::new(Cursor::new(head).chain(stream)))))
}

/// Any number of frames, where the crate's own reader stops after the first.
struct Zstd {
    source: Box<dyn BufRead>,
    frame: FrameDecoder,
}

impl Zstd {
    fn begin_frame(&mut self) -> io::Result<()> {
        match self.frame.reset(&mut self.source) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => io::copy(&mut (&mut self.source).take(length.into()), &mut io::sink()).map(drop),
            outcome => outcome.map_err(io::Error::other),
        }
    }
}

impl Read for Zstd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            let stated = self.frame.get_checksum_from_data();
            if !self.frame.is_finished() {
                let one = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.source, one).map_err(io::Error::other)?;
            } else if stated.is_some() && stated != self.frame.get_calculated_checksum() {
                return Err(io::Error::other("the zstd checksum does not match"));
            } else if self.source.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.begin_frame()?;
            }
        }
        self.frame.read(buffer)
    }
}
