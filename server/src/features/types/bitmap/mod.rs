//! Strings as rows of bits, the first being the highest of the first byte.

mod combine;
mod field;
mod range;

use gyre_storage::types::Text;
use gyre_storage::{Edit, Key};

use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Overwrite, ReadOnly, ReadWrite, Update, Variable};
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::protocol::{Error, Result, parse_integer};

pub const FAMILY: Family = Family::new("bitmap", &[Category::Bitmap], COMMANDS).title("Bitmaps");

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];

const COMMANDS: &[Command] = &[
    Command::new("setbit", 4, setbit)
        .doc("key offset <0 | 1>", "Sets or clears a bit, and returns what it was.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Update])]),
    Command::new("getbit", 3, getbit)
        .doc("key offset", "Returns a bit.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("bitcount", -2, range::bitcount)
        .doc("key [first last [BYTE | BIT]]", "Counts the bits that are set.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("bitpos", -3, range::bitpos)
        .doc(
            "key <0 | 1> [first [last [BYTE | BIT]]]",
            "Finds the first bit that is clear, or set.",
        )
        .flags(&[Readonly])
        .keys(READS),
    Command::new("bitop", -4, combine::bitop)
        .doc(
            "<AND | OR | XOR | NOT | DIFF | DIFF1 | ANDOR | ONE> destination key [key ...]",
            "Combines strings bit by bit.",
        )
        .flags(&[Write, DenyOom])
        .keys(&[
            KeySpec::at(2, &[Overwrite, Update]),
            KeySpec::new(3, Extent::ToEnd, 1, &[ReadOnly, Access]),
        ])
        .event("set"),
    Command::new("bitfield", -2, field::bitfield)
        .doc(
            "key [GET type offset | SET type offset value | INCRBY type offset step | \
             OVERFLOW <WRAP | SAT | FAIL> ...]",
            "Reads and changes integers of any width at any offset.",
        )
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Update, Variable])])
        .key_use(field::key_use)
        .event("setbit"),
    Command::new("bitfield_ro", -2, field::bitfield)
        .doc("key [GET type offset ...]", "Reads integers of any width at any offset.")
        .flags(&[Readonly, Fast])
        .keys(READS),
];

const BAD_OFFSET: Error = Error::fixed("ERR bit offset is not an integer or out of range");

fn getbit(call: &mut Call) -> Result {
    let (key, offset) = (call.key()?, call.bytes()?);
    let offset = bit_offset(call, parse_integer(offset))?;
    let bits = call.string(key)?.unwrap_or_default();
    call.reply.flag(bit(&bits, offset))
}

fn setbit(call: &mut Call) -> Result {
    let (key, offset) = (call.key()?, call.bytes()?);
    let offset = bit_offset(call, parse_integer(offset))?;
    let on = match call.integer() {
        Ok(given @ (0 | 1)) => given == 1,
        _ => return Err(Error::new("bit is not an integer or out of range")),
    };
    let mut bits = edit_up_to(call, key, offset)?;
    let was = bit(&bits, offset);
    if was != on {
        let mut byte = [bits[offset / 8]];
        flip(&mut byte, offset % 8);
        bits.write(offset / 8, &byte);
    }
    call.reply.flag(was)
}

fn bit_offset(call: &Call, number: Option<i64>) -> Result<usize> {
    let offset = number.and_then(|number| usize::try_from(number).ok());
    offset.filter(|offset| offset / 8 < call.context.longest_string()).ok_or(BAD_OFFSET)
}

/// Opens a string, and pads it with zeroes if it ends before this bit.
fn edit_up_to<'a>(call: &mut Call<'a>, key: Key<'a>, offset: usize) -> Result<Edit<'a, Text>> {
    let (mut text, len) = (call.edit_or_create::<Text>(key)?, offset / 8 + 1);
    if len > text.len() {
        text.reserve(text.growth(len))?;
        text.pad(len);
    }
    Ok(text)
}

/// Those past the end are clear.
fn bit(bytes: &[u8], offset: usize) -> bool {
    bytes.get(offset / 8).is_some_and(|byte| byte & (0x80 >> (offset % 8)) != 0)
}

fn flip(bytes: &mut [u8], offset: usize) {
    bytes[offset / 8] ^= 0x80 >> (offset % 8);
}
