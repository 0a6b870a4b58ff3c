//! INCREX: a counter with bounds and a deadline.

use gyre_storage::{Key, Millis, Value};

use super::options::Expiry;
use crate::base::long_double::LongDouble;
use crate::execution::Call;
use crate::execution::call::deadline::Unit;
use crate::wire::protocol::{Error, Reply, Result, parse_integer};

/// An integer or a float. A sum of two is exact or infinite, so it can be held against the bounds.
trait Number: Copy + PartialOrd + ToString {
    const ZERO: Self;
    const EVENT: &str;
    /// What text is that does not parse.
    const MALFORMED: &str;

    fn parse(text: &[u8]) -> Option<Self>;
    fn widest_bounds() -> [Self; 2];
    fn add(self, step: Self) -> Result<Self>;
    fn step_from(self, old: Self) -> Result<Self>;
    fn reply(self, reply: &mut Reply) -> Result;
}

impl Number for i128 {
    const ZERO: Self = 0;
    const EVENT: &str = "incrby";
    const MALFORMED: &str = "not an integer or out of range";

    fn parse(text: &[u8]) -> Option<Self> {
        parse_integer(text).map(Self::from)
    }

    fn widest_bounds() -> [Self; 2] {
        [i64::MIN, i64::MAX].map(Self::from)
    }

    fn add(self, step: Self) -> Result<Self> {
        Ok(self + step)
    }

    fn step_from(self, old: Self) -> Result<Self> {
        let step = i64::try_from(self - old).map(Self::from);
        step.map_err(|_| Error::fixed("ERR applied increment would overflow"))
    }

    fn reply(self, reply: &mut Reply) -> Result {
        reply.integer(self)
    }
}

impl Number for LongDouble {
    const ZERO: Self = Self::ZERO;
    const EVENT: &str = "incrbyfloat";
    const MALFORMED: &str = "not a valid float";

    fn parse(text: &[u8]) -> Option<Self> {
        Self::parse(text)
    }

    fn widest_bounds() -> [Self; 2] {
        [-Self::largest(), Self::largest()]
    }

    fn add(self, step: Self) -> Result<Self> {
        self.plus(step)
            .filter(|_| self.is_finite())
            .ok_or(Error::fixed("ERR value cannot be Infinity"))
    }

    fn step_from(self, old: Self) -> Result<Self> {
        self.checked_add(-old).ok_or(Error::fixed("ERR applied increment would be Infinity"))
    }

    fn reply(self, reply: &mut Reply) -> Result {
        reply.long_double(self)
    }
}

#[derive(Clone, Copy)]
enum Step {
    Integer(i128),
    Float(LongDouble),
}

#[derive(Default)]
struct Options<'a> {
    step: Option<Step>,
    /// They are read once the kind of number is known.
    bounds: [Option<&'a [u8]>; 2],
    saturates: bool,
    expiry: Option<Expiry>,
    amount: &'a [u8],
    keeps_own_deadline: bool,
}

impl<'a> Options<'a> {
    fn parse(call: &mut Call<'a>) -> Result<Self> {
        let mut options = Self::default();
        while let Some(word) = call.keyword() {
            let persists = options.expiry == Some(Expiry::Persist);
            match word.get() {
                b"byint" if options.step.is_none() => {
                    options.step = Some(Step::Integer(number("Increment", call.bytes()?)?));
                }
                b"byfloat" if options.step.is_none() => {
                    let step = Some(number::<LongDouble>("Increment", call.bytes()?)?)
                        .filter(|it| it.is_finite());
                    let step =
                        step.ok_or(Error::fixed("ERR BYFLOAT increment cannot be Infinity"))?;
                    options.step = Some(Step::Float(step));
                }
                b"lbound" if options.bounds[0].is_none() => options.bounds[0] = Some(call.bytes()?),
                b"ubound" if options.bounds[1].is_none() => options.bounds[1] = Some(call.bytes()?),
                b"saturate" if !options.saturates => options.saturates = true,
                b"enx" if !options.keeps_own_deadline && !persists => {
                    options.keeps_own_deadline = true
                }
                _ if options.expiry.is_some() => return Err(Error::SYNTAX),
                b"persist" if !options.keeps_own_deadline => options.expiry = Some(Expiry::Persist),
                word => {
                    options.expiry = Some(Expiry::Given(Unit::named(word).ok_or(Error::SYNTAX)?));
                    options.amount = call.bytes()?;
                }
            }
        }
        Ok(options)
    }

    fn bounds<N: Number>(&self) -> Result<[N; 2]> {
        let ([least, most], [lower, upper]) = (N::widest_bounds(), self.bounds);
        let lower = lower.map_or(Ok(least), |text| number("LBOUND", text))?;
        let upper = upper.map_or(Ok(most), |text| number("UBOUND", text))?;
        if lower > upper {
            return Err(Error::fixed("ERR LBOUND can't be greater than UBOUND"));
        }
        Ok([lower, upper])
    }

    fn deadline(&self, call: &Call) -> Result<Option<Millis>> {
        match self.expiry {
            Some(Expiry::Given(unit)) => call.positive_deadline(self.amount, unit).map(Some),
            _ if self.keeps_own_deadline => {
                Err(Error::fixed("ERR ENX flag requires an expiration"))
            }
            _ => Ok(None),
        }
    }
}

fn number<N: Number>(what: &str, text: &[u8]) -> Result<N> {
    N::parse(text).ok_or_else(|| Error::new(format_args!("{what} is {}", N::MALFORMED)))
}

pub fn increx(call: &mut Call) -> Result {
    let (key, options) = (call.key()?, Options::parse(call)?);
    match options.step.unwrap_or(Step::Integer(1)) {
        Step::Integer(step) => count(call, key, step, &options),
        Step::Float(step) => count(call, key, step, &options),
    }
}

fn count<N: Number>(call: &mut Call, key: Key, step: N, options: &Options) -> Result {
    let ([lower, upper], deadline) = (options.bounds::<N>()?, options.deadline(call)?);
    let item = call.read_to_write(key)?;
    let old = call.string_of(item)?.map_or(Ok(N::ZERO), |text| number("value", &text))?;
    let total = match old.add(step)? {
        sum if lower <= sum && sum <= upper => sum,
        _ if !options.saturates => return reply(call, old, N::ZERO),
        sum if sum < lower => lower,
        _ => upper,
    };
    let applied = total.step_from(old)?;
    call.announce(key, N::EVENT);
    let deadline = match (item.and_then(|item| item.deadline()), options.expiry) {
        (Some(_), Some(Expiry::Persist)) => {
            call.announce(key, "persist");
            None
        }
        (own @ Some(_), _) if options.keeps_own_deadline => own,
        (own, _) => deadline.inspect(|_| call.announce(key, "expire")).or(own),
    };
    let text = total.to_string();
    match deadline.filter(|_| deadline != item.and_then(|item| item.deadline())) {
        Some(new) => call.store(key, Value::Bytes(text.as_bytes()), Some(new))?,
        // A key still exists in the millisecond of its deadline.
        None => call.txn.set(key, Value::Bytes(text.as_bytes()), deadline)?,
    }
    reply(call, total, applied)
}

fn reply<N: Number>(call: &mut Call, total: N, applied: N) -> Result {
    call.reply.array(2)?;
    total.reply(&mut call.reply)?;
    applied.reply(&mut call.reply)
}
