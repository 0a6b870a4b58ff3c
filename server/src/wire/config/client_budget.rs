//! The value of `maxmemory-clients`.

use super::kind::{Invalid, KB, Kind, Shape, Size, Syntax, shapes};

/// As in Redis, so that a small limit does not close every client.
const LEAST_SHARE: usize = 128 * KB;

shapes! { SizeOrPercent => Size }

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ClientBudget {
    Bytes(usize),
    PercentOfMaxmemory(u8),
}

impl Default for ClientBudget {
    fn default() -> Self {
        Self::Bytes(0)
    }
}

impl ClientBudget {
    /// `None` if there is no limit.
    pub fn bytes(self, maxmemory: usize) -> Option<usize> {
        match self {
            Self::Bytes(0) | Self::PercentOfMaxmemory(0) => None,
            Self::Bytes(bytes) => Some(bytes),
            Self::PercentOfMaxmemory(percent) => {
                Some((maxmemory / 100 * usize::from(percent)).max(LEAST_SHARE))
            }
        }
    }
}

pub(super) struct SizeOrPercent;

impl Kind<ClientBudget> for SizeOrPercent {
    fn parse(&self, text: &str) -> Result<ClientBudget, Invalid> {
        const NEITHER: &str = "argument must be a memory or percent value";
        match text.strip_suffix('%').map(str::parse::<u64>) {
            None => Ok(ClientBudget::Bytes(Size(0, Size::UNBOUNDED).parse(text).or(Err(NEITHER))?)),
            Some(Ok(percent @ ..=100)) => Ok(ClientBudget::PercentOfMaxmemory(percent as u8)),
            Some(Ok(_)) => Err("percentage argument must be less or equal to 100".into()),
            Some(Err(_)) => Err(NEITHER.into()),
        }
    }

    fn show(&self, value: &ClientBudget) -> String {
        match value {
            ClientBudget::Bytes(bytes) => bytes.to_string(),
            ClientBudget::PercentOfMaxmemory(percent) => format!("{percent}%"),
        }
    }

    fn allowed(&self) -> String {
        "a size such as 64mb, or a percentage such as 5%".to_owned()
    }
}
