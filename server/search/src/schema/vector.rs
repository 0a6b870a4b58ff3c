//! The options of a VECTOR attribute.

use gyre_hnsw::Metric;

use super::{Algorithm, Component, VectorOptions};
use crate::args::{self, Args, Keyword, UNKNOWN, bad};
use crate::error::{Error, Result, shown};
use crate::reply::Reply;

const MAX_DIMENSIONS: usize = 65_536;
/// A larger option is taken as its limit, since it only trades time for recall.
const MAX_M: usize = 1024;
const MAX_EF_CONSTRUCTION: usize = 4096;
const MAX_EF_RUNTIME: usize = 1 << 20;

const ALGORITHMS: [(&str, Algorithm); 3] =
    [("FLAT", Algorithm::Flat), ("HNSW", Algorithm::Hnsw), ("SVS-VAMANA", Algorithm::SvsVamana)];
const COMPONENTS: [(&str, Component); 6] = [
    ("FLOAT16", Component::Float16),
    ("BFLOAT16", Component::BFloat16),
    ("FLOAT32", Component::Float32),
    ("FLOAT64", Component::Float64),
    ("INT8", Component::Int8),
    ("UINT8", Component::Uint8),
];
const METRICS: [(&str, Metric); 3] =
    [("L2", Metric::L2), ("IP", Metric::InnerProduct), ("COSINE", Metric::Cosine)];
const COMPRESSIONS: [&str; 6] = ["LVQ8", "LVQ4", "LVQ4x4", "LVQ4x8", "LeanVec4x8", "LeanVec8x8"];

fn choose<T>(
    args: &mut Args,
    option: &str,
    table: impl IntoIterator<Item = (&'static str, T)>,
) -> Result<(&'static str, T)> {
    let given = args.bytes(option)?;
    let mut table = table.into_iter();
    table
        .find(|(name, _)| given.eq_ignore_ascii_case(name.as_bytes()))
        .ok_or_else(|| bad(option, UNKNOWN))
}

impl Algorithm {
    pub fn name(self) -> &'static str {
        ALGORITHMS[self as usize].0
    }
}

impl VectorOptions {
    /// From the algorithm on.
    pub(super) fn parse(args: &mut Args) -> Result<Self> {
        let (name, algorithm) = choose(args, "vector similarity algorithm", ALGORITHMS)?;
        let count = args.integer("vector similarity number of parameters", ..)?;
        let mut args =
            args.split(count).ok_or_else(|| bad("vector similarity", "not enough arguments"))?;
        let mut options = Self {
            algorithm,
            component: Component::Float32,
            dimensions: 0,
            metric: Metric::L2,
            m: 16,
            ef_construction: 200,
            ef_runtime: 10,
            epsilon: 0.01,
            given: Vec::new(),
        };
        while let Some(option) = args.keyword() {
            let value = options.set(option, &mut args)?;
            options.given.retain(|(known, _)| *known != *option);
            options.given.push((option.to_string(), value));
        }
        for needed in ["TYPE", "DIM", "DISTANCE_METRIC"] {
            if options.option(needed).is_none() {
                return Err(Error::arguments(format_args!(
                    "Missing mandatory parameter: cannot create {name} index without specifying \
                     {needed} argument"
                )));
            }
        }
        options.check_svs().map_err(Error::arguments)?;
        Ok(options)
    }

