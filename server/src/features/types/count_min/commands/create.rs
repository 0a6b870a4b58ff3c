//! Making sketches.

use super::Sketch;
use crate::execution::Call;
use crate::features::types::count_min::value::{self, Dimensions};
use crate::features::types::sketch::commands::create;
use crate::wire::protocol::{Error, Result};

pub fn by_dimensions(call: &mut Call) -> Result {
    make(call, |call| {
        let mut positive =
            |error| call.integer().ok().filter(|&number| number > 0).ok_or(Error::fixed(error));
        Ok((positive("CMS: invalid width")?, positive("CMS: invalid depth")?))
    })
}

pub fn by_error(call: &mut Call) -> Result {
    make(call, |call| {
        let mut share = |error| {
            call.double().ok().filter(|&it| it > 0.0 && it < 1.0).ok_or(Error::fixed(error))
        };
        let error = share("CMS: invalid overestimation value")?;
        // In single precision, to come out as in RedisBloom.
        let probability = share("CMS: invalid prob value")? as f32;
        let depth = f64::from(probability.log10() / 0.5_f32.log10());
        let whole = |number: f64| if number < i64::MAX as f64 { number.ceil() as i64 } else { 0 };
        Ok((whole(2.0 / error), whole(depth)))
    })
}

fn make(call: &mut Call, width_and_depth: fn(&mut Call) -> Result<(i64, i64)>) -> Result {
    let key = call.key()?;
    if call.read_to_write(key)?.is_some() {
        return Err(Error::fixed("CMS: key already exists"));
    }
    let (width, depth) = width_and_depth(call)?;
    if width.checked_mul(depth).is_none_or(|counters| counters < 1) {
        return Err(Error::fixed("CMS: invalid init arguments"));
    }
    let dimensions = Dimensions::new(width as u64, depth as u64)
        .ok_or(Error::fixed("CMS: Insufficient memory to create the key"))?;
    value::create(&mut *create::<Sketch>(call, key, dimensions.size())?, dimensions);
    call.reply.ok()
}
