use super::*;

/// A delta with every operation, and where each operation ends.
fn delta() -> (Vec<u8>, Vec<usize>) {
    let header = Header::new(1, 0.01, 2, true).unwrap();
    let next = header.summary.successors(header.sub_filters[0]).next().unwrap();
    let write = DeltaOp::Write { offset: 9, bits: b"bits" };
    let (mut delta, mut ends) = (Vec::new(), vec![0]);
    for op in [
        DeltaOp::Create(header),
        DeltaOp::Add(b"a"),
        DeltaOp::Grow(next),
        DeltaOp::Add(b"b"),
        write,
    ] {
        op.encode(&mut delta);
        ends.push(delta.len());
    }
    (delta, ends)
}

#[test]
fn a_delta_that_is_cut_within_a_step_is_malformed() {
    let (delta, ends) = delta();
    for len in 0..=delta.len() {
        assert_eq!(Bloom::growth(&delta[..len]).is_some(), ends.contains(&len), "{len}");
        assert_eq!(Bloom::default().apply(&delta[..len]).is_some(), ends.contains(&len), "{len}");
    }
}

#[test]
fn only_a_header_starts_a_filter_and_only_once() {
    let (delta, ends) = delta();
    let mut filter = Bloom::default();
    ends[1..5].iter().for_each(|&start| assert_eq!(filter.apply(&delta[start..]), None));
    assert!(filter.is_void());
    assert_eq!([filter.apply(&delta), filter.apply(&delta)], [Some(()), None]);
}

#[test]
fn a_damaged_delta_takes_no_more_than_it_declares_and_leaves_a_sound_filter() {
    let (delta, mut applied) = (delta().0, 0);
    for bit in 0..8 * delta.len() {
        let (mut damaged, mut filter) = (delta.clone(), Bloom::default());
        damaged[bit / 8] ^= 1 << (bit % 8);
        if let Some(growth) = Bloom::growth(&damaged)
            && filter.apply(&damaged).is_some()
        {
            assert_eq!(filter.memory(), growth, "{bit}");
            assert!(Header::parse(&filter.header().encode()).is_some(), "{bit}");
            applied += 1;
        }
    }
    assert!((1..8 * delta.len()).contains(&applied));
}
