//! BITFIELD.

use gyre_storage::types::Text;

use super::{bit, bit_offset, edit_up_to, flip};
use crate::execution::Call;
use crate::wire::commands::KeyFlag::{self, Access, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Args, Flag, Keyword};
use crate::wire::protocol::{Error, Reply, Result, parse_integer};

const BAD_TYPE: Error = Error::fixed(
    "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.",
);

#[derive(Clone, Copy)]
struct Field {
    offset: usize,
    width: usize,
    signed: bool,
}

#[derive(Clone, Copy)]
enum Overflow {
    Wrap,
    Saturate,
    Fail,
}

#[derive(Clone, Copy)]
enum Action {
    Get,
    Set(i64, Overflow),
    Add(i64, Overflow),
}

pub fn bitfield(call: &mut Call) -> Result {
    let (key, steps) = (call.key()?, parse_steps(call)?);
    let written = steps.iter().filter(|(_, action)| !matches!(action, Action::Get));
    call.reply.array(steps.len())?;
    let Some(last_bit) = written.map(|(field, _)| field.offset + field.width - 1).max() else {
        let bytes = call.string(key)?.unwrap_or_default();
        return steps.iter().try_for_each(|(field, _)| call.reply.integer(field.read(&bytes)));
    };
    if call.entry.flags.has(Flag::Readonly) {
        return Err(Error::new("BITFIELD_RO only supports the GET subcommand"));
    }
    let mut text = edit_up_to(call, key, last_bit)?;
    let mut all_failed = true;
    for (field, action) in steps {
        let old = field.read(&text);
        let Some(new) = field.apply(action, old, &mut call.reply)? else { continue };
        all_failed = false;
        if new != old {
            field.flip_bits(&mut text, old ^ new);
        }
    }
    if all_failed {
        call.announce_nothing(key);
    }
    Ok(())
}

fn parse_steps(call: &mut Call) -> Result<Vec<(Field, Action)>> {
    let (mut steps, mut overflow) = (Vec::new(), Overflow::Wrap);
    while let Some(word) = call.keyword() {
        match (word.get(), call.args.len()) {
            (b"get", 2..) => steps.push((Field::parse(call)?, Action::Get)),
            (b"set", 3..) => {
                steps.push((Field::parse(call)?, Action::Set(call.integer()?, overflow)))
            }
            (b"incrby", 3..) => {
                steps.push((Field::parse(call)?, Action::Add(call.integer()?, overflow)))
            }
            (b"overflow", 1..) => {
                let unknown = Error::fixed("ERR Invalid OVERFLOW type specified");
                overflow = Overflow::named(call.bytes()?).ok_or(unknown)?;
            }
            _ => return Err(Error::SYNTAX),
        }
    }
    Ok(steps)
}

pub fn key_use(mut args: Args) -> &'static [KeyFlag] {
    args.next();
    while let Some(word) = args.keyword() {
        match (word.get(), args.len()) {
            (b"get", 2..) => args.nth(1),
            (b"overflow", 1..) => args.next(),
            _ => return &[ReadWrite, Access, Update],
        };
    }
    &[ReadOnly, Access]
}

impl Overflow {
    fn named(name: &[u8]) -> Option<Self> {
        match Keyword::new(name).get() {
            b"wrap" => Some(Self::Wrap),
            b"sat" => Some(Self::Saturate),
            b"fail" => Some(Self::Fail),
            _ => None,
        }
    }
}

impl Field {
    fn parse(call: &mut Call) -> Result<Self> {
        let (signed, width) =
            match call.bytes()?.split_first().map(|(sign, rest)| (sign, parse_integer(rest))) {
                Some((b'i', Some(width @ 1..=64))) => (true, width),
                Some((b'u', Some(width @ 1..=63))) => (false, width),
                _ => return Err(BAD_TYPE),
            };
        let offset = match call.bytes()? {
            [b'#', nth @ ..] => parse_integer(nth).and_then(|nth| nth.checked_mul(width)),
            offset => parse_integer(offset),
        };
        Ok(Self { offset: bit_offset(call, offset)?, width: width as usize, signed })
    }

    fn read(self, bytes: &[u8]) -> i64 {
        let bits = (self.offset..self.offset + self.width).map(|at| i128::from(bit(bytes, at)));
        self.wrap(bits.fold(0, |number, bit| number << 1 | bit))
    }

    /// Flips the field's bits that are set in `mask`.
    fn flip_bits(self, text: &mut Text, mask: i64) {
        let (start, end) = (self.offset / 8, self.offset % 8 + self.width);
        let bytes = &mut [0; 9][..end.div_ceil(8)];
        bytes.copy_from_slice(&text[start..][..end.div_ceil(8)]);
        for nth in (0..self.width).filter(|nth| mask >> nth & 1 == 1) {
            flip(bytes, end - 1 - nth);
        }
        text.write(start, bytes);
    }

    fn least(self) -> i128 {
        if self.signed { -1 << (self.width - 1) } else { 0 }
    }

    fn wrap(self, number: i128) -> i64 {
        ((number - self.least()).rem_euclid(1 << self.width) + self.least()) as i64
    }

    /// Replies, and returns what is to be written.
    fn apply(self, action: Action, old: i64, reply: &mut Reply) -> Result<Option<i64>> {
        let (wanted, overflow) = match action {
            Action::Get => return reply.integer(old).map(|()| None),
            Action::Set(value, overflow) if self.signed => (i128::from(value), overflow),
            Action::Set(value, overflow) => (i128::from(value.cast_unsigned()), overflow),
            Action::Add(step, overflow) => (i128::from(old) + i128::from(step), overflow),
        };
        let nearest = wanted.clamp(self.least(), self.least() + (1 << self.width) - 1);
        let new = match overflow {
            Overflow::Wrap => self.wrap(wanted),
            Overflow::Fail if nearest != wanted => return reply.null().map(|()| None),
            Overflow::Saturate | Overflow::Fail => nearest as i64,
        };
        reply.integer(if matches!(action, Action::Set(..)) { old } else { new }).map(|()| Some(new))
    }
}
