//! The parts of values, deltas and encodings. Numbers are little-endian.

pub use crate::wire::types::delta::{ops, put_integer, put_string, take, take_string};

/// RDB's strings end here, and so does each array of a sketch.
pub const MOST_BYTES: u64 = u32::MAX as u64;
/// The keyspace packs no longer value, so the buffer of one stays with it.
const LONGEST_PACKED: usize = 1536;

/// Bytes that a value is known to have.
#[inline]
pub fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    *bytes[at..].first_chunk().expect("the value is whole")
}

#[inline]
pub fn set_field<const N: usize>(bytes: &mut [u8], at: usize, field: [u8; N]) {
    bytes[at..at + N].copy_from_slice(&field);
}

/// Leaves no room to spare, since all of a buffer is charged for.
pub fn append_zeroes(bytes: &mut Vec<u8>, len: usize) {
    if bytes.is_empty() && len > bytes.capacity() {
        // Fresh pages are zero already, so even a huge value is made at once.
        *bytes = vec![0; len];
    } else {
        bytes.reserve_exact(len);
        bytes.resize(bytes.len() + len, 0);
        if bytes.len() > LONGEST_PACKED {
            bytes.shrink_to_fit();
        }
    }
}

/// Takes the operations at the front for which `pick` has something, to make one command of them.
pub fn take_run<T, P, I: Iterator<Item = T> + Clone>(
    first: P,
    ops: &mut I,
    pick: fn(T) -> Option<P>,
) -> (usize, impl Iterator<Item = P>) {
    let more = ops.clone().map_while(pick).count();
    (1 + more, std::iter::once(first).chain(ops.take(more).filter_map(pick)))
}

#[cfg(test)]
pub mod checks {
    use crate::wire::types::ModuleType;

    /// Takes the operations of a delta that has every kind, and that begins by making the value.
    pub fn assert_delta_is_checked<T: ModuleType>(ops: &[Vec<u8>], is_sound: fn(&T) -> bool) {
        let delta = ops.concat();
        let ends: Vec<_> = (0..=ops.len()).map(|nth| ops[..nth].concat().len()).collect();
        for len in 0..=delta.len() {
            assert_eq!(T::growth(&delta[..len]).is_some(), ends.contains(&len), "{len}");
            assert_eq!(T::default().apply(&delta[..len]).is_some(), ends.contains(&len), "{len}");
        }

        let mut value = T::default();
        ops[1..].iter().for_each(|op| assert_eq!(value.apply(op), None));
        assert!(value.is_void());
        assert_eq!([value.apply(&delta), value.apply(&delta)], [Some(()), None]);

        let mut applied = 0;
        for bit in 0..8 * delta.len() {
            let (mut damaged, mut value) = (delta.clone(), T::default());
            damaged[bit / 8] ^= 1 << (bit % 8);
            if let Some(growth) = T::growth(&damaged).filter(|&growth| growth < 1 << 20)
                && value.apply(&damaged).is_some()
            {
                assert!(
                    value.memory() <= growth + growth / 32 + 4 * delta.len() && is_sound(&value),
                    "{bit}"
                );
                applied += 1;
            }
        }
        assert!((1..8 * delta.len()).contains(&applied));
    }
}
