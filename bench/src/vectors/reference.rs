//! Figures that another program measured, such as `bench/usearch-limit`.

use std::collections::HashMap;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::Quantization;
use super::results::{Entry, Run, Setup, check_runs};

#[derive(Deserialize)]
pub struct Reference {
    pub name: String,
    #[serde(flatten)]
    setup: Setup,
    runs: HashMap<Quantization, Vec<Run>>,
}

impl Reference {
    pub fn load(path: &Path, setup: Setup) -> Result<Self> {
        let read = || {
            let it: Self = serde_json::from_reader(BufReader::new(File::open(path)?))?;
            ensure!(it.setup == setup, "it is for {}, but this run has {setup}", it.setup);
            ensure!(!it.name.contains(char::is_control), "its name has a control character");
            it.runs.values().try_for_each(|runs| check_runs(&it.name, runs))?;
            Ok(it)
        };
        read().with_context(|| format!("cannot use --reference {path:?}"))
    }

    pub fn entry(&self, quantization: Quantization) -> Option<Entry> {
        Some(Entry { name: self.name.clone(), runs: self.runs.get(&quantization)?.clone() })
    }
}
