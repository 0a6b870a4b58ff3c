//! Asking a digest about its observations, and about itself.

use super::{NOT_FOUND, Sketch, error};
use crate::execution::Call;
use crate::features::types::sketch::commands::{limit_work, open, reply_figures};
use crate::features::types::t_digest::value::{Distribution, Summary};
use crate::wire::protocol::{Reply, Result, parse_double, parse_integer};

pub fn min(call: &mut Call) -> Result {
    reply_extreme(call, |summary| summary.min)
}

pub fn max(call: &mut Call) -> Result {
    reply_extreme(call, |summary| summary.max)
}

fn reply_extreme(call: &mut Call, extreme: fn(&Summary) -> f64) -> Result {
    let summary = *open::<Sketch>(call, NOT_FOUND)?.summary();
    call.reply.double(if summary.weight > 0.0 { extreme(&summary) } else { f64::NAN })
}

/// Answers each argument after the key.
fn answer_each(
    call: &mut Call,
    answer: impl Fn(&mut Reply, &Distribution, &[u8]) -> Result,
) -> Result {
    let digest = open::<Sketch>(call, NOT_FOUND)?;
    let distribution = digest.distribution();
    limit_work(call, distribution.centroids.len() as u64, || call.args.len() as u64)?;
    call.reply.array(call.args.len())?;
    call.args.try_for_each(|text| answer(&mut call.reply, &distribution, text))
}

fn number(text: &[u8], name: &str) -> Result<f64> {
    parse_double(text).ok_or_else(|| error(&format!("error parsing {name}")))
}

pub fn quantile(call: &mut Call) -> Result {
    answer_each(call, |reply, distribution, text| match number(text, "quantile")? {
        share @ 0.0..=1.0 => reply.double(distribution.quantile(share)),
        _ => Err(error("quantile should be in [0,1]")),
    })
}

pub fn cdf(call: &mut Call) -> Result {
    answer_each(call, |reply, distribution, text| {
        reply.double(distribution.cdf(number(text, "cdf")?))
    })
}

/// -1 is before the first, and -2 means that there are no observations.
pub fn rank<const IS_REVERSE: bool>(call: &mut Call) -> Result {
    answer_each(call, |reply, distribution, text| {
        let (value, &Distribution { min, max, total, .. }) = (number(text, "value")?, distribution);
        let rank = if total == 0.0 {
            -2.0
        } else if value < min || value > max {
            if (value < min) == IS_REVERSE { total } else { -1.0 }
        } else {
            // Both ways, a half is rounded down.
            match distribution.cdf(value) * total {
                below if IS_REVERSE => total - below.round(),
                below if below.fract() > 0.5 => below.ceil(),
                below => below.floor(),
            }
        };
        reply.integer(rank as i64)
    })
}

pub fn by_rank<const IS_REVERSE: bool>(call: &mut Call) -> Result {
    answer_each(call, |reply, distribution, text| {
        let rank = match parse_integer(text) {
            Some(rank @ 0..) => rank as f64,
            Some(_) => return Err(error("rank needs to be non negative")),
            None => return Err(error("error parsing rank")),
        };
        let Distribution { min, max, total, .. } = *distribution;
        let (first, past_last, from_least) = match IS_REVERSE {
            false => (min, f64::INFINITY, rank),
            true => (max, f64::NEG_INFINITY, total - rank - 1.0),
        };
        reply.double(match rank {
            _ if total == 0.0 => f64::NAN,
            0.0 => first,
            _ if rank >= total => past_last,
            _ => distribution.quantile(from_least / total),
        })
    })
}

pub fn trimmed_mean(call: &mut Call) -> Result {
    let digest = open::<Sketch>(call, NOT_FOUND)?;
    let low = number(call.bytes()?, "low_cut_percentile")?;
    let high = number(call.bytes()?, "high_cut_percentile")?;
    if ![low, high].iter().all(|share| (0.0..=1.0).contains(share)) {
        return Err(error("low_cut_percentile and high_cut_percentile should be in [0,1]"));
    } else if low >= high {
        return Err(error("low_cut_percentile should be lower than high_cut_percentile"));
    }
    call.reply.double(digest.distribution().trimmed_mean(low, high))
}

pub fn info(call: &mut Call) -> Result {
    let digest = open::<Sketch>(call, NOT_FOUND)?;
    let (summary, capacity) = (digest.summary(), digest.summary().capacity() as u64);
    let figures = [
        ("Compression", summary.compression as u64),
        ("Capacity", capacity),
        ("Merged nodes", digest.nodes() as u64 - summary.unmerged_nodes),
        ("Unmerged nodes", summary.unmerged_nodes),
        ("Merged weight", (summary.weight - summary.unmerged_weight) as u64),
        ("Unmerged weight", summary.unmerged_weight as u64),
        ("Observations", summary.weight as u64),
        ("Total compressions", summary.compressions),
        // What RedisBloom takes, so that the answer is the same.
        ("Memory usage", 80 + 16 * capacity),
    ];
    call.reply.map(figures.len())?;
    reply_figures(&mut call.reply, &figures)
}
