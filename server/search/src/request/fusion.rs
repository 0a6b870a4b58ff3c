//! FT.HYBRID's COMBINE: one ranking from those of the two subqueries.

use gyre_hnsw::Metric;
use hashbrown::HashMap;

use crate::args::{self, Args, Keyword, unknown};
use crate::error::{Error, Result, shown};
use crate::pipeline::{Memory, size_of_values};
use crate::selection::Row;
use crate::value::Value;

const RRF: Method = Method::Rrf { constant: 60.0 };

#[derive(Clone, Copy)]
enum Method {
    /// Reciprocal rank fusion.
    Rrf {
        constant: f64,
    },
    Linear {
        weights: [f64; 2],
    },
}

pub struct Combine<'a> {
    method: Method,
    /// The most rows to take of each subquery.
    pub window: usize,
    pub yields: Option<&'a str>,
}

impl Default for Combine<'_> {
    fn default() -> Self {
        Self { method: RRF, window: 20, yields: None }
    }
}

impl<'a> Combine<'a> {
    /// From the method on.
    pub fn parse(args: &mut Args<'a>, most_rows: usize) -> Result<Self> {
        let mut combine = Self::default();
        let name = Keyword::new(args.bytes("COMBINE")?);
        if !matches!(&*name, "RRF" | "LINEAR") {
            return Err(Error::coded(
                "SYNTAX",
                format_args!("Unknown COMBINE method `{}`", shown(name.given)),
            ));
        }
        let (mut words, mut alpha, mut beta) = (args.counted(&name)?, None, None);
        while let Some(option) = words.keyword() {
            match (&*name, &*option) {
                ("RRF", "CONSTANT") => {
                    combine.method = Method::Rrf { constant: words.float(&option, 0.0..)? }
                }
                ("LINEAR", "ALPHA") => alpha = Some(words.float(&option, ..)?),
                ("LINEAR", "BETA") => beta = Some(words.float(&option, ..)?),
                (_, "WINDOW") => combine.window = words.integer(&option, 1..)?.min(most_rows),
                (_, "YIELD_SCORE_AS") => set_yield(&mut combine.yields, &mut words)?,
                _ => return Err(unknown(option.given, &name)),
            }
        }
        if &*name == "LINEAR" {
            let weights = match (alpha, beta) {
                (Some(alpha), Some(beta)) => [alpha, beta],
                (None, None) => [0.3, 0.7],
                (Some(_), None) => return Err(Error::coded("SYNTAX", "Missing value for BETA")),
                (None, Some(_)) => return Err(Error::coded("SYNTAX", "Missing value for ALPHA")),
            };
            combine.method = Method::Linear { weights };
        }
        if args.accept("YIELD_SCORE_AS") {
            set_yield(&mut combine.yields, args)?;
        }
        Ok(combine)
    }
}

/// The argument of YIELD_SCORE_AS.
pub fn set_yield<'a>(name: &mut Option<&'a str>, args: &mut Args<'a>) -> Result {
    match name.replace(args::name(args.bytes("YIELD_SCORE_AS")?)?) {
        Some(_) => Err(Error::coded("PARAM_DUP", "Duplicate YIELD_SCORE_AS argument")),
        None => Ok(()),
    }
}

pub struct Fusion {
    method: Method,
    metric: Metric,
    /// The rows that each subquery has given.
    ranks: [usize; 2],
    /// Each has the combined score, and after its columns the score of each subquery.
    rows: Vec<Row>,
    places: HashMap<Vec<u8>, usize>,
}

impl Fusion {
    pub fn new(combine: &Combine, metric: Metric) -> Self {
        Self {
            method: combine.method,
            metric,
            ranks: [0; 2],
            rows: Vec::new(),
            places: HashMap::new(),
        }
    }

    /// A row of the second subquery has its distance as one more column.
    pub fn push(&mut self, nth: usize, mut row: Row, memory: &mut Memory) -> Result {
        let score = match nth {
            0 => row.score,
            _ => row
                .values
                .pop()
                .and_then(|it| it.as_number())
                .map_or(0.0, |it| similarity(self.metric, it)),
        };
        let place = *self.places.entry_ref(&row.key[..]).or_insert(self.rows.len());
        if place == self.rows.len() {
            row.score = 0.0;
            row.values.extend([Value::Missing, Value::Missing]);
            memory.charge(size_of_row(&row))?;
            self.rows.push(row);
        }
        self.ranks[nth] += 1;
        let row = &mut self.rows[place];
        row.score += match self.method {
            Method::Rrf { constant } => 1.0 / (constant + self.ranks[nth] as f64),
            Method::Linear { weights } => weights[nth] * score,
        };
        let scores = row.values.len() - 2;
        row.values[scores + nth] = Value::Number(score);
        Ok(())
    }

    /// Gives the rows with the highest score first, and returns their number.
    pub fn finish(
        mut self,
        memory: &mut Memory,
        mut emit: impl FnMut(Row, &mut Memory) -> Result,
    ) -> Result<usize> {
        self.rows.sort_by(|a, b| b.score.total_cmp(&a.score));
        for row in self.rows {
            memory.release(size_of_row(&row));
            emit(row, memory)?;
        }
        Ok(self.places.len())
    }
}

fn size_of_row(row: &Row) -> usize {
    size_of::<Row>()
        + size_of::<(Vec<u8>, usize)>()
        + 2 * row.key.len()
        + size_of_values(&row.values)
}

/// A score that is higher for the nearer, and from 0 to 1 for vectors of unit length.
fn similarity(metric: Metric, distance: f64) -> f64 {
    match metric {
        Metric::L2 => 1.0 / (1.0 + distance),
        Metric::Cosine | Metric::InnerProduct => (2.0 - distance) / 2.0,
    }
}