    /// Returns the value in its usual spelling.
    fn set(&mut self, option: Keyword, args: &mut Args) -> Result<String> {
        use Algorithm::{Flat, Hnsw, SvsVamana};
        let algorithm = self.algorithm.name();
        let place = &format!("vector similarity {algorithm} index `{}`", &*option);
        let mut word = "";
        let mut number = 0;
        let mut integer = |least| args.integer(place, least..).inspect(|&given| number = given);
        match (&*option, self.algorithm) {
            ("TYPE", _) => (word, self.component) = choose(args, place, COMPONENTS)?,
            ("DISTANCE_METRIC", _) => (word, self.metric) = choose(args, place, METRICS)?,
            ("COMPRESSION", SvsVamana) => {
                (word, ()) = choose(args, place, COMPRESSIONS.map(|name| (name, ())))?
            }
            ("DIM", _) => self.dimensions = integer(1)?,
            ("M", Hnsw) => self.m = integer(1)?.clamp(2, MAX_M),
            // The lowest layer of an HNSW graph has twice M links.
            ("GRAPH_MAX_DEGREE", SvsVamana) => self.m = (integer(1)? / 2).clamp(2, MAX_M),
            ("EF_CONSTRUCTION", Hnsw) | ("CONSTRUCTION_WINDOW_SIZE", SvsVamana) => {
                self.ef_construction = integer(1)?.min(MAX_EF_CONSTRUCTION);
            }
            ("EF_RUNTIME", Hnsw) | ("SEARCH_WINDOW_SIZE", SvsVamana) => {
                self.ef_runtime = integer(1)?.min(MAX_EF_RUNTIME);
            }
            ("EPSILON", Hnsw | SvsVamana) => {
                self.epsilon = args.float(place, 0.0..)?;
                return Ok(self.epsilon.to_string());
            }
            // These tune Redis's allocation and compression, and change no answer.
            ("INITIAL_CAP", Flat | Hnsw) => _ = integer(0)?,
            ("BLOCK_SIZE", Flat) | ("REDUCE" | "TRAINING_THRESHOLD", SvsVamana) => _ = integer(1)?,
            _ => return Err(bad(&format!("algorithm {algorithm}"), &shown(option.given))),
        }
        if self.dimensions > MAX_DIMENSIONS {
            return Err(Error::limit(format_args!(
                "A vector is limited to {MAX_DIMENSIONS} dimensions"
            )));
        }
        Ok(if word.is_empty() { number.to_string() } else { word.into() })
    }

    fn check_svs(&self) -> std::result::Result<(), &'static str> {
        let is_float = matches!(self.component, Component::Float16 | Component::Float32);
        let threshold = self.integer("TRAINING_THRESHOLD");
        if self.algorithm == Algorithm::SvsVamana && !is_float {
            Err("Not supported data type is given. Expected: FLOAT16, FLOAT32")
        } else if threshold.is_some_and(|threshold| threshold < 1024) {
            Err("Invalid TRAINING_THRESHOLD: cannot be lower than DEFAULT_BLOCK_SIZE (1024)")
        } else if threshold.is_some() && self.option("COMPRESSION").is_none() {
            Err("TRAINING_THRESHOLD is irrelevant when compression was not requested")
        } else if self.option("REDUCE").is_some() && !self.is_lean() {
            Err("REDUCE is irrelevant when compression is not of type LeanVec")
        } else {
            Ok(())
        }
    }

    fn option(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    fn integer(&self, name: &str) -> Option<usize> {
        args::parse(self.option(name)?.as_bytes())
    }

    fn is_lean(&self) -> bool {
        self.option("COMPRESSION").is_some_and(|name| name.starts_with("LeanVec"))
    }

    /// For FT.INFO.
    pub(super) fn describe(&self) -> Vec<(&'static str, Reply)> {
        let word = |name, default| Reply::simple(self.option(name).unwrap_or(default));
        let integer = |name, default| Reply::count(self.integer(name).unwrap_or(default));
        let mut pairs = vec![
            ("algorithm", Reply::simple(self.algorithm.name())),
            ("data_type", word("TYPE", "")),
            ("dim", Reply::count(self.dimensions)),
            ("distance_metric", word("DISTANCE_METRIC", "")),
        ];
        match self.algorithm {
            Algorithm::Flat => {}
            Algorithm::Hnsw => pairs.extend([
                ("M", Reply::count(self.m)),
                ("ef_construction", Reply::count(self.ef_construction)),
            ]),
            Algorithm::SvsVamana => pairs.extend([
                ("graph_max_degree", integer("GRAPH_MAX_DEGREE", 2 * self.m)),
                ("construction_window_size", Reply::count(self.ef_construction)),
                ("compression", word("COMPRESSION", "NO_COMPRESSION")),
            ]),
        }
        if self.option("COMPRESSION").is_some() {
            pairs.push(("training_threshold", integer("TRAINING_THRESHOLD", 10_240)));
        }
        if self.is_lean() {
            pairs.push(("reduced_dim", integer("REDUCE", self.dimensions / 2)));
        }
        pairs
    }
}
