//! Seeded sequences of commands, and the arguments that all families draw from.
//!
//! A sequence must get the same replies whenever it runs, so no deadline is ever near.

mod collections;

use fastrand::Rng;

pub use self::collections::Pool;
use crate::families;
use crate::step::{CONNECTIONS, Step};

pub type Word = Vec<u8>;

/// Builds a command from strings, byte strings and words.
macro_rules! words {
    ($($word:expr),* $(,)?) => { vec![$(AsRef::<[u8]>::as_ref(&$word).to_vec()),*] };
}
pub(crate) use words;

const NOT_INTEGERS: &[&str] = &[
    "",
    " ",
    "+1",
    "01",
    "-0",
    "-01",
    " 1",
    "1 ",
    "1\n",
    "1\0",
    "-",
    "1.0",
    "1e3",
    "0x10",
    "ten",
    "9223372036854775808",
    "-9223372036854775809",
    "18446744073709551616",
];

const EDGE_INTEGERS: &[&str] = &[
    "9223372036854775807",
    "9223372036854775806",
    "-9223372036854775808",
    "-9223372036854775807",
    "2147483647",
    "2147483648",
    "-2147483648",
    "-2147483649",
    "4294967295",
    "4294967296",
];

const FLOATS: &[&str] = &[
    "0.1",
    "-0.1",
    "10.5",
    "3.0",
    ".5",
    "5.",
    "-0.0",
    "+2.25",
    "5.0e3",
    "1E-5",
    "1e-18",
    "1e17",
    "1e19",
    "0x1p-2",
    "1.7976931348623157e308",
    "1e4932",
    "-1e4932",
    "1e5000",
    "1e-5000",
    "0.12345678901234567890123",
    "inf",
    "-inf",
    "Infinity",
    "nan",
    "1e",
    "1,5",
    ".",
    "1.5 ",
];

const ODD_KEYS: &[&[u8]] =
    &[b"", b" ", b"A", b"\0", b"a\0b", b"\r\n", b"\xff\xfe", b"k*", b"[k]", b"k\\", b"it's", b"nx"];

/// How a command counts time.
#[derive(Clone, Copy)]
pub enum Time {
    Seconds,
    Milliseconds,
    UnixSeconds,
    UnixMilliseconds,
}

/// The year 2100 in Unix seconds. Absolute deadlines lie past it, and relative ones before it.
pub const ABSOLUTE_DEADLINES: i64 = 4_102_444_800;

pub struct Generator {
    pub rng: Rng,
    pub protocol: u8,
    steps: Vec<Step>,
    connection: usize,
    lifetimes_drawn: i64,
}

pub fn sequence(seed: u64, protocol: u8, length: usize) -> Vec<Step> {
    let rng = Rng::with_seed(seed);
    let mut g = Generator { rng, protocol, steps: Vec::new(), connection: 0, lifetimes_drawn: 0 };
    let commands: Vec<_> = (families::ALL.iter().copied().flatten())
        .flat_map(|&(weight, command)| std::iter::repeat_n(command, weight))
        .collect();
    while g.steps.len() < length {
        if g.one_in(40) {
            g.connection = g.rng.usize(..CONNECTIONS);
        }
        g.pick(&commands)(&mut g);
    }
    g.steps
}

impl Generator {
    /// Adds a command, now and then with its name in odd case or a wrong number of arguments.
    pub fn emit(&mut self, mut words: Vec<Word>) {
        words[0] = self.any_case(&words[0]);
        match self.rng.u8(..50) {
            0 => words.truncate(self.rng.usize(1..=words.len())),
            1 => words.push(b"extra".to_vec()),
            _ => {}
        }
        self.emit_exactly(words);
    }

    pub fn emit_exactly(&mut self, words: Vec<Word>) {
        self.steps.push(Step { connection: self.connection, words });
    }

