//! The index against an exact search, on seeded data, through inserts and removals.

use fastrand::Rng;
use gyre_hnsw::{Encoding, Id, Index, Loader, Metric, Search, Space, Unfit, VectorBuf};

const DIMENSIONS: usize = 24;
const NEVER: &dyn Fn() -> bool = &|| false;

fn space(encoding: Encoding, metric: Metric) -> Space {
    Space { dimensions: DIMENSIONS, encoding, metric }
}

/// Near one of 20 centres, as real vectors are.
fn point(space: Space, random: &mut Rng) -> VectorBuf {
    let mut centre = Rng::with_seed(random.u64(..20));
    let component = |_| 2.0 * (centre.f32() - 0.5) + random.f32() - 0.5;
    space.encode(&(0..space.dimensions).map(component).collect::<Vec<_>>()).unwrap()
}

fn add(index: &mut Index, vector: &VectorBuf, random: &mut Rng) {
    let plan = index.plan(vector.get(), (index.level_for(random.u64(..)), 64), None, NEVER);
    index.push(vector.get(), &plan.unwrap().links());
}

fn grow(index: &mut Index, count: usize, random: &mut Rng) {
    (0..count).for_each(|_| add(index, &point(index.space(), random), random));
}

fn built(space: Space, m: usize, count: usize) -> (Index, Rng) {
    let (mut index, mut random) = (Index::new(space, m), Rng::with_seed(1));
    grow(&mut index, count, &mut random);
    (index, random)
}

fn remove(index: &mut Index, count: usize, random: &mut Rng) {
    (0..count).for_each(|_| index.swap_remove(random.u32(..index.len() as Id)));
}

fn recall(index: &Index, ef: usize) -> f64 {
    let (mut random, mut hits) = (Rng::with_seed(2), 0);
    for query in (0..200).map(|_| point(index.space(), &mut random)) {
        let search = || Search::new(index, query.get(), NEVER);
        let (bound, found) = (search().exact(10).unwrap()[9], search().nearest(10, ef).unwrap());
        hits += found.iter().filter(|it| it.distance() <= bound.distance()).count();
    }
    hits as f64 / 2000.0
}

fn links_of(index: &Index, id: Id) -> Vec<Vec<u64>> {
    let labels = |level| index.links(id, level).iter().map(|&to| to.into()).collect();
    (0..=index.level(id)).map(labels).collect()
}

/// The loader checks that links are in pairs.
#[track_caller]
fn assert_is_whole(index: &Index) {
    let (mut loader, ids) = (Loader::new(index.space(), index.m()), 0..index.len() as Id);
    ids.clone()
        .for_each(|id| loader.add(id.into(), index.vector(id), links_of(index, id)).unwrap());
    let loaded = loader.finish().unwrap();
    assert!(ids.clone().all(|id| links_of(&loaded, id) == links_of(index, id)));

    let (mut is_reached, mut next) = (vec![false; index.len()], vec![0]);
    while let Some(id) = next.pop() {
        if !std::mem::replace(&mut is_reached[id as usize], true) {
            next.extend(index.links(id, 0));
        }
    }
    assert_eq!(is_reached.iter().filter(|it| !**it).count(), 0);
}

#[test]
fn every_encoding_and_metric_finds_the_nearest() {
    let encodings = [Encoding::F32, Encoding::F16, Encoding::Q8];
    let spaces = [Metric::Cosine, Metric::L2, Metric::InnerProduct]
        .map(|it| encodings.map(|e| space(e, it)));
    for &space in spaces.as_flattened().iter().chain(&[space(Encoding::Binary, Metric::Cosine)]) {
        let (index, _) = built(space, 16, 2000);
        assert_is_whole(&index);
        assert!(recall(&index, 50) > 0.97, "{space:?}: {}", recall(&index, 50));
    }
}

#[test]
fn long_vectors_of_floats_keep_every_bit_and_get_exact_distances() {
    let space = Space { dimensions: 301, ..space(Encoding::F32, Metric::Cosine) };
    let (index, mut random) = built(space, 16, 1000);
    assert!(recall(&index, 50) > 0.97);
    let query = point(space, &mut random);
    let (bytes, length) = (space.bytes(query.get()), query.get().length());
    assert_eq!(space.assemble(&bytes, length, 0.0), query);
    let unit = |bytes: &[u8]| {
        bytes.as_chunks().0.iter().map(|&it| f64::from(f32::from_le_bytes(it))).collect::<Vec<_>>()
    };
    for near in Search::new(&index, query.get(), NEVER).nearest(10, 20).unwrap() {
        let other = unit(&space.bytes(index.vector(near.id())));
        let cosine: f64 = unit(&bytes).iter().zip(other).map(|(a, b)| a * b).sum();
        assert!((1.0 - cosine - f64::from(near.distance())).abs() < 1e-6);
    }
}

#[test]
fn removals_give_memory_back_and_do_not_wear_recall_down() {
    for m in [8, 16, 1024] {
        let (mut index, mut random) = built(space(Encoding::Q8, Metric::Cosine), m, 3000);
        let (fresh, memory) = (recall(&index, 20), index.memory());
        for _ in 0..30 {
            remove(&mut index, 300, &mut random);
            grow(&mut index, 300, &mut random);
        }
        assert_is_whole(&index);
        assert!(recall(&index, 20) > fresh - 0.02, "{m}: {fresh} to {}", recall(&index, 20));

        remove(&mut index, 2700, &mut random);
        assert_is_whole(&index);
        assert!(recall(&index, 20) > fresh - 0.02, "{m}: {fresh} to {}", recall(&index, 20));
        assert!(index.memory() < memory / 5);
        remove(&mut index, 300, &mut random);
        assert_eq!(index.memory(), 0);
    }
}

