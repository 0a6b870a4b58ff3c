//! The arguments that the commands on collections draw from.

use super::{Generator, Word};

/// A few keys that one family keeps to, so that they mostly hold its type.
#[derive(Clone, Copy, Debug)]
pub enum Pool {
    Hash,
    List,
    Set,
    SortedSet,
    Geo,
    Stream,
    Array,
}

const POOLS: &[Pool] =
    &[Pool::Hash, Pool::List, Pool::Set, Pool::SortedSet, Pool::Geo, Pool::Stream, Pool::Array];

const ODD_MEMBERS: &[&[u8]] = &[b"", b" ", b"A", b"\0", b"a\0b", b"\r\n", b"\xff", b"-0", b"01"];

const MEMBER_PATTERNS: &[&str] = &["*", "", "?", "m*", "m?", "m1*", "*1", "[a-c]", "-*", "a\0*"];

impl Generator {
    /// Mostly a key of the pool, and now and then any key.
    pub fn key_of(&mut self, pool: Pool) -> Word {
        if self.one_in(10) { self.key() } else { self.pooled_key(pool) }
    }

    pub fn keys_of(&mut self, pool: Pool) -> Vec<Word> {
        (0..self.pick(&[1, 1, 2, 2, 2, 3, 5])).map(|_| self.key_of(pool)).collect()
    }

    /// Keys after their number, which is sometimes wrong.
    pub fn counted_keys_of(&mut self, pool: Pool) -> Vec<Word> {
        let keys = self.keys_of(pool);
        [vec![self.number_of(keys.len())], keys].concat()
    }

    pub(super) fn key_of_any_pool(&mut self) -> Word {
        let pool = self.pick(POOLS);
        self.pooled_key(pool)
    }

    fn pooled_key(&mut self, pool: Pool) -> Word {
        format!("{pool:?}:{}", self.pick(&[1, 1, 1, 2, 2, 3])).into()
    }

    /// `count` as an argument, or now and then another.
    pub fn number_of(&mut self, count: usize) -> Word {
        if self.one_in(15) { self.integer() } else { count.to_string().into() }
    }

    /// A field, member or element: few enough to recur, and a few too long to be packed.
    pub fn member(&mut self) -> Word {
        match self.rng.u8(..100) {
            0..45 => self.pick(&["a", "b", "c", "d", "e"]).into(),
            45..70 => self.rng.i32(-3..12).to_string().into(),
            70..88 => format!("m{}", self.rng.u16(..40)).into(),
            88..94 => self.pick(ODD_MEMBERS).to_vec(),
            94..97 => self.integer(),
            _ => vec![b'x'; self.pick(&[22, 23, 64, 65, 254, 255, 1600, 5000])],
        }
    }

    /// A few, or now and then enough to outgrow the packed form.
    pub fn members(&mut self) -> Vec<Word> {
        if self.one_in(25) {
            let (prefix, first) = (self.pick(&["m", ""]), self.rng.u16(..100));
            let numbers = first..first + self.pick(&[60, 127, 129, 600]);
            return numbers.map(|number| format!("{prefix}{number}").into()).collect();
        }
        (0..self.pick(&[1, 1, 1, 2, 2, 3, 6])).map(|_| self.member()).collect()
    }

    /// An index from either end, or a count, mostly within a small collection.
    pub fn index(&mut self) -> Word {
        match self.rng.u8(..10) {
            0 | 1 => self.integer(),
            2 => self.rng.i32(-300..300).to_string().into(),
            _ => self.rng.i32(-4..=5).to_string().into(),
        }
    }

    /// A count for SRANDMEMBER and its kin. Redis would try to honour a huge negative one.
    pub fn random_count(&mut self) -> Word {
        match self.index() {
            count if count.starts_with(b"-") && count.len() > 5 => i64::MIN.to_string().into(),
            count => count,
        }
    }

    /// Seconds to block for: the least that is not for ever, or something invalid.
    pub fn timeout(&mut self) -> Word {
        let invalid = self.pick(&["-1", "", "soon", "1e100", "nan", "1 "]);
        if self.one_in(8) { invalid } else { "0.001" }.into()
    }

    /// HSCAN or its kin. The replay follows a scan from cursor 0 to its end.
    pub fn scan_of(&mut self, name: &str, pool: Pool) -> Vec<Word> {
        let cursor = match self.rng.u8(..12) {
            0 => self.not_an_integer(),
            1 => self.pick(&["-1", "7", "18446744073709551615"]).into(),
            _ => "0".into(),
        };
        let command = vec![name.into(), self.key_of(pool), cursor];
        self.with_options(command, |g| match g.rng.u8(..12) {
            0..4 => vec![g.keyword(&["MATCH"]), g.pick(MEMBER_PATTERNS).into()],
            4..7 => vec![g.keyword(&["COUNT"]), g.pick(&["3", "50", "1000"]).into()],
            7 => vec![g.keyword(&["COUNT"]), g.pick(&["0", "-1", "many"]).into()],
            8 => vec![g.keyword(&["TYPE"]), "string".into()],
            _ => vec![g.keyword(&["NOVALUES"])],
        })
    }
}
