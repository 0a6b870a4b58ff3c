//! What a parser of requests offers, and the one for RESP.

use super::{Batch, Progress, Spill, Stop};

/// A key that starts or ends beyond this is not worth a guess.
const GUESS_WITHIN: usize = 320;

/// The second word of a request in RESP or in text, which is usually a key. It checks nothing.
#[inline]
pub fn guess_key(input: &[u8]) -> Option<&[u8]> {
    let head = &input[..input.len().min(GUESS_WITHIN)];
    let word = match head.first()? {
        b'*' => head.split(|&byte| byte == b'\n').nth(4)?,
        _ => head.split(|byte| matches!(byte, b' ' | b'\n')).nth(1)?,
    };
    Some(word.strip_suffix(b"\r").unwrap_or(word))
}

/// How a stream of requests is read.
pub trait Grammar: Copy {
    /// See [`Batch::parse`].
    fn parse(
        self,
        batch: &mut Batch,
        input: (&[u8], &[Spill]),
        max_bulk: usize,
        limit: usize,
    ) -> Result<(), Stop>;

    /// See [`Progress::resume`].
    fn resume(
        self,
        progress: Progress,
        input: (&[u8], &[Spill]),
        max_bulk: usize,
    ) -> Result<(), Stop>;
}

#[derive(Clone, Copy, Debug)]
pub struct RespGrammar;

impl Grammar for RespGrammar {
    #[inline]
    fn parse(
        self,
        batch: &mut Batch,
        (input, spills): (&[u8], &[Spill]),
        max_bulk: usize,
        limit: usize,
    ) -> Result<(), Stop> {
        batch.parse(input, spills, max_bulk, limit)
    }

    fn resume(
        self,
        progress: Progress,
        (input, spills): (&[u8], &[Spill]),
        max_bulk: usize,
    ) -> Result<(), Stop> {
        progress.resume(input, spills, max_bulk)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_key_of_a_common_request_is_guessed() {
        for request in [
            "*2\r\n$3\r\nGET\r\n$3\r\nkey\r\n",
            "*3\r\n$3\r\nSET\r\n$3\r\nkey\r\n$1\r\nv\r\n",
            "get key\r\n",
            "set key 0 0 1\r\nv\r\n",
        ] {
            assert_eq!(guess_key(request.as_bytes()), Some(&b"key"[..]), "{request:?}");
        }
        assert_eq!(guess_key(b""), None);
        assert_eq!(guess_key(b"*1\r\n$4\r\nPING\r\n"), None);
    }
}
