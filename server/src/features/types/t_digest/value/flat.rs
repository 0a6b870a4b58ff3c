//! A digest as one run of bytes, for the disk tier. Each number takes 8.
//!
//! ```text
//!  | the summary, with the count of centroids | (mean, weight) … | buffered value … |
//! ```

use super::centroids::Centroid;
use super::digest::{Digest, Summary};

pub fn write(digest: &Digest, out: &mut Vec<u8>) {
    let Summary { compression, min, max, weight, unmerged_nodes, unmerged_weight, compressions } =
        digest.summary;
    let counts = [unmerged_nodes, compressions, digest.centroids.len() as u64];
    out.extend(counts.into_iter().flat_map(u64::to_le_bytes));
    let centroids = digest.centroids.iter().flat_map(|it| [it.mean, it.weight]);
    let numbers = [compression, min, max, weight, unmerged_weight].into_iter().chain(centroids);
    out.extend(numbers.chain(digest.buffer.iter().copied()).flat_map(f64::to_le_bytes));
}

/// `None` for no bytes.
pub fn read(bytes: &[u8]) -> Option<Digest> {
    let (counts, rest) = bytes.as_chunks::<8>().0.split_first_chunk()?;
    let (numbers, rest) = rest.split_first_chunk()?;
    let [unmerged_nodes, compressions, centroids] = counts.map(u64::from_le_bytes);
    let [compression, min, max, weight, unmerged_weight] = numbers.map(f64::from_le_bytes);
    let (centroids, buffer) = rest.split_at(2 * centroids as usize);
    let centroids = centroids.as_chunks().0.iter().map(|pair| pair.map(f64::from_le_bytes));
    let mut digest = Digest::new(
        Summary { compression, min, max, weight, unmerged_nodes, unmerged_weight, compressions },
        centroids.map(|[mean, weight]| Centroid { mean, weight }).collect(),
    );
    digest.buffer = buffer.iter().copied().map(f64::from_le_bytes).collect();
    Some(digest)
}
