//! What the model tests of the value types share.

use fastrand::Rng;

use super::{MAX_PACKED, Packable};

/// One of `variety` byte strings. Most are short, and some lie around each limit of a layout.
pub fn string(rng: &mut Rng, variety: usize, longest: usize) -> Vec<u8> {
    const LENGTHS: [usize; 12] = [22, 38, 127, 128, 254, 255, 256, 700, 1600, 3000, 3100, 9000];
    let number = rng.usize(..variety);
    let mut bytes = if number == 0 { Vec::new() } else { number.to_string().into_bytes() };
    if number % 5 == 4 {
        bytes.resize(LENGTHS[number / 5 % LENGTHS.len()].min(longest).max(bytes.len()), 0xff);
    }
    bytes
}

/// Passes a packed value through its bytes, as the keyspace does between commands.
pub fn store<T: Packable>(value: &mut T) {
    if let Some(bytes) = value.packed() {
        assert!(bytes.len() <= 3 * MAX_PACKED);
        *value = T::unpack(bytes.to_vec());
    }
}
