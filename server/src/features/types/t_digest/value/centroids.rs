//! Centroids, and the rule by which neighbours become one.

use std::f64::consts::TAU;

/// Observations that are known only by their mean. The weight counts them.
#[derive(Clone, Copy)]
pub struct Centroid {
    pub mean: f64,
    pub weight: f64,
}

impl Centroid {
    /// Takes in one whose mean is no lower. The new mean lies between the two, so order is kept.
    #[inline]
    fn absorb(&mut self, next: Self) {
        self.weight += next.weight;
        let mean = self.mean + (next.mean - self.mean) * next.weight / self.weight;
        let mean = if mean.is_finite() {
            mean
        } else {
            let share = next.weight / self.weight.max(1.0);
            self.mean * (1.0 - share) + next.mean * share
        };
        self.mean = mean.max(self.mean).min(next.mean) + 0.0;
    }
}

/// Both sorted lists as one. Among equal means the centroids come first.
pub fn interleave(
    mut centroids: &[Centroid],
    mut values: &[f64],
) -> impl Iterator<Item = Centroid> {
    std::iter::from_fn(move || match (centroids.first(), values.first()) {
        (Some(centroid), Some(&value)) if centroid.mean <= value => {
            centroids.split_off_first().copied()
        }
        (_, Some(_)) => values.split_off_first().map(|&mean| Centroid { mean, weight: 1.0 }),
        (_, None) => centroids.split_off_first().copied(),
    })
}

/// Joins sorted neighbours as far as the scale function allows, which is less towards both ends.
/// Beyond `most`, where only weights too large to count exactly can lead, all the rest are joined.
pub fn compress(
    mut sorted: impl Iterator<Item = Centroid>,
    compression: f64,
    total: f64,
    most: usize,
    out: &mut Vec<Centroid>,
) {
    let Some(mut open) = sorted.next() else { return };
    let (scale, mut before) = (compression / (TAU * total * total.ln()), 0.0);
    let room_at = |weight: f64| weight / total * (1.0 - weight / total);
    let mut room_at_start = room_at(before);
    for next in sorted {
        let joint = open.weight + next.weight;
        let size = joint * scale;
        if (size <= room_at_start && size <= room_at(before + joint)) || out.len() + 1 >= most {
            open.absorb(next);
        } else {
            before += open.weight;
            room_at_start = room_at(before);
            out.push(std::mem::replace(&mut open, next));
        }
    }
    out.push(open);
}
