//! How a filter is to be made.
//!
//! The arguments are read as loosely as RedisBloom reads them, since a primary passes them on as they came.

use std::ops::RangeInclusive;

use crate::execution::Call;
use crate::features::types::bloom::value::{Header, Unfit};
use crate::features::types::sketch::commands::find_word;
use crate::wire::protocol::{Error, Result, parse_double, parse_integer};

const CAPACITIES: RangeInclusive<i64> = 1..=1 << 30;
const EXPANSIONS: RangeInclusive<i64> = 0..=1 << 15;
/// A higher rate counts as this.
const HIGHEST_ERROR_RATE: f64 = 0.25;

pub struct Options {
    capacity: i64,
    error_rate: f64,
    expansion: i64,
    is_non_scaling: bool,
    pub may_create: bool,
}

impl Options {
    pub const DEFAULT: Self = Self {
        capacity: 100,
        error_rate: 0.01,
        expansion: 2,
        is_non_scaling: false,
        may_create: true,
    };

    /// The arguments of BF.RESERVE after its key.
    pub fn of_reserve(call: &mut Call) -> Result<Self> {
        let request = call.args.request;
        if request.len() > 7 {
            return Err(call.wrong_arity());
        }
        let error_rate = parse_double(call.bytes()?).ok_or(Error::fixed("ERR bad error rate"))?;
        if !is_rate(error_rate) {
            return Err(Error::new("error rate must be in the range (0.000000, 1.000000)"));
        }
        let capacity = integer_in(CAPACITIES, call.bytes()?, "capacity")?;
        // An option counts wherever it is, even as the key. Any other word is ignored.
        let is_non_scaling = find_word(call, 1, "nonscaling").is_some();
        let mut options = Self { capacity, error_rate, is_non_scaling, ..Self::DEFAULT };
        if let Some(nth) = find_word(call, 1, "expansion") {
            let text = request.get(nth + 1).ok_or(Error::fixed("ERR no expansion"))?;
            if is_non_scaling && parse_integer(text).is_some_and(|factor| factor != 0) {
                return Err(Error::fixed("Nonscaling filters cannot expand"));
            }
            options.expansion = integer_in(EXPANSIONS, text, "expansion")?;
        }
        Ok(options)
    }

    /// The arguments of BF.INSERT between its key and its items. A few letters tell each option.
    pub fn of_insert(call: &mut Call) -> Result<Self> {
        let mut options = Self::DEFAULT;
        loop {
            let word = required(call)?;
            match [0, 1, 2].map(|nth| word.get(nth).map_or(0, u8::to_ascii_lowercase)) {
                [b'i', ..] if call.has_args() => return Ok(options),
                [b'i', ..] => return Err(call.wrong_arity()),
                [b'e', b'r', _] => {
                    let rate = parse_double(required(call)?).filter(|&rate| is_rate(rate));
                    options.error_rate = rate.ok_or(Error::fixed("Bad error rate"))?;
                }
                [b'e', ..] => {
                    options.expansion = integer_in(EXPANSIONS, required(call)?, "expansion")
                        .map_err(|_| Error::fixed("Bad expansion"))?;
                }
                [b'c', ..] => {
                    options.capacity = integer_in(CAPACITIES, required(call)?, "capacity")
                        .map_err(|_| Error::fixed("Bad capacity"))?;
                }
                [b'n', _, b'c'] => options.may_create = false,
                [b'n', ..] => options.is_non_scaling = true,
                _ => return Err(Error::fixed("Unknown argument received")),
            }
        }
    }

    pub fn header(&self) -> Result<Header> {
        let error_rate = self.error_rate.min(HIGHEST_ERROR_RATE);
        let scales = !self.is_non_scaling && self.expansion > 0;
        let header = Header::new(self.capacity as u64, error_rate, self.expansion as u32, scales);
        header.map_err(|unfit| match unfit {
            Unfit::Invalid => Error::fixed("ERR could not create filter"),
            Unfit::TooLarge => Error::fixed("ERR Insufficient memory to create filter"),
        })
    }
}

fn is_rate(number: f64) -> bool {
    number > 0.0 && number < 1.0
}

fn required<'a>(call: &mut Call<'a>) -> Result<&'a [u8]> {
    call.args.next().ok_or_else(|| call.wrong_arity())
}

fn integer_in(range: RangeInclusive<i64>, text: &[u8], name: &str) -> Result<i64> {
    let (least, most) = (range.start(), range.end());
    match parse_integer(text) {
        Some(number) if range.contains(&number) => Ok(number),
        Some(_) => Err(Error::new(format_args!("{name} must be in the range [{least}, {most}]"))),
        None => Err(Error::new(format_args!("bad {name}"))),
    }
}
