//! The options of a series.

use super::after;
use crate::execution::Call;
use crate::features::types::time_series::value::{Labels, Options};
use crate::wire::commands::Args;
use crate::wire::config::Settings;
use crate::wire::config::time_series::{ChunkEncoding, ChunkSize, DuplicatePolicy, Named};
use crate::wire::protocol::{Error, Result};

/// Those that a command gives.
pub struct Given {
    pub labels: Option<Labels>,
    pub encoding: ChunkEncoding,
    retention: Option<u64>,
    chunk_size: Option<u32>,
    duplicate_policy: Option<DuplicatePolicy>,
    ignored: Option<(u64, f64)>,
}

impl Given {
    /// From all the arguments that are left. A label that is named like an option is that option too.
    pub fn parse(call: &Call) -> Result<Self> {
        let args = call.args;
        let labels = after("labels", args).map(parse_labels).transpose()?;
        let retention = after("retention", args).map(parse_retention).transpose()?;
        let chunk_size = after("chunk_size", args).map(parse_chunk_size).transpose()?;
        let encoding = match after("encoding", args).map(|mut args| args.next()) {
            Some(None) => return Err(call.wrong_arity()),
            Some(Some(word)) => {
                Named::named(word).ok_or(Error::fixed("ERR TSDB: unknown ENCODING parameter"))?
            }
            None if after("uncompressed", args).is_some() => ChunkEncoding::Uncompressed,
            None => ChunkEncoding::Compressed,
        };
        let duplicate_policy = policy_after("duplicate_policy", args)?;
        let ignored = after("ignore", args).map(parse_ignored).transpose()?;
        Ok(Self { labels, encoding, retention, chunk_size, duplicate_policy, ignored })
    }

    pub fn over(&self, old: Options) -> Options {
        let (ignored_time, ignored_difference) =
            self.ignored.unwrap_or((old.ignored_time, old.ignored_difference));
        Options {
            retention: self.retention.unwrap_or(old.retention),
            chunk_size: self.chunk_size.unwrap_or(old.chunk_size),
            duplicate_policy: self.duplicate_policy.or(old.duplicate_policy),
            ignored_time,
            ignored_difference,
        }
    }

    pub fn over_defaults(&self, settings: &Settings) -> Options {
        self.over(Options {
            retention: settings.ts_retention_policy,
            chunk_size: settings.ts_chunk_size_bytes,
            duplicate_policy: Some(settings.ts_duplicate_policy),
            ignored_time: settings.ts_ignore_max_time_diff,
            ignored_difference: settings.ts_ignore_max_val_diff,
        })
    }
}

#[inline]
pub fn policy_after(word: &str, args: Args) -> Result<Option<DuplicatePolicy>> {
    let Some(mut args) = after(word, args) else { return Ok(None) };
    let name = args.next().ok_or(Error::fixed("ERR TSDB: Couldn't parse DUPLICATE_POLICY"))?;
    Named::named(name).map(Some).ok_or(Error::fixed("ERR TSDB: Unknown DUPLICATE_POLICY"))
}

pub const LABELS_TOO_LONG: Error = Error::fixed("ERR TSDB: the labels are longer than 512 MiB");

/// A last name without a value is dropped.
fn parse_labels(mut args: Args) -> Result<Labels> {
    let pairs = std::iter::from_fn(move || args.next().zip(args.next()));
    let is_allowed = |(name, value): (&[u8], &[u8])| {
        !name.is_empty() && !value.is_empty() && memchr::memchr3(b'(', b')', b',', value).is_none()
    };
    if !pairs.clone().all(is_allowed) {
        return Err(Error::fixed("ERR TSDB: Couldn't parse LABELS"));
    }
    Labels::of(pairs).ok_or(LABELS_TOO_LONG)
}

fn parse_retention(mut args: Args) -> Result<u64> {
    let retention =
        args.integer().map_err(|_| Error::fixed("ERR TSDB: Couldn't parse RETENTION"))?;
    retention.try_into().map_err(|_| Error::fixed("TSDB: Couldn't parse RETENTION"))
}

fn parse_chunk_size(mut args: Args) -> Result<u32> {
    let bytes = args.integer().map_err(|_| Error::fixed("ERR TSDB: Couldn't parse CHUNK_SIZE"))?;
    ChunkSize::checked(bytes).ok_or(Error::fixed(
        "ERR TSDB: CHUNK_SIZE value must be a multiple of 8 in the range [48 .. 1048576]",
    ))
}

fn parse_ignored(mut args: Args) -> Result<(u64, f64)> {
    match (args.integer(), args.double()) {
        (Ok(time @ 0..), Ok(difference @ 0.0..)) => Ok((time as u64, difference)),
        (Ok(_), Ok(_)) => Err(Error::fixed("ERR TSDB: IGNORE arguments cannot be negative")),
        _ => Err(Error::fixed("ERR TSDB: Couldn't parse IGNORE")),
    }
}
