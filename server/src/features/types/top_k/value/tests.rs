use super::decay::{Contest, Random, contest};
use super::delta::DeltaOp;
use super::*;
use crate::features::types::sketch::bytes::checks::assert_delta_is_checked;

#[test]
fn a_delta_is_checked() {
    let shape = Shape { k: 2, width: 2, depth: 2, decay: 0.9 };
    let ops = [
        DeltaOp::Create(shape),
        DeltaOp::Add(b"a", 1),
        DeltaOp::Add(b"other", 70),
        DeltaOp::Add(b"third", 900),
    ];
    let encode = |op: DeltaOp| {
        let mut bytes = Vec::new();
        op.encode(&mut bytes);
        bytes
    };
    assert_delta_is_checked(&ops.map(encode), |it: &TopK| it.shape().is_sound());
}

#[test]
fn an_increment_wears_a_bucket_down_as_far_as_its_units_would_one_by_one() {
    const ROUNDS: u32 = 10_000;
    let mut units = fastrand::Rng::with_seed(1);
    for (start, increment, decay) in [(5, 1, 0.9), (30, 200, 0.9), (8, 300, 0.5), (9, 12, 0.99)] {
        // A bucket that is taken counts below 0.
        let at_once = |round| match contest(start, increment, decay, &mut Random::new(round, 7)) {
            Contest::Held(count) => f64::from(count),
            Contest::Taken(count) => 1.0 - f64::from(count),
        };
        let one_by_one = |_| {
            let lower = |count: i32, _| count - i32::from(units.f64() < decay.powi(count));
            f64::from((0..increment).fold(start as i32, lower))
        };
        let expected: Vec<f64> = (0..ROUNDS).map(one_by_one).collect();
        let mean = |sum: f64| sum / f64::from(ROUNDS);
        let (found, square) =
            (mean((0..ROUNDS).map(at_once).sum()), mean(expected.iter().map(|it| it * it).sum()));
        let expected = mean(expected.iter().sum());
        // Three standard errors of the difference.
        let tolerance = 3.0 * mean(2.0 * (square - expected * expected)).sqrt();
        assert!((found - expected).abs() < tolerance, "{found} and {expected} for {start}");
    }
}

#[test]
fn items_of_any_length_come_and_go_in_bounded_memory() {
    let (mut sketch, mut random) = (TopK::default(), fastrand::Rng::with_seed(1));
    let shape = Shape { k: 20, width: 1000, depth: 1, decay: 1.0 };
    sketch.create(&shape);
    let mut listed = std::collections::BTreeSet::new();
    for nth in 1..3000 {
        let item = format!("{nth}{}", "-".repeat(random.usize(..100))).into_bytes();
        sketch
            .add(&item, 30 * nth, |expelled| assert!(expelled.is_none_or(|it| listed.remove(it))));
        listed.extend(sketch.is_listed(&item).then_some(item));
        let list = sketch.list();
        let items = list.entries().filter_map(|entry| list.item(&entry).map(Vec::from));
        assert_eq!(items.collect::<std::collections::BTreeSet<_>>(), listed);
        assert!(sketch.memory() < shape.size() + 2 * 20 * 104);
    }
}
