//! A digest: its centroids, and a buffer of the observations since its last compression.
//!
//! Only writes change it. A read works on a compressed copy, which is kept until the next write.

use std::sync::OnceLock;

use super::centroids::{Centroid, compress, interleave};
use super::estimate::Distribution;

/// The weight of all observations stays below this.
pub const TOO_HEAVY: f64 = i64::MAX as f64;

/// All of a digest but its nodes, which are its centroids and its buffered observations.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    /// 0 for no digest at all.
    pub compression: f64,
    pub min: f64,
    pub max: f64,
    /// That of all nodes.
    pub weight: f64,
    /// What has come since the last compression. After a merge or a load, that is among the centroids.
    pub unmerged_nodes: u64,
    pub unmerged_weight: f64,
    pub compressions: u64,
}

impl Summary {
    /// That of an empty digest, unless RedisBloom could not count its nodes.
    pub fn new(compression: f64) -> Option<Self> {
        let empty = Self { compression, min: f64::MAX, max: f64::MIN, ..Self::default() };
        (1.0..=f64::from((i32::MAX - 10) / 6)).contains(&compression).then_some(empty)
    }

    /// The nodes that it may have.
    #[inline]
    pub fn capacity(&self) -> usize {
        6 * self.compression as usize + 10
    }
}

/// No mean or buffered value is -0, so that equal ones are alike.
#[derive(Clone, Default)]
pub struct Digest {
    pub(super) summary: Summary,
    /// In order of their means.
    pub(super) centroids: Vec<Centroid>,
    pub(super) buffer: Vec<f64>,
    compressed: OnceLock<Vec<Centroid>>,
}

impl Digest {
    pub fn new(summary: Summary, centroids: Vec<Centroid>) -> Self {
        Self { summary, centroids, ..Self::default() }
    }

    #[inline]
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    #[inline]
    pub fn nodes(&self) -> usize {
        self.centroids.len() + self.buffer.len()
    }

    /// With room for the copy that a read makes.
    #[inline]
    pub fn heap_size(&self) -> usize {
        let copied = if self.summary.unmerged_nodes > 0 { self.likely_centroids() } else { 0 };
        size_of::<Centroid>() * (self.centroids.capacity() + copied) + 8 * self.buffer.capacity()
    }

    /// As a rule, a compression leaves no more.
    #[inline]
    fn likely_centroids(&self) -> usize {
        self.nodes().min(self.summary.compression as usize + 10)
    }

    pub fn distribution(&self) -> Distribution<'_> {
        let centroids = match self.summary.unmerged_nodes {
            0 => &self.centroids,
            _ => self.compressed.get_or_init(|| self.compression_with(&self.sorted_buffer())),
        };
        let Summary { min, max, weight, .. } = self.summary;
        Distribution { centroids, min, max, total: weight }
    }

    pub(super) fn sorted_buffer(&self) -> Vec<f64> {
        let mut values = self.buffer.clone();
        values.sort_unstable_by(f64::total_cmp);
        values
    }

    fn compression_with(&self, sorted_buffer: &[f64]) -> Vec<Centroid> {
        let (nodes, summary) = (interleave(&self.centroids, sorted_buffer), &self.summary);
        let mut centroids = Vec::with_capacity(self.likely_centroids());
        compress(
            nodes,
            summary.compression,
            summary.weight,
            summary.capacity() - 2,
            &mut centroids,
        );
        centroids.shrink_to_fit();
        centroids
    }

    fn compress(&mut self) {
        self.buffer.sort_unstable_by(f64::total_cmp);
        self.centroids = self.compression_with(&self.buffer);
        self.buffer.clear();
        let summary = &mut self.summary;
        // Past 2 to the power of 53, single observations are lost on the sum.
        let sum: f64 = self.centroids.iter().map(|it| it.weight).sum();
        summary.weight = summary.weight.max(sum).min(TOO_HEAVY);
        (summary.unmerged_nodes, summary.unmerged_weight) = (0, 0.0);
        summary.compressions = summary.compressions.wrapping_add(1);
    }

    /// Compresses at the moment that RedisBloom does. Returns how many nodes may be added now.
    #[inline]
    fn make_room(&mut self) -> usize {
        let full = self.summary.capacity() - 1;
        if self.nodes() >= full + usize::from(self.summary.unmerged_nodes == 0) {
            self.compress();
        }
        full.saturating_sub(self.nodes()).max(1)
    }

    #[inline]
    fn count_in(&mut self, node: Centroid) {
        let summary = &mut self.summary;
        summary.min = if node.mean < summary.min { node.mean } else { summary.min };
        summary.max = if node.mean > summary.max { node.mean } else { summary.max };
        summary.weight += node.weight;
        summary.unmerged_weight += node.weight;
        summary.unmerged_nodes += 1;
    }

    /// Whether it can count this many more observations.
    #[inline]
    pub fn can_take(&self, weight: f64) -> bool {
        self.summary.weight + weight < TOO_HEAVY
    }

    /// The value must be finite.
    #[inline]
    pub(super) fn add(&mut self, value: f64) {
        self.compressed.take();
        let room = self.make_room();
        if self.buffer.len() == self.buffer.capacity() {
            self.buffer.reserve_exact((self.buffer.len() / 2).max(8).min(room));
        }
        self.buffer.push(value + 0.0);
        self.count_in(Centroid { mean: value, weight: 1.0 });
    }

    /// Adds the centroids of another to a digest that no command has yet, unless they are too heavy.
    pub fn merge(&mut self, other: &Self) -> Option<()> {
        if self.summary.unmerged_nodes > 0 && self.summary.weight > 1.0 {
            self.compress();
        }
        let mut rest = other.distribution().centroids;
        while !rest.is_empty() {
            let nodes = rest.split_off(..self.make_room().min(rest.len()))?;
            nodes.iter().for_each(|&node| self.count_in(node));
            self.centroids.reserve_exact(nodes.len());
            self.centroids.extend_from_slice(nodes);
            self.centroids.sort_by(|one, other| one.mean.total_cmp(&other.mean));
        }
        self.can_take(0.0).then_some(())
    }
}
