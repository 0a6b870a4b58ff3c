//! A digest in RDB.
//!
//! ```text
//!  | compression | min | max | capacity | nodes | unmerged nodes | compressions | weight | unmerged weight |
//!  | mean … | weight … |
//! ```
//!
//! RedisBloom compresses a digest to save it, and can load no unmerged nodes. Here a snapshot must not
//! part from the digest that later deltas are made on. So all nodes are saved as merged ones, and the counts of
//! what is unmerged are the bits of an unmerged weight so tiny that RedisBloom reads it as 0.

use super::centroids::{Centroid, interleave};
use super::digest::{Digest, Summary, TOO_HEAVY};
use crate::wire::types::{ModuleReader, ModuleWriter};

const WEIGHT_BITS: u32 = 40;
const MOST_WEIGHT: u64 = (1 << WEIGHT_BITS) - 1;
const MOST_NODES: u64 = (1 << 21) - 1;

pub fn save(digest: &Digest, out: &mut dyn ModuleWriter) {
    let (summary, buffer) = (digest.summary, digest.sorted_buffer());
    let (nodes, weight) = (summary.unmerged_nodes, summary.unmerged_weight as u64);
    let unmerged = nodes.min(MOST_NODES) << WEIGHT_BITS | weight.min(MOST_WEIGHT);
    [summary.compression, summary.min, summary.max].into_iter().for_each(|it| out.double(it));
    for count in [summary.capacity() as u64, digest.nodes() as u64, 0, summary.compressions] {
        out.signed(count.cast_signed());
    }
    out.double(summary.weight);
    out.double(f64::from_bits(unmerged));
    interleave(&digest.centroids, &buffer).for_each(|node| out.double(node.mean));
    interleave(&digest.centroids, &buffer).for_each(|node| out.double(node.weight));
}

pub fn load(input: &mut dyn ModuleReader) -> Result<Digest, String> {
    let empty =
        Summary::new(input.double()?).ok_or_else(|| damaged("its compression is out of range"))?;
    let (min, max) = (input.double()?, input.double()?);
    let (capacity, nodes, lost_nodes) = (input.signed()?, input.signed()?, input.signed()?);
    let compressions = input.signed()?.cast_unsigned();
    let (weight, unmerged) = (weight_of(input.double()?)?, input.double()?);
    let fits = capacity == empty.capacity() as i64 && (0..=capacity).contains(&nodes);
    ensure(fits, "its counts of nodes disagree with its compression")?;
    let mut centroids = read_centroids(nodes, input)?;

    let mut summary = Summary { min, max, weight, compressions, ..empty };
    if lost_nodes == 0 {
        let (nodes, weight) = (unmerged.to_bits() >> WEIGHT_BITS, unmerged.to_bits() & MOST_WEIGHT);
        let fits = nodes <= MOST_NODES.min(centroids.len() as u64) && (nodes > 0 || weight == 0);
        ensure(fits && weight as f64 <= summary.weight, "more is unmerged than it has")?;
        (summary.unmerged_nodes, summary.unmerged_weight) = (nodes, weight as f64);
    } else {
        // RedisBloom does not compress a single observation, and saves only its extremes.
        let fits = nodes == 0 && weight == 0.0 && (unmerged == 0.0 || unmerged == 1.0);
        ensure(fits, "its unmerged nodes are missing")?;
        if unmerged == 1.0 {
            centroids.push(Centroid { mean: max + 0.0, weight: 1.0 });
            (summary.weight, summary.unmerged_nodes, summary.unmerged_weight) = (1.0, 1, 1.0);
        }
    }

    let sum: f64 = centroids.iter().map(|it| it.weight).sum();
    // RedisBloom's total is higher once it has loaded, and so lost, a single observation.
    let adds_up =
        sum <= summary.weight * 1.000_001 && (summary.weight == 0.0 || !centroids.is_empty());
    ensure(adds_up, "its weights do not add up")?;
    let is_ordered = min.is_finite() && max.is_finite() && (min <= max || centroids.is_empty());
    ensure(is_ordered, "its extremes are not finite, or not in order")?;
    Ok(Digest::new(summary, centroids))
}

fn read_centroids(count: i64, input: &mut dyn ModuleReader) -> Result<Vec<Centroid>, String> {
    let mut centroids = Vec::new();
    for _ in 0..count {
        // RedisBloom's means can overflow, and can leave their order by rounding.
        let mean = input.double()?.clamp(f64::MIN, f64::MAX) + 0.0;
        ensure(!mean.is_nan(), "a mean is NaN")?;
        centroids.push(Centroid { mean, weight: 0.0 });
    }
    for centroid in &mut centroids {
        centroid.weight = weight_of(input.double()?)?;
        // Such ones would never be joined, and would keep a digest full.
        ensure(centroid.weight > 0.0, "a node has no weight")?;
    }
    centroids.sort_by(|one, other| one.mean.total_cmp(&other.mean));
    centroids.shrink_to_fit();
    Ok(centroids)
}

fn weight_of(number: f64) -> Result<f64, String> {
    ensure((0.0..=TOO_HEAVY).contains(&number), "a weight is NaN or out of range")?;
    Ok(number.trunc() + 0.0)
}

fn ensure(holds: bool, cause: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(damaged(cause)) }
}

fn damaged(cause: &str) -> String {
    format!("a t-digest is damaged: {cause}")
}
