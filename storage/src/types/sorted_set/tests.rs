use std::collections::HashMap;
use std::ops::Range;

use fastrand::Rng;

use super::SortedSet;
use super::heap::HeapSortedSet;
use crate::types::testing::{store, string};
use crate::types::{End, Packable, Stored};

#[derive(Default)]
struct Model {
    scores: HashMap<Vec<u8>, f64>,
    order: Vec<(f64, Vec<u8>)>,
}

impl Model {
    fn rank(&self, member: &[u8], score: f64) -> usize {
        self.order.partition_point(|(other, its)| (*other, &its[..]) < (score, member))
    }

    fn set(&mut self, member: &[u8], score: Option<f64>) {
        if let Some(old) = self.scores.remove(member) {
            self.order.remove(self.rank(member, old));
        }
        if let Some(score) = score {
            self.scores.insert(member.to_vec(), score);
            self.order.insert(self.rank(member, score), (score, member.to_vec()));
        }
    }

    fn remove_range(&mut self, ranks: Range<usize>) {
        self.order.drain(ranks).for_each(|(_, member)| _ = self.scores.remove(&member));
    }

    fn check_range(&self, set: &SortedSet, ranks: Range<usize>) {
        let expected = self.order[ranks.clone()].iter().map(|(score, member)| (&**member, *score));
        assert!(set.range(ranks.clone(), End::Front).eq(expected.clone()));
        assert!(set.range(ranks, End::Back).eq(expected.rev()));
    }
}

fn score(rng: &mut Rng, style: u64, step: usize) -> f64 {
    const EDGES: [f64; 8] = [f64::INFINITY, f64::MAX, 0.0, 5e-324, 128.0, 3.6e16, 3.7e16, 9.3e18];
    match style {
        0 => 7.0,
        1 => step as f64,
        2 => -(step as f64),
        3 => rng.i32(-300..300).into(),
        _ if rng.bool() => rng.f64(),
        _ => EDGES[rng.usize(..EDGES.len())] * if rng.bool() { 1.0 } else { -1.0 },
    }
}

#[test]
fn follows_a_sorted_vector() {
    for seed in 0..30 {
        let mut rng = Rng::with_seed(seed);
        let (variety, style) = ([8, 100, 9000][seed as usize % 3], seed % 5);
        let longest = [0, 40, 700][rng.usize(..3)];
        let (mut set, mut model) = (SortedSet::default(), Model::default());
        for step in 0..variety * 2 + 1000 {
            let (member, score) =
                (string(&mut rng, variety, longest), score(&mut rng, style, step));
            let old = model.scores.get(&member).copied();
            assert_eq!(set.rank(&member), old.map(|old| (model.rank(&member, old), old)));
            assert_eq!(set.rank_by_score(|other| other < score), model.rank(b"", score));
            if style == 0 {
                assert_eq!(
                    set.rank_by_member(|other| *other < *member),
                    model.rank(&member, score)
                );
            }
            let start = rng.usize(..=set.len());
            model.check_range(&set, start..set.len().min(start + rng.usize(..100)));
            let changed = match rng.u8(..20) {
                0 | 1 => {
                    model.set(&member, None);
                    assert_eq!(set.remove(&member), old.is_some());
                    old.is_some()
                }
                2 => {
                    let ranks = start..set.len().min(start + rng.usize(..5));
                    set.remove_range(ranks.clone());
                    model.remove_range(ranks.clone());
                    !ranks.is_empty()
                }
                _ => {
                    model.set(&member, Some(score));
                    assert_eq!(set.update(&member, |_| Some(score)), (old, Some(score)));
                    old != Some(score)
                }
            };
            assert_eq!((set.take_changed(), set.len()), (changed, model.order.len()));
            store(&mut set);
        }
        set = set.clone();
        while !set.is_empty() {
            model.check_range(&set, 0..set.len());
            assert!(set.unordered().eq((0..set.len()).map(|position| set.at(position))));
            let len = rng.usize(1..=set.len());
            let start = rng.usize(..=set.len() - len);
            set.remove_range(start..start + len);
            model.remove_range(start..start + len);
        }
    }
}

#[test]
fn a_deep_tree_gives_back_all_its_memory() {
    let mut rng = Rng::with_seed(1);
    let mut members: Vec<_> = (0..100_000).map(|number: u32| number.to_be_bytes()).collect();
    let score = |member| f64::from(u32::from_be_bytes(member) / 3);
    rng.shuffle(&mut members);
    let mut set: SortedSet = members.iter().map(|member| (&member[..], score(*member))).collect();
    assert!(set.memory() < 70 * members.len());
    assert!(set.range(0..set.len(), End::Front).map(|(member, _)| member).is_sorted());
    rng.shuffle(&mut members);
    members.iter().for_each(|member| assert!(set.remove(member)));
    assert_eq!(set.memory(), HeapSortedSet::default().memory() + 1040 + 32);
}

#[test]
fn whole_scores_take_few_bytes_when_packed() {
    let size = |score| SortedSet::from_iter([(&b"m"[..], score)]).packed().unwrap().len();
    assert_eq!(
        [-0.0, -128.0, 128.0, 1.7e12, 0.5].map(|score| size(score) - size(0.0)),
        [0, 1, 2, 6, 8]
    );
}
