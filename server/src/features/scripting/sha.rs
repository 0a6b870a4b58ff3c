//! The name of a script.

/// A SHA-1 in lower-case hex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sha([u8; 40]);

impl Sha {
    pub fn of(text: &[u8]) -> Self {
        let digest = sha1_smol::Sha1::from(text).digest().bytes();
        let nibble = |nth: usize| digest[nth / 2] >> (4 - nth % 2 * 4) & 15;
        Self(std::array::from_fn(|nth| b"0123456789abcdef"[usize::from(nibble(nth))]))
    }

    /// `None` if it has the wrong length.
    pub fn parse(hex: &[u8]) -> Option<Self> {
        let mut hex = <[u8; 40]>::try_from(hex).ok()?;
        hex.make_ascii_lowercase();
        Some(Self(hex))
    }

    pub fn hex(&self) -> &[u8] {
        &self.0
    }
}
