//! The header and the trailer of a file.

use crc_fast::{CrcAlgorithm, Digest};

use super::code::{self, Dialect};
use super::{Result, Version};

pub(super) const CRC: CrcAlgorithm = CrcAlgorithm::Crc64Redis;

pub const HEADER_LEN: usize = 9;

pub fn header(version: Version) -> [u8; HEADER_LEN] {
    let digit = |weight| b'0' + (version / weight % 10) as u8;
    [b'R', b'E', b'D', b'I', b'S', digit(1000), digit(100), digit(10), digit(1)]
}

/// A later version is tried too, since most only add types.
pub(super) fn parse_header(header: [u8; HEADER_LEN]) -> Result<(Dialect, Version)> {
    const FOREIGN: &str = "not an RDB file";
    let (dialect, digits, oldest) = match &header {
        [b'R', b'E', b'D', b'I', b'S', digits @ ..] => (Dialect::Redis, &digits[..], 1),
        [b'V', b'A', b'L', b'K', b'E', b'Y', digits @ ..] => {
            (Dialect::Valkey, &digits[..], code::OF_VALKEY_9)
        }
        _ => return Err(FOREIGN.to_owned()),
    };
    let add =
        |sum, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + Version::from(digit - b'0'));
    match digits.iter().try_fold(0, add) {
        Some(version) if version >= oldest => Ok((dialect, version)),
        _ => Err(FOREIGN.to_owned()),
    }
}

/// The checksum of what follows a header, whose version is known only at the end.
pub struct Body(Digest);

impl Default for Body {
    fn default() -> Self {
        Self(Digest::new(CRC))
    }
}

impl Body {
    pub fn add(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    /// The last bytes of a file that starts with the [`header`] of this version.
    pub fn trailer(mut self, version: Version) -> [u8; 9] {
        self.add(&[code::END]);
        let of_header = crc_fast::checksum(CRC, &header(version));
        let sum =
            crc_fast::checksum_combine(CRC, of_header, self.0.finalize(), self.0.get_amount());
        let mut trailer = [code::END; 9];
        trailer[1..].copy_from_slice(&sum.to_le_bytes());
        trailer
    }
}
