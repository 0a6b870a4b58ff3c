//! Redis's encoding of an array.
//!
//! ```text
//!  array     | count | 0, or 1 and the index before the cursor | element … |
//!  element   | index | tag | a string, or the 8 bytes of a number |
//! ```

use super::array::{Array, LAST_INDEX};
use crate::wire::protocol::{DoubleBuffer, parse_integer};
use crate::wire::types::{ModuleReader, ModuleSkipper, ModuleWriter, RdbType};

pub const TYPE: RdbType = RdbType { code: 28, since: 14, skip };

const STRING: u64 = 0;
const INTEGER: u64 = 1;
const DOUBLE: u64 = 2;
const SHORT_STRING: u64 = 3;

/// Redis keeps these in a pointer, less two bits for the tag.
const INTEGERS: std::ops::Range<i64> = -(1 << 61)..1 << 61;
const LONGEST_SHORT: usize = 7;

const UNKNOWN_TAG: &str = "an array has an element of an unknown kind";

/// Nothing is written as a double, which Redis might spell with other digits.
pub fn save(array: &Array, out: &mut dyn ModuleWriter) {
    out.unsigned(array.count());
    let before_cursor = array.cursor().checked_sub(1);
    out.unsigned(before_cursor.is_some().into());
    before_cursor.inspect(|&index| out.unsigned(index));
    for (index, value) in array.range(0..=LAST_INDEX) {
        out.unsigned(index);
        if let Some(number) = parse_integer(value).filter(|number| INTEGERS.contains(number)) {
            out.unsigned(INTEGER);
            out.signed(number);
        } else {
            out.unsigned(if value.len() <= LONGEST_SHORT { SHORT_STRING } else { STRING });
            out.string(value);
        }
    }
}

pub fn load(input: &mut dyn ModuleReader) -> Result<Array, String> {
    let (mut array, count) = (Array::default(), input.unsigned()?);
    match input.unsigned()? {
        0 => {}
        1 => array.seek(index(input)? + 1),
        _ => return Err("the cursor of an array is damaged".into()),
    }
    for _ in 0..count {
        let index = index(input)?;
        let value = match input.unsigned()? {
            STRING | SHORT_STRING => input.string()?,
            INTEGER => input.signed()?.to_string().into(),
            DOUBLE => spell(input.double()?),
            _ => return Err(UNKNOWN_TAG.into()),
        };
        if !array.set(index, &value) {
            return Err("an array has an index twice".into());
        }
    }
    Ok(array)
}

fn index(input: &mut dyn ModuleReader) -> Result<u64, String> {
    let index = Some(input.unsigned()?).filter(|&index| index <= LAST_INDEX);
    index.ok_or_else(|| "an array has an index that is out of range".into())
}

fn skip(input: &mut dyn ModuleSkipper) -> Result<(), String> {
    let count = input.unsigned()?;
    if input.unsigned()? != 0 {
        input.unsigned()?;
    }
    (0..count).try_for_each(|_| match (input.unsigned()?, input.unsigned()?) {
        (_, STRING | SHORT_STRING) => input.skip_string(),
        (_, INTEGER | DOUBLE) => input.skip_number(),
        _ => Err(UNKNOWN_TAG.into()),
    })
}

/// The text that Redis keeps as this double.
fn spell(number: f64) -> Vec<u8> {
    let mut text = DoubleBuffer::default().format(number).to_vec();
    if text.iter().all(|byte| matches!(byte, b'-' | b'0'..=b'9')) {
        text.extend_from_slice(b".0");
    }
    text
}

/// The double as which Redis keeps an element, and which it then computes with.
pub fn as_double(value: &[u8]) -> Option<f64> {
    let text = str::from_utf8(value).ok().filter(|text| text.len() < 32 && !text.contains('e'))?;
    let number = text.parse::<f64>().ok().filter(|number| number.is_finite())?;
    (number.to_bits() % 4 == 0 && spell(number) == value).then_some(number)
}
