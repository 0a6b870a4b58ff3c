//! The values of BSON that JSON has too. The `bson` crate would bring clocks and random numbers for the rest.

use super::number::Number;
use super::packed;
use super::parse::{DEEPEST, close_object};
use super::tree::Value;

/// Packs the first member of a document, as Redis does. `None` is for what is damaged or is not JSON.
pub fn first_member(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut document = Vec::new();
    container(true, &mut bytes, DEEPEST + 1, &mut document)?;
    Some(Value::unpack(&document).items()?.get(0).map_or(Value::Null, |(_, value)| value).packed())
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

/// Bytes with a length before them, which counts `counted` of its own, and a zero after them.
fn take_framed<'a>(counted: usize, rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = (u32::from_le_bytes(take(rest)?) as usize).checked_sub(counted)?;
    rest.split_off(..len)?.strip_suffix(&[0])
}

fn checked(text: &[u8]) -> Option<&[u8]> {
    str::from_utf8(text).ok().map(str::as_bytes)
}

fn container(is_object: bool, rest: &mut &[u8], levels: usize, out: &mut Vec<u8>) -> Option<()> {
    let (members, levels) = (&mut take_framed(4, rest)?, levels.checked_sub(1)?);
    let (opened, mut count) = (packed::open(is_object, out), 0);
    while let Some(&kind) = members.split_off_first() {
        let name = members.split_off(..=memchr::memchr(0, members)?)?;
        if is_object {
            packed::put_name(checked(&name[..name.len() - 1])?, out);
        }
        let mut number = |number| packed::put_number(number, out);
        match kind {
            1 => number(Number::Float(
                Some(f64::from_le_bytes(take(members)?)).filter(|it| it.is_finite())?,
            )),
            16 => number(Number::Integer(i32::from_le_bytes(take(members)?).into())),
            18 => number(Number::Integer(i64::from_le_bytes(take(members)?))),
            2 => packed::put_string(checked(take_framed(0, members)?)?, out),
            3 | 4 => container(kind == 3, members, levels, out)?,
            8 => Value::Bool(take(members)? != [0]).pack(out),
            10 => Value::Null.pack(out),
            _ => return None,
        }
        count += 1;
    }
    if is_object {
        close_object(opened, count, out)
    } else {
        packed::close(opened, count, out)
    }
    Some(())
}
