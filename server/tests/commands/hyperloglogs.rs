use crate::support::Gyre;
use crate::{check, converse};

#[test]
fn counts_stay_close_from_sparse_to_dense() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for hundreds in 1..=300 {
        let elements: Vec<_> = (0..100).map(|n| format!("{hundreds}:{n}")).collect();
        assert_eq!(client.call(format!("PFADD k{} {}", hundreds % 2, elements.join(" "))), 1);
        let count = client.call("PFCOUNT k0 k1").integer();
        assert!((count - 100 * hundreds).abs() <= 3 * hundreds, "{count} for {hundreds} hundred");
    }
    let union = client.call("PFCOUNT k0 k1").integer();
    converse(
        &mut client,
        &format!("PFMERGE all k0 k1 => +OK\nPFCOUNT all => {union}\nSTRLEN all => 12304"),
    );
}

#[test]
fn a_damaged_value_is_refused_and_left_as_it_is() {
    check(
        r#"
        SET text HYLL => +OK
        PFADD text a => -WRONGTYPE Key is not a valid HyperLogLog string value.
        PFADD k a b c => 1
        APPEND k junk => 31
        PFCOUNT k => -INVALIDOBJ Corrupted HLL object detected
        PFMERGE other k => -INVALIDOBJ Corrupted HLL object detected
        CONFIG SET hll-sparse-max-bytes 34 => +OK
        PFADD k d e f => -INVALIDOBJ Corrupted HLL object detected
        STRLEN k => 31
        EXISTS other => 0
        "#,
    );
}
