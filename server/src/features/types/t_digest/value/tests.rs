use super::*;
use crate::features::types::sketch::bytes::checks::assert_delta_is_checked;

#[test]
fn a_delta_is_checked() {
    let ops = [DeltaOp::Create(3), DeltaOp::Add(1.5), DeltaOp::Reset, DeltaOp::Add(f64::MAX)];
    let encode = |op: DeltaOp| {
        let mut bytes = Vec::new();
        op.encode(&mut bytes);
        bytes
    };
    assert_delta_is_checked(&ops.map(encode), |it: &Digest| {
        it.distribution().quantile(0.5).is_finite()
    });
}

#[test]
fn no_values_and_no_weights_break_the_order_or_the_capacity() {
    let mut random = fastrand::Rng::with_seed(1);
    for compression in [1.0, 2.0, 30.0] {
        let empty = Digest::new(Summary::new(compression).unwrap(), Vec::new());
        let mut digest = empty.clone();
        loop {
            for _ in 0..random.usize(1..400) {
                let huge = f64::MAX * (2.0 * random.f64() - 1.0);
                digest.add(random.choice([huge, f64::MAX, -0.0, 5e-324, 1.0]).unwrap());
                assert!(digest.nodes() <= digest.summary.capacity());
            }
            let distribution = digest.distribution();
            assert!(distribution.centroids.is_sorted_by_key(|it| it.mean));
            let values = [0.0, 0.01, 0.3, 0.5, 0.9, 1.0].map(|it| distribution.quantile(it));
            assert!(values.is_sorted() && values.iter().all(|it| it.is_finite()), "{values:?}");
            assert!(values.iter().all(|&it| (0.0..=1.0).contains(&distribution.cdf(it))));
            assert!(distribution.trimmed_mean(0.2, 0.9).is_finite());
            let mut doubled = empty.clone();
            if doubled.merge(&digest).and_then(|()| doubled.merge(&digest)).is_none() {
                break;
            }
            digest = doubled;
        }
        assert!(digest.summary.weight >= 2.0_f64.powi(62));
    }
}
