//! The exact nearest neighbours by cosine, found by brute force in integers.

use std::cmp::Ordering;

use anyhow::{Result, ensure};

use super::Vectors;
use crate::interrupt;
use crate::progress_bar::progress_bar;

/// The k of recall@k.
pub const NEIGHBOURS: usize = 10;
/// So many queries share one pass over the vectors, which do not fit in the CPU's cache.
const QUERIES_PER_PASS: usize = 16;

/// For each query, the numbers of its nearest vectors, and of all that tie with the last of them.
pub struct Truth(Vec<Vec<usize>>);

impl Truth {
    pub fn compute(vectors: &Vectors, queries: &Vectors) -> Result<Self> {
        let (ours, theirs) = (vectors.dimensions(), queries.dimensions());
        ensure!(ours == theirs, "the vectors have {ours} dimensions, but the queries {theirs}");
        ensure!(vectors.count() >= NEIGHBOURS, "recall@{NEIGHBOURS} needs {NEIGHBOURS} vectors");
        let squared_norms: Vec<_> = vectors.iter().map(|vector| dot(vector, vector)).collect();
        let queries: Vec<_> = queries.iter().collect();
        let bar = progress_bar("exact neighbours", queries.len() as u64);
        let mut truth = Vec::new();
        for queries in queries.chunks(QUERIES_PER_PASS) {
            interrupt::check()?;
            let mut nearest = vec![Vec::new(); queries.len()];
            for (number, (vector, &squared_norm)) in vectors.iter().zip(&squared_norms).enumerate()
            {
                for (query, nearest) in queries.iter().zip(&mut nearest) {
                    offer(nearest, Candidate { number, dot: dot(query, vector), squared_norm });
                }
            }
            truth.extend(nearest.iter().map(|it| it.iter().map(|it| it.number).collect()));
            bar.inc(queries.len() as u64);
        }
        Ok(Self(truth))
    }

    pub fn is_neighbour(&self, query: usize, vector: usize) -> bool {
        self.0[query].contains(&vector)
    }
}

#[derive(Clone, Copy)]
struct Candidate {
    number: usize,
    dot: u32,
    squared_norm: u32,
}

impl Candidate {
    /// No cosine of unsigned bytes is negative, so their squares compare as they do.
    fn compare_cosine(&self, other: &Self) -> Ordering {
        let scaled = |a: &Self, b: &Self| u128::from(a.dot).pow(2) * u128::from(b.squared_norm);
        scaled(self, other).cmp(&scaled(other, self))
    }
}

/// `nearest` stays sorted, with the nearest first.
fn offer(nearest: &mut Vec<Candidate>, new: Candidate) {
    if nearest.get(NEIGHBOURS - 1).is_some_and(|last| new.compare_cosine(last).is_lt()) {
        return;
    }
    nearest.insert(nearest.partition_point(|it| it.compare_cosine(&new).is_ge()), new);
    if let Some(&last) = nearest.get(NEIGHBOURS - 1) {
        nearest.truncate(nearest.partition_point(|it| it.compare_cosine(&last).is_ge()));
    }
}

fn dot(a: &[u8], b: &[u8]) -> u32 {
    a.iter().zip(b).map(|(&a, &b)| u32::from(a) * u32::from(b)).sum()
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn plane(points: impl IntoIterator<Item = [u8; 2]>) -> Vectors {
        Vectors::new(2, points.into_iter().flatten().collect()).unwrap()
    }

    #[test]
    fn neighbours_are_those_of_a_sort_by_cosine() {
        let mut rng = SmallRng::seed_from_u64(1);
        let [vectors, queries] = [300, 2 * QUERIES_PER_PASS + 1].map(|count| {
            Vectors::new(37, (0..count * 37).map(|_| rng.random()).collect()).unwrap()
        });
        let truth = Truth::compute(&vectors, &queries).unwrap();
        let product = |a: &[u8], b: &[u8]| -> f64 {
            a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
        };
        for (nth, query) in queries.iter().enumerate() {
            let cosine = |it| product(query, it) / (product(it, it) * product(query, query)).sqrt();
            let mut order: Vec<_> = (0..vectors.count()).collect();
            order.sort_by(|&a, &b| cosine(vectors.get(b)).total_cmp(&cosine(vectors.get(a))));
            assert_eq!(truth.0[nth], order[..NEIGHBOURS]);
        }
    }

    #[test]
    fn a_tie_with_the_tenth_counts_whatever_its_length() {
        let vectors = plane((0..12).map(|y| [20, y]).chain([[200, 90], [200, 91]]));
        let truth = Truth::compute(&vectors, &plane([[1, 0]])).unwrap();
        assert_eq!(truth.0[0], [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12]);
    }

    #[test]
    fn the_longest_vectors_do_not_overflow() {
        let full = vec![255; 65_536];
        assert_eq!(u64::from(dot(&full, &full)), 255 * 255 * 65_536);
    }

    #[test]
    fn unfit_data_is_refused() {
        let fault = |a, b| Truth::compute(a, b).err().unwrap().to_string();
        let (nine, line) = (plane([[1, 1]; 9]), Vectors::new(1, vec![1; 10]).unwrap());
        assert_eq!(fault(&nine, &nine), "recall@10 needs 10 vectors");
        assert_eq!(fault(&line, &nine), "the vectors have 1 dimensions, but the queries 2");
    }
}
