//! What centroids tell of the observations.
//!
//! Half of a centroid's weight counts as lying on each side of its mean, and is spread evenly up to the
//! next. A single observation is not spread, and the least and the greatest are known. The arithmetic is in
//! the order that gives RedisBloom's digits.

use super::centroids::Centroid;

/// With no observations, each of its estimates is NaN.
pub struct Distribution<'a> {
    pub centroids: &'a [Centroid],
    pub min: f64,
    pub max: f64,
    pub total: f64,
}

/// The part of the weight on each side of a mean that lies exactly on it.
fn unspread(centroid: &Centroid) -> f64 {
    if centroid.weight == 1.0 { 0.5 } else { 0.0 }
}

/// The value at this share of the way, even if the way is too long for a double.
fn between(from: f64, to: f64, share: f64) -> f64 {
    match to - from {
        way if way.is_finite() => from + share * way,
        _ => from * (1.0 - share) + to * share,
    }
}

/// The reverse.
fn progress(from: f64, to: f64, value: f64) -> f64 {
    match to - from {
        way if way.is_finite() => (value - from) / way,
        _ => (value / 2.0 - from / 2.0) / (to / 2.0 - from / 2.0),
    }
}

impl Distribution<'_> {
    /// The value below which this share of the observations lies.
    pub fn quantile(&self, share: f64) -> f64 {
        let (first, last) = match self.centroids {
            [] => return f64::NAN,
            [only] => return only.mean,
            [first, .., last] => (first, last),
        };
        let Self { min, max, total, .. } = *self;
        let rank = share * total;
        if rank < 1.0 {
            min
        } else if rank < first.weight / 2.0 {
            between(min, first.mean, (rank - 1.0) / (first.weight / 2.0 - 1.0))
        } else if rank > total - 1.0 || rank == total {
            max
        } else if last.weight > 2.0 && total - rank <= last.weight / 2.0 {
            between(max, last.mean, (total - rank - 1.0) / (last.weight / 2.0 - 1.0))
        } else {
            self.value_between_centroids(rank).unwrap_or(max)
        }
    }

    fn value_between_centroids(&self, rank: f64) -> Option<f64> {
        let mut end = self.centroids[0].weight / 2.0;
        let (start, low, high) = self.centroids.array_windows().find_map(|[low, high]| {
            let start = end;
            end += (low.weight + high.weight) / 2.0;
            (end > rank).then_some((start, low, high))
        })?;
        let (from_low, to_high) = (rank - start - unspread(low), end - rank - unspread(high));
        if from_low < 0.0 {
            return Some(low.mean);
        } else if to_high <= 0.0 {
            return Some(high.mean);
        }
        let span = to_high + from_low;
        let value = match (low.mean * to_high + high.mean * from_low) / span {
            value if value.is_finite() => value,
            _ => low.mean * (to_high / span) + high.mean * (from_low / span),
        };
        Some(value.min(high.mean).max(low.mean))
    }

    /// The share of the observations that are lower, and half of those that are equal.
    pub fn cdf(&self, value: f64) -> f64 {
        let Self { min, max, total, .. } = *self;
        // The weight that lies further out than a value between an end and the centroid next to it.
        let outside = |end: f64, centroid: &Centroid| match value == end {
            true => 0.5,
            false => 1.0 + progress(end, centroid.mean, value) * (centroid.weight / 2.0 - 1.0),
        };
        match self.centroids {
            [] => f64::NAN,
            _ if value < min => 0.0,
            _ if value > max => 1.0,
            [_] => 0.5,
            [first, ..] if value < first.mean => outside(min, first) / total,
            [.., last] if value > last.mean => 1.0 - outside(max, last) / total,
            _ => self.weight_below(value).map_or(1.0 - 0.5 / total, |weight| weight / total),
        }
    }

    /// `None` if the last centroid alone has this value.
    fn weight_below(&self, value: f64) -> Option<f64> {
        let mut before = 0.0;
        for (nth, [low, high]) in self.centroids.array_windows().enumerate() {
            if low.mean == value {
                let equal = self.centroids[nth..].iter().take_while(|it| it.mean == value);
                return Some(before + equal.map(|it| it.weight).sum::<f64>() / 2.0);
            } else if value < high.mean {
                let spread = (low.weight + high.weight) / 2.0 - unspread(low) - unspread(high);
                let gap = high.mean - low.mean;
                let part = match spread * (value - low.mean) / gap {
                    part if part.is_finite() && gap.is_finite() => part,
                    _ => spread * progress(low.mean, high.mean, value),
                };
                return Some(before + low.weight / 2.0 + unspread(low) + part);
            }
            before += low.weight;
        }
        None
    }

    /// The mean of the observations between two quantiles.
    pub fn trimmed_mean(&self, low: f64, high: f64) -> f64 {
        if let [only] = self.centroids {
            return only.mean;
        }
        let (start, end) = ((self.total * low).floor(), (self.total * high).ceil());
        let parts = self.centroids.iter().scan(0.0, |before: &mut f64, centroid| {
            let after_start = centroid.weight - (start - *before).max(0.0).min(centroid.weight);
            let weight = after_start.min((end - *before).max(0.0));
            *before += centroid.weight;
            Some((centroid.mean, weight))
        });
        let count = parts.clone().fold(0.0, |count, (_, weight)| count + weight);
        match parts.clone().fold(0.0, |sum, (mean, weight)| sum + mean * weight) {
            sum if sum.is_finite() => sum / count,
            _ => parts.map(|(mean, weight)| mean * (weight / count)).sum(),
        }
    }
}
