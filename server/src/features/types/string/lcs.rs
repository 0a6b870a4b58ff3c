//! LCS: the longest common subsequence.

use gyre_storage::types::Kind;

use crate::execution::Call;
use crate::wire::protocol::{Error, Reply, Result};

const LEN_AND_IDX: Error =
    Error::fixed("ERR If you want both the length and indexes, please just use IDX.");
const TOO_LARGE: Error =
    Error::fixed("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
/// What Redis spends on each pair of bytes. The same count bounds the time that LCS takes here.
const BYTES_PER_CELL: usize = 4;

#[derive(Default)]
struct Options {
    len: bool,
    idx: bool,
    min_match_len: i64,
    with_match_len: bool,
}

/// Bytes that follow one another in both values.
struct Run {
    starts: [usize; 2],
    len: usize,
}

pub fn lcs(call: &mut Call) -> Result {
    let keys = (call.key()?, call.key()?);
    let items = [call.read(keys.0)?, call.read(keys.1)?];
    if items.iter().flatten().any(|item| item.kind() != Kind::String) {
        return Err(Error::new("The specified keys must contain string values"));
    }
    let left = &*call.string_of(items[0])?.unwrap_or_default();
    let right = &*call.string_of(items[1])?.unwrap_or_default();
    let options = parse_options(call)?;
    let cells = (left.len() + 1).saturating_mul(right.len() + 1);
    if cells.saturating_mul(BYTES_PER_CELL) > call.context.settings.longest_argument() {
        return Err(TOO_LARGE);
    }
    let runs = common_runs(left, right);
    if options.idx {
        return describe(&mut call.reply, &runs, &options);
    }
    let parts = runs.iter().rev().map(|run| &left[run.starts[0]..][..run.len]);
    let common = parts.collect::<Vec<_>>().concat();
    if options.len { call.reply.integer(common.len()) } else { call.reply.bulk(common) }
}

fn parse_options(call: &mut Call) -> Result<Options> {
    let mut options = Options::default();
    while let Some(word) = call.keyword() {
        match word.get() {
            b"len" => options.len = true,
            b"idx" => options.idx = true,
            b"withmatchlen" => options.with_match_len = true,
            b"minmatchlen" => options.min_match_len = call.integer()?,
            _ => return Err(Error::SYNTAX),
        }
    }
    if options.len && options.idx { Err(LEN_AND_IDX) } else { Ok(options) }
}

fn describe(reply: &mut Reply, runs: &[Run], options: &Options) -> Result {
    let shown = runs.iter().filter(|run| run.len as i64 >= options.min_match_len);
    reply.map(2)?;
    reply.field("matches")?.array(shown.clone().count())?;
    for run in shown {
        reply.array(2 + usize::from(options.with_match_len))?;
        for start in run.starts {
            reply.array(2)?;
            reply.integer(start)?;
            reply.integer(start + run.len - 1)?;
        }
        if options.with_match_len {
            reply.integer(run.len)?;
        }
    }
    reply.field("len")?.integer(runs.iter().map(|run| run.len).sum::<usize>())
}

/// The subsequence, last run first. Of several equally long, it is the one that Redis finds.
fn common_runs(left: &[u8], right: &[u8]) -> Vec<Run> {
    let drops_left = choices(left, right);
    let (mut i, mut j, mut runs) = (left.len(), right.len(), Vec::new());
    while i > 0 && j > 0 {
        let backwards = left[..i].iter().rev().zip(right[..j].iter().rev());
        match backwards.take_while(|(a, b)| a == b).count() {
            0 if drops_left(i - 1, j - 1) => i -= 1,
            0 => j -= 1,
            len => {
                (i, j) = (i - len, j - len);
                runs.push(Run { starts: [i, j], len });
            }
        }
    }
    runs
}

/// For each pair of last bytes that differ: whether it is better to go on without the left one.
/// That is all that the way back needs of the usual table, and it takes one bit.
fn choices(left: &[u8], right: &[u8]) -> impl Fn(usize, usize) -> bool + use<> {
    let width = right.len();
    let mut bits = vec![0_u8; (left.len() * width).div_ceil(8)];
    let mut lengths = vec![0_u32; width];
    for (i, a) in left.iter().enumerate() {
        let (mut diagonal, mut beside) = (0, 0);
        for (cell, (b, above)) in (i * width..).zip(right.iter().zip(&mut lengths)) {
            bits[cell / 8] |= u8::from(*above > beside) << (cell % 8);
            beside = if a == b { diagonal + 1 } else { beside.max(*above) };
            diagonal = std::mem::replace(above, beside);
        }
    }
    move |i, j| bits[(i * width + j) / 8] & (1 << ((i * width + j) % 8)) != 0
}
