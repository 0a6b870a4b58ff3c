//! How RDB names a module type.

/// A name of nine letters, and the version of an encoding in ten bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModuleId(pub u64);

const LETTERS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const NAME_LEN: u32 = 9;
const VERSION_BITS: u32 = 10;

impl ModuleId {
    /// For constants, where a name or a version that does not fit fails the build.
    pub const fn new(name: &str, version: u16) -> Self {
        assert!(name.len() == NAME_LEN as usize && version < 1 << VERSION_BITS);
        let (mut bits, mut rest) = (0, name.as_bytes());
        while let [first, others @ ..] = rest {
            let mut letter = 0;
            while LETTERS[letter] != *first {
                letter += 1;
            }
            (bits, rest) = (bits << 6 | letter as u64, others);
        }
        Self(bits << VERSION_BITS | version as u64)
    }

    pub fn name(self) -> String {
        spell(self.0 >> VERSION_BITS, NAME_LEN)
    }

    pub fn version(self) -> u16 {
        (self.0 % (1 << VERSION_BITS)) as u16
    }

    pub fn has_name_of(self, other: Self) -> bool {
        self.0 >> VERSION_BITS == other.0 >> VERSION_BITS
    }
}

/// Letters of six bits each.
pub fn spell(bits: u64, len: u32) -> String {
    (0..len).rev().map(|nth| char::from(LETTERS[(bits >> (6 * nth)) as usize % 64])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_that_of_redis() {
        let id = ModuleId::new("ReJSON-RL", 3);
        assert_eq!((id.0, &*id.name(), id.version()), (0x45E2_5238_DF91_2C03, "ReJSON-RL", 3));
    }
}