#[test]
fn equal_vectors_stay_in_one_piece() {
    let (mut index, mut random) = built(space(Encoding::F32, Metric::L2), 4, 0);
    let vectors = [0; 3].map(|_| point(index.space(), &mut random));
    (0..900).for_each(|nth| add(&mut index, &vectors[nth % 3], &mut random));
    for _ in 0..8 {
        assert_is_whole(&index);
        remove(&mut index, 100, &mut random);
    }
}

#[test]
fn any_links_leave_a_sound_graph() {
    for m in [4, 40] {
        let (mut index, mut random) = built(space(Encoding::Q8, Metric::L2), m, 1);
        for _ in 0..3000 {
            let (len, vector) = (index.len() as Id, point(index.space(), &mut random));
            let levels = 0..=random.usize(..3) * random.usize(..3);
            let level = |_| (0..random.usize(..12)).map(|_| random.u32(..len + 3)).collect();
            let links: Vec<_> = levels.map(level).collect();
            match random.u8(..4) {
                0 if len > 1 => index.swap_remove(random.u32(..len)),
                1 => index.replace(random.u32(..len), vector.get(), &links),
                _ => _ = index.push(vector.get(), &links),
            }
        }
        assert_is_whole(&index);
    }
}

#[test]
fn plans_made_side_by_side_are_as_good() {
    let (mut index, mut random) = built(space(Encoding::F32, Metric::Cosine), 8, 50);
    while index.len() < 3000 {
        let clone = index.clone();
        remove(&mut index, 2, &mut random);
        for vector in (0..50).map(|_| point(clone.space(), &mut random)).collect::<Vec<_>>() {
            let effort = (index.level_for(random.u64(..)), 64);
            let plan = |index: &Index| index.plan(vector.get(), effort, None, NEVER).unwrap();
            let plan =
                index.revise(&plan(&clone), vector.get(), None).unwrap_or_else(|| plan(&index));
            index.push(vector.get(), &plan.links());
        }
        assert_is_whole(&clone);
    }
    let in_turn = recall(&built(index.space(), 8, 3000).0, 20);
    assert!(recall(&index, 20) > in_turn - 0.02, "{} and {in_turn}", recall(&index, 20));
}

#[test]
fn a_filter_and_a_stop_are_obeyed() {
    let (index, mut random) = built(space(Encoding::F32, Metric::Cosine), 16, 4000);
    let query = point(index.space(), &mut random);
    let search = || Search::new(&index, query.get(), NEVER);
    let passes = |id: Id| Ok(id.is_multiple_of(10));
    let exact = search().filtered(&passes, 1).exact(10).unwrap();
    assert!(exact.len() == 10 && exact.iter().all(|it| it.id() % 10 == 0));
    assert_eq!(search().filtered(&passes, 1000).nearest(10, 50).unwrap(), exact);
    assert!(search().filtered(&passes, 1).nearest(10, 50).unwrap().len() < 10);
    assert!(Search::new(&index, query.get(), &|| true).exact(10).is_err());
}

#[test]
fn vectors_that_would_spoil_distances_are_refused() {
    let encode = |encoding, value| space(encoding, Metric::L2).encode(&[value; DIMENSIONS]).err();
    assert_eq!(encode(Encoding::Q8, f32::NAN), Some(Unfit::NotFinite));
    assert_eq!(encode(Encoding::Binary, f32::NEG_INFINITY), Some(Unfit::NotFinite));
    assert_eq!(encode(Encoding::F32, 1e19), Some(Unfit::TooLong));
    assert_eq!(encode(Encoding::F16, 70_000.0), Some(Unfit::BeyondF16));
    assert_eq!([0.0, 1e-45, 1e17].map(|it| encode(Encoding::Q8, it)), [None; 3]);
}

#[test]
fn a_loader_refuses_a_broken_graph_and_trims_a_hub() {
    let space = space(Encoding::Q8, Metric::Cosine);
    let vector = point(space, &mut Rng::with_seed(1));
    let load = |nodes: &[(u64, Vec<Vec<u64>>)]| {
        let mut loader = Loader::new(space, 2);
        nodes
            .iter()
            .try_for_each(|(label, links)| loader.add(*label, vector.get(), links.clone()))?;
        loader.finish()
    };
    for (second, links) in [
        (1, vec![vec![1]]),
        (2, vec![]),
        (2, vec![vec![]]),
        (2, vec![vec![3]]),
        (2, vec![vec![1, 1]]),
        (2, vec![vec![1, 2]]),
        (2, vec![vec![1], vec![1]]),
    ] {
        assert!(load(&[(1, vec![vec![2]]), (second, links.clone())]).is_err(), "{links:?}");
    }
    let mut nodes: Vec<_> = (1..=5).map(|label| (label, vec![vec![9]])).collect();
    nodes.extend([(9, vec![vec![1, 2, 3, 4, 5]]), (7, vec![vec![1, 2]])]);
    nodes[..2].iter_mut().for_each(|(_, links)| links[0].push(7));
    assert_is_whole(&load(&nodes).unwrap());
}

#[test]
fn vectors_of_any_finite_size_can_be_compared() {
    for (metric, opposite) in [(Metric::L2, f32::INFINITY), (Metric::Cosine, 2.0)] {
        let space = space(Encoding::F32, metric);
        let [a, b] =
            [f32::MAX, f32::MIN].map(|it| space.encode_unbounded(&[it; DIMENSIONS]).unwrap());
        assert!(space.distance(a.get(), a.get()) < 1e-6);
        assert!(space.distance(a.get(), b.get()) >= opposite - 1e-6);
    }
}
