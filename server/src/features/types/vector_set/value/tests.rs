use gyre_storage::types::ModuleValue;

use super::{Add, DeltaOp, Shape, VectorSet};
use crate::wire::types::ModuleType;

/// Every kind of operation, each in its own bytes.
fn operations() -> Vec<Vec<u8>> {
    let shape = Shape::of_code(4 << 8 | 1, 2, Some(3)).unwrap();
    let add = |name, input: [f32; 3], attributes, links| {
        DeltaOp::Add(Add { shape, ef: 9, name, input: input.to_vec().into(), attributes, links })
    };
    let operations = [
        DeltaOp::Create(shape),
        add(b"a", [1.0, 2.0, 3.0], Some(&b"{}"[..]), vec![vec![], vec![]]),
        add(b"b", [3.0, 0.0, 1.0], None, vec![vec![0]]),
        add(b"c", [0.0, 0.5, 1.0], None, vec![vec![1, 0], vec![0]]),
        add(b"b", [-1.0, 0.0, 1.0], None, vec![vec![2]]),
        DeltaOp::SetAttributes(b"c", b"[1]"),
        DeltaOp::Remove(b"a"),
    ];
    let encode = |op: DeltaOp| {
        let mut bytes = Vec::new();
        op.encode(&mut bytes);
        bytes
    };
    operations.map(encode).into()
}

fn flat(set: &VectorSet) -> Vec<u8> {
    let mut bytes = Vec::new();
    set.write_bytes(&mut bytes);
    bytes
}

#[test]
fn a_damaged_delta_is_refused_or_leaves_a_set_that_loads() {
    let (operations, mut applied) = (operations(), 0);
    let delta = operations.concat();
    let ends: Vec<_> = (0..=operations.len()).map(|nth| operations[..nth].concat().len()).collect();
    for len in 0..=delta.len() {
        assert_eq!(VectorSet::growth(&delta[..len]).is_some(), ends.contains(&len), "{len}");
    }
    operations[1..].iter().for_each(|op| assert_eq!(VectorSet::default().apply(op), None));
    for bit in 0..8 * delta.len() {
        let (mut damaged, mut set) = (delta.clone(), VectorSet::default());
        damaged[bit / 8] ^= 1 << (bit % 8);
        if VectorSet::growth(&damaged).is_some_and(|it| it < 1 << 20)
            && set.apply(&damaged).is_some()
        {
            assert_eq!(flat(&VectorSet::from_bytes(flat(&set))), flat(&set), "{bit}");
            applied += 1;
        }
    }
    assert!((1..8 * delta.len()).contains(&applied));
}

#[test]
fn a_query_keeps_its_elements_and_is_charged_once_for_them() {
    let (operations, mut set) = (operations(), VectorSet::default());
    set.apply(&operations[..4].concat()).unwrap();
    let ((first, held), (_, again)) = (set.share(), set.share());
    assert_eq!((held, again), (set.memory(), 0));
    set.apply(&operations[4..].concat()).unwrap();
    assert_eq!((first.index.len(), first.name(0), first.attributes(2)), (3, &b"a"[..], None));
    let (later, held) = set.share();
    assert_eq!((later.index.len(), later.name(0), held), (2, &b"c"[..], set.memory()));
}
