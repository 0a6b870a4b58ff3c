//! The names of nodes, shards, clusters and migrations.

use std::fmt;

use rand::Rng;
use serde::{Deserialize, Serialize};

/// 160 random bits, which are shown as 40 hex digits.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Id(pub [u8; 20]);

impl Id {
    pub(crate) fn random(random: &mut impl Rng) -> Self {
        let mut id = Self::default();
        random.fill_bytes(&mut id.0);
        id
    }

    pub fn parse(text: &[u8]) -> Option<Self> {
        let digit = |at: usize| char::from(text[at]).to_digit(16).map(|digit| digit as u8);
        let mut id = (text.len() == 40).then(Self::default)?;
        for (nth, byte) in id.0.iter_mut().enumerate() {
            *byte = digit(2 * nth)? << 4 | digit(2 * nth + 1)?;
        }
        Some(id)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.to_string()[..8])
    }
}
