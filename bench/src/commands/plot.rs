//! `plot`: the plots of a saved result.

use std::fs::File;
use std::io::BufReader;

use anyhow::{Context, Result};

use crate::cli::PlotArgs;
use crate::plot;

pub fn execute(PlotArgs { result, folder }: &PlotArgs) -> Result<()> {
    let file = File::open(result).with_context(|| format!("cannot read {result:?}"))?;
    let report = serde_json::from_reader(BufReader::new(file))
        .with_context(|| format!("cannot read {result:?} as the output of --json"))?;
    plot::draw(report, folder).with_context(|| format!("cannot plot {result:?}"))
}
