//! A sketch in RDB.
//!
//! ```text
//!  | width | depth | total | the counters |
//! ```

use super::sketch::{CountMin, Dimensions};
use crate::wire::types::{ModuleReader, ModuleWriter};

const DAMAGED: &str = "a count-min sketch is damaged: its dimensions are out of range";

pub fn save(sketch: &CountMin, out: &mut dyn ModuleWriter) {
    let Dimensions { width, depth } = sketch.dimensions();
    [width.into(), depth.into(), sketch.total()].into_iter().for_each(|it| out.unsigned(it));
    out.string(sketch.counters().as_flattened());
}

pub fn load(input: &mut dyn ModuleReader) -> Result<CountMin, String> {
    let dimensions = Dimensions::new(input.unsigned()?, input.unsigned()?).ok_or(DAMAGED)?;
    let mut bytes = Vec::from(dimensions.header(input.unsigned()?));
    input.append_string(4 * dimensions.counters() as u64, &mut bytes)?;
    bytes.shrink_to_fit();
    Ok(CountMin(bytes))
}
