use super::*;
use crate::features::types::sketch::bytes::checks::assert_delta_is_checked;

#[test]
fn a_delta_is_checked() {
    let ops = [
        DeltaOp::Create(Header::new(4, 2, 5, 2)),
        DeltaOp::Add(b"a"),
        DeltaOp::Grow(8),
        DeltaOp::Write { offset: 1, slots: b"x" },
        DeltaOp::Add(b"b"),
        DeltaOp::Remove(b"a"),
        DeltaOp::Compact,
    ];
    let encode = |op: DeltaOp| {
        let mut bytes = Vec::new();
        op.encode(&mut bytes);
        bytes
    };
    let is_sound = |it: &Cuckoo| it.header().is_sound() && it.header().size() == it.0.len();
    assert_delta_is_checked(&ops.map(encode), is_sound);
}

#[test]
fn a_trial_and_a_short_look_foretell_what_adding_does() {
    for (bucket_size, iterations, expansion) in [(1, 40, 1), (2, 20, 2), (3, 7, 0), (4, 500, 4)] {
        let (header, empty) =
            (Header::new(32, bucket_size, iterations, expansion), Cuckoo::default());
        let (mut trial, mut filter) = (Trial::new(&empty, header), Cuckoo::default());
        filter.create(&header).unwrap();
        for nth in 0..400_u32 {
            let (entry, before) = (Entry::of(&(nth % 300).to_le_bytes()), filter.clone());
            let outcome = trial.try_item(entry, false);
            assert_eq!(filter.insert(entry).is_some(), outcome == Outcome::Added);
            if outcome != Outcome::Added {
                assert!(filter.0 == before.0 && !filter.has_evident_room(entry));
            }
            if outcome == Outcome::AddedAfterGrowth {
                filter.grow(header.sub_filter(filter.header().sub_filters).len()).unwrap();
                filter.insert(entry).unwrap();
            }
        }
        assert_eq!(trial.growth(), filter.0.len());
    }
}
