//! A key's hash slot.

pub type Slot = u16;

pub const SLOTS: Slot = 16384;

/// Only the hash tag counts, if the key has one.
pub fn slot_of(key: &[u8]) -> Slot {
    crc16(hash_tag(key).unwrap_or(key)) % SLOTS
}

fn hash_tag(key: &[u8]) -> Option<&[u8]> {
    let rest = &key[key.iter().position(|&byte| byte == b'{')? + 1..];
    let len = rest.iter().position(|&byte| byte == b'}')?;
    (len > 0).then(|| &rest[..len])
}

/// The XMODEM variant.
fn crc16(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0, |crc, &byte| crc << 8 ^ CRC_TABLE[usize::from((crc >> 8) as u8 ^ byte)])
}

static CRC_TABLE: [u16; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        let (mut crc, mut bit) = ((byte as u16) << 8, 0);
        while bit < 8 {
            crc = if crc & 0x8000 == 0 { crc << 1 } else { crc << 1 ^ 0x1021 };
            bit += 1;
        }
        table[byte] = crc;
        byte += 1;
    }
    table
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_are_those_of_redis() {
        assert_eq!(crc16(b"123456789"), 0x31c3);
        assert_eq!(["", "foo", "bar"].map(|key| slot_of(key.as_bytes())), [0, 12182, 5061]);
    }

    #[test]
    fn only_the_first_tag_counts_and_only_if_it_is_not_empty() {
        for (key, hashed) in [
            ("{user}.name", "user"),
            ("a{b}{c}", "b"),
            ("a{{b}}", "{b"),
            ("a{}{b}", "a{}{b}"),
            ("a}b{", "a}b{"),
        ] {
            assert_eq!(slot_of(key.as_bytes()), crc16(hashed.as_bytes()) % SLOTS, "{key}");
        }
    }
}
