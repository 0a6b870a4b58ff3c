//! `bit`: operations on the low 32 bits of numbers.

use mlua::Result;

use crate::features::scripting::native::{Arguments, Module};

pub fn install(module: &Module) -> Result<()> {
    let unary = |name, apply: fn(i32) -> i32| {
        module.define(name, move |arguments| bits(arguments, 1).map(apply))
    };
    unary("tobit", |value| value)?;
    unary("bnot", |value| !value)?;
    unary("bswap", i32::swap_bytes)?;

    let folding = |name, apply: fn(i32, i32) -> i32| {
        module.define(name, move |arguments| {
            let fold = |sum, position| Ok(apply(sum, bits(arguments, position)?));
            (2..=arguments.len()).rev().try_fold(bits(arguments, 1)?, fold)
        })
    };
    folding("band", |left, right| left & right)?;
    folding("bor", |left, right| left | right)?;
    folding("bxor", |left, right| left ^ right)?;

    let shifting = |name, apply: fn(i32, u32) -> i32| {
        module.define(name, move |arguments| {
            Ok(apply(bits(arguments, 1)?, bits(arguments, 2)? as u32 & 31))
        })
    };
    shifting("lshift", |value, by| value << by)?;
    shifting("rshift", |value, by| (value as u32 >> by) as i32)?;
    shifting("arshift", |value, by| value >> by)?;
    shifting("rol", i32::rotate_left)?;
    shifting("ror", i32::rotate_right)?;

    module.define("tohex", tohex)
}

fn bits(arguments: &Arguments, position: usize) -> Result<i32> {
    // Adding this rounds to an integer and leaves it in the low bits of the mantissa.
    const ALIGNER: f64 = (3u64 << 51) as f64;
    Ok((arguments.number(position)? + ALIGNER).to_bits() as i32)
}

/// A negative count of digits asks for upper case.
fn tohex(arguments: &Arguments) -> Result<String> {
    let value = bits(arguments, 1)?;
    let count = if arguments.len() < 2 { 8 } else { bits(arguments, 2)? };
    let mut digits = if count < 0 { format!("{value:08X}") } else { format!("{value:08x}") };
    Ok(digits.split_off(8 - count.unsigned_abs().min(8) as usize))
}
