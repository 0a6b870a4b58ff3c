//! The choice between the parsers.

use super::memcache::Parser;
use super::{Batch, Progress, Spill, Stop};

/// How a connection's input is to be read.
#[derive(Clone, Copy, Debug)]
pub enum Grammar {
    Resp,
    Memcache(Parser),
}

impl Grammar {
    /// See [`Batch::parse`].
    #[inline]
    pub fn parse(
        self,
        batch: &mut Batch,
        (input, spills): (&[u8], &[Spill]),
        max_bulk: usize,
        limit: usize,
    ) -> Result<(), Stop> {
        match self {
            Self::Resp => batch.parse(input, spills, max_bulk, limit),
            Self::Memcache(parser) => parser.parse(batch, (input, spills), max_bulk, limit),
        }
    }

    /// See [`Progress::resume`].
    pub fn resume(
        self,
        progress: Progress,
        (input, spills): (&[u8], &[Spill]),
        max_bulk: usize,
    ) -> Result<(), Stop> {
        match self {
            Self::Resp => progress.resume(input, spills, max_bulk),
            Self::Memcache(parser) => parser.resume(progress, (input, spills)),
        }
    }
}
