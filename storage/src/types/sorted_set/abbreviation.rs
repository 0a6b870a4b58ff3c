//! Abbreviated keys: four bytes that sort as their members do, so that most comparisons of members
//! with equal scores need neither.
//!
//! Members tend to begin alike. So the four bytes say where a member first differs from a base, and how it
//! goes on from there. Digits take less room than other bytes, since most members end in a number.
//!
//! ```text
//!  | above the base: 1 | where it differs: 6 | what follows: 25 |
//! ```

const LONGEST_BASE: usize = 63;
const TAIL_BITS: u32 = 25;

#[derive(Clone, Default)]
pub struct Base(Box<[u8]>);

impl Base {
    /// Any member will do.
    pub fn new(member: &[u8]) -> Self {
        Self(member[..member.len().min(LONGEST_BASE)].into())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// That of a lower member is never higher.
    #[inline]
    pub fn abbreviate(&self, member: &[u8]) -> u32 {
        let shared = self.0.iter().zip(member).take_while(|(own, other)| own == other).count();
        let is_below = member.get(shared) < self.0.get(shared);
        let head = if is_below { shared } else { 2 * LONGEST_BASE + 1 - shared } as u32;
        let (mut tail, mut room) = (0_u64, u64::BITS);
        for &byte in &member[shared..] {
            let (code, bits) = match byte {
                ..b'0' => (u64::from(byte), 10),
                b'0'..=b'9' => (u64::from(byte - b'0' + 1), 4),
                _ => (0b11 << 8 | u64::from(byte), 10),
            };
            room -= bits;
            tail |= code << room;
            if room <= u64::BITS - TAIL_BITS {
                break;
            }
        }
        head << TAIL_BITS | (tail >> (u64::BITS - TAIL_BITS)) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_order_of_any_members() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut member = |start: usize| {
            let end = (0..random.usize(..9)).map(|_| b"\0/019:a\xff"[random.usize(..8)]);
            [vec![b'5'; start], end.collect()].concat()
        };
        for start in [0, 1, 60, 70] {
            let mut members =
                Vec::from_iter((0..3000).map(|nth| member(start - start * (nth % 9 / 8))));
            members.sort();
            for base in members.iter().step_by(97).map(|member| Base::new(member)) {
                assert!(members.iter().map(|member| base.abbreviate(member)).is_sorted());
            }
        }
    }

    #[test]
    fn it_tells_a_million_numbered_members_apart() {
        let base = Base::new(b"user:0000000000");
        let all = (0..1_000_000).map(|n| base.abbreviate(format!("user:{n:010}").as_bytes()));
        assert!(all.is_sorted_by(|one, next| one < next));
    }
}