    pub fn one_in(&mut self, times: u32) -> bool {
        self.rng.u32(..times) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    /// One of `choices`, in any letter case.
    pub fn keyword(&mut self, choices: &[&str]) -> Word {
        let choice = self.pick(choices);
        self.any_case(choice.as_bytes())
    }

    fn any_case(&mut self, word: &[u8]) -> Word {
        if !self.one_in(3) {
            return word.to_vec();
        }
        word.iter().map(|&c| if self.rng.bool() { c.to_ascii_lowercase() } else { c }).collect()
    }

    /// Appends a few options, drawn independently so that some repeat or conflict.
    pub fn with_options(
        &mut self,
        mut words: Vec<Word>,
        option: impl Fn(&mut Self) -> Vec<Word>,
    ) -> Vec<Word> {
        for _ in 0..self.pick(&[0, 0, 1, 1, 1, 1, 2, 2, 3, 4]) {
            if self.one_in(30) {
                words.push(self.keyword(&["BOGUS", "", "N X"]));
            } else {
                words.extend(option(self));
            }
        }
        words
    }

    /// From a small pool, so that commands meet each other's keys.
    pub fn key(&mut self) -> Word {
        match self.rng.u8(..20) {
            0..=2 => self.pick(ODD_KEYS).to_vec(),
            3 => vec![b'k'; self.pick(&[127, 128, 255, 256, 257, 1000, 70_000])],
            4 | 5 => self.key_of_any_pool(),
            _ => self.pick(&["a", "b", "c", "key:1", "key:2", "key:10"]).into(),
        }
    }

    pub fn keys(&mut self) -> Vec<Word> {
        (0..self.pick(&[1, 1, 2, 2, 3, 5, 20])).map(|_| self.key()).collect()
    }

    pub fn value(&mut self) -> Word {
        let length = match self.rng.u16(..1000) {
            0..300 => return self.integer(),
            300..400 => return self.float(),
            400..450 => 0,
            450..900 => self.rng.usize(1..50),
            900..985 => self.pick(&[63, 64, 127, 128, 255, 256, 257, 1000, 4096]),
            985..993 => 20_000,
            993..998 => 100_000,
            _ => 2_000_000,
        };
        let mut bytes = vec![0; length];
        self.rng.fill(&mut bytes);
        bytes
    }

    /// Mostly small, sometimes at a limit, sometimes not an integer to Redis.
    pub fn integer(&mut self) -> Word {
        match self.rng.u8(..10) {
            0 => self.not_an_integer(),
            1 => self.pick(EDGE_INTEGERS).into(),
            _ => self.rng.i32(-20..=20).to_string().into(),
        }
    }

    pub fn not_an_integer(&mut self) -> Word {
        self.pick(NOT_INTEGERS).into()
    }

    pub fn float(&mut self) -> Word {
        match self.rng.u8(..4) {
            0 => self.integer(),
            1 => format!("{}.{}", self.rng.i32(-999..1000), self.rng.u32(..100_000)).into(),
            _ => self.pick(FLOATS).into(),
        }
    }

    pub fn database(&mut self) -> Word {
        match self.rng.u8(..12) {
            0 => self.not_an_integer(),
            1 => self.pick(EDGE_INTEGERS).into(),
            2 => self.pick(&["-1", "16"]).into(),
            _ => self.pick(&["0", "0", "0", "1", "1", "15"]).into(),
        }
    }

    /// Far ahead, already past, or invalid.
    pub fn expiry(&mut self, time: Time) -> Word {
        let number = match self.rng.u8(..20) {
            0 => return self.not_an_integer(),
            1 => self.extreme_expiry(time),
            2 | 3 => self.past_expiry(time),
            _ => self.far_expiry(time),
        };
        number.to_string().into()
    }

    /// EX, PX, EXAT or PXAT, with its time.
    pub fn expiry_option(&mut self) -> Vec<Word> {
        let (name, time) = self.pick(&[
            ("EX", Time::Seconds),
            ("PX", Time::Milliseconds),
            ("EXAT", Time::UnixSeconds),
            ("PXAT", Time::UnixMilliseconds),
        ]);
        words![self.keyword(&[name]), self.expiry(time)]
    }

    fn far_expiry(&mut self, time: Time) -> i64 {
        let deadline = ABSOLUTE_DEADLINES + self.rng.i64(1..4);
        match time {
            Time::Seconds => self.lifetime(),
            Time::Milliseconds => self.lifetime() * 1000,
            Time::UnixSeconds => deadline,
            Time::UnixMilliseconds => deadline * 1000 + self.pick(&[0, 0, 1, 499, 500, 999]),
        }
    }

    /// From a day to years, in seconds. Any two lie far apart, so GT and LT never race the clock.
    fn lifetime(&mut self) -> i64 {
        self.lifetimes_drawn += 1;
        86_400 + self.lifetimes_drawn * 61_803 % 100_003 * 3600
    }

    fn past_expiry(&mut self, time: Time) -> i64 {
        match time {
            Time::Seconds | Time::Milliseconds => self.pick(&[0, -1, -100_000]),
            Time::UnixSeconds | Time::UnixMilliseconds => self.pick(&[0, -1, 1, 1_000_000_000]),
        }
    }

    /// Around where a conversion to Unix milliseconds overflows.
    fn extreme_expiry(&mut self, time: Time) -> i64 {
        const LAST: i64 = i64::MAX / 1000;
        match time {
            Time::Seconds | Time::UnixSeconds => {
                self.pick(&[LAST, LAST + 1, -LAST, -LAST - 1, i64::MAX, i64::MIN])
            }
            Time::Milliseconds => self.pick(&[LAST * 1000, i64::MAX, i64::MIN]),
            // Any later, and Redis's EXPIRETIME overflows as it rounds.
            Time::UnixMilliseconds => self.pick(&[LAST * 1000, i64::MIN]),
        }
    }
}
