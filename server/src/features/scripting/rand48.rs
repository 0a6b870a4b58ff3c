//! The generator behind Lua's `math.random`.

/// POSIX's `rand48`.
pub struct Random(pub u64);

impl Random {
    pub fn seeded(seed: i32) -> Self {
        Self(u64::from(seed as u32) << 16 | 0x330e)
    }

    /// At least 0 and less than 1.
    pub fn fraction(&mut self) -> f64 {
        const RANGE: u64 = i32::MAX as u64;
        self.0 = self.0.wrapping_mul(0x5_deec_e66d).wrapping_add(11) & ((1 << 48) - 1);
        ((self.0 >> 17) % RANGE) as f64 / RANGE as f64
    }
}
