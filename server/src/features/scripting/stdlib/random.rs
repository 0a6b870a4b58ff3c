//! `math.random`, which gives the same numbers for a seed as in Redis.

use mlua::Result;

use crate::features::scripting::fault::{bad_argument, message};
use crate::features::scripting::host;
use crate::features::scripting::native::{Arguments, Module};
use crate::features::scripting::rand48::Random;

pub fn install(module: &Module) -> Result<()> {
    module.define("random", random)?;
    module.define("randomseed", |arguments| {
        let random = Random::seeded(arguments.integer(1)? as i32);
        host::locals(|locals| locals.random = Some(random));
        Ok(())
    })
}

fn random(arguments: &Arguments) -> Result<f64> {
    let unseeded = || Random(fastrand::u64(..));
    let fraction = host::locals(|locals| locals.random.get_or_insert_with(unseeded).fraction());
    let bound = |position| arguments.integer(position).map(|bound| f64::from(bound as i32));
    let (low, high) = match arguments.len() {
        0 => return Ok(fraction),
        1 => (1.0, bound(1)?),
        2 => (bound(1)?, bound(2)?),
        _ => return Err(message("wrong number of arguments")),
    };
    if low > high {
        return Err(bad_argument(arguments.len(), "interval is empty"));
    }
    Ok((fraction * (high - low + 1.0)).floor() + low)
}
