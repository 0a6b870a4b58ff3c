use super::delta::DeltaOp;
use super::*;
use crate::features::types::sketch::bytes::checks::assert_delta_is_checked;

#[test]
fn a_delta_is_checked() {
    let ops = [DeltaOp::Create(Dimensions::new(5, 3).unwrap()), DeltaOp::Increment(b"item", 7)];
    let encode = |op: DeltaOp| {
        let mut bytes = Vec::new();
        op.encode(&mut bytes);
        bytes
    };
    assert_delta_is_checked(&ops.map(encode), |it: &CountMin| it.dimensions().size() == it.0.len());
}
