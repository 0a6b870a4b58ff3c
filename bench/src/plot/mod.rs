//! SVG plots of a result. They are drawn from its JSON, so a saved result gives the same ones.

mod axis;
mod latency;
mod results;
mod sheet;
mod throughput;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use self::results::Results;

/// Call it before measuring too, so that a bad folder costs no run.
pub fn make_folder(folder: &Path) -> Result<()> {
    let writable = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    writable.map(drop).with_context(|| format!("cannot write plots to the folder {folder:?}"))
}

/// `report` is that of `run` or `compare`.
pub fn draw(report: Value, folder: &Path) -> Result<()> {
    let results = Results::read(report).context("this is no result of run or compare")?;
    make_folder(folder)?;
    let save = |name, svg| {
        let path = folder.join(name);
        fs::write(&path, svg).with_context(|| format!("cannot write {path:?}"))
    };
    save("latency.svg", latency::draw(&results)?)?;
    match &results.baseline {
        Some(baseline) => save("throughput.svg", throughput::draw(&results, baseline)?),
        None => Ok(()),
    }
}
