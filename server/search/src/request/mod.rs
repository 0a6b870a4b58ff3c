//! What the commands ask for, and the replies that they make of the rows.

mod aggregate;
mod filters;
mod fusion;
mod highlight;
mod hybrid;
mod options;
mod results;
mod search;
#[cfg(test)]
mod tests;
mod vsim;

use std::sync::Arc;
use std::time::Instant;

pub use results::Results;

use crate::args::Args;
use crate::error::Result;
use crate::pipeline::{Memory, Pipeline};
use crate::schema::Schema;
use crate::selection::{Row, Scorer, Selection, Summary};
use crate::text::Synonyms;
use crate::value::Format;
use fusion::Fusion;
use options::Options;
use results::Shape;
use search::Search;

pub struct Context<'a> {
    pub schema: &'a Arc<Schema>,
    pub synonyms: &'a Arc<Synonyms>,
    pub is_resp3: bool,
    pub defaults: Defaults,
}

#[derive(Clone, Debug)]
pub struct Defaults {
    pub dialect: u8,
    pub scorer: Scorer,
    pub max_search_results: usize,
    pub max_aggregate_results: usize,
    /// The bytes that one request's rows and groups may take.
    pub memory: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Search,
    Aggregate,
    Hybrid,
}

/// WITHCURSOR.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CursorOptions {
    pub count: usize,
    pub max_idle_ms: Option<u64>,
}

pub struct Request {
    selections: Vec<Selection>,
    plan: Plan,
    memory: Memory,
    timeout: Option<u64>,
    cursor: Option<CursorOptions>,
    format: Format,
    is_resp3: bool,
}

/// What becomes of the rows.
enum Plan {
    Search(Search),
    Aggregate(Pipeline),
    Hybrid { fusion: Fusion, pipeline: Pipeline, start: Instant },
}

impl Request {
    /// From the arguments after the index's name.
    pub fn parse(verb: Verb, args: &[&[u8]], context: &Context) -> Result<Self> {
        let (args, mut options) = (Args::new(args), Options::new(context));
        let (selections, plan) = match verb {
            Verb::Search => search::parse(args, &mut options)?,
            Verb::Aggregate => aggregate::parse(args, &mut options)?,
            Verb::Hybrid => hybrid::parse(args, &mut options)?,
        };
        Ok(Self {
            selections,
            plan,
            memory: Memory::new(context.defaults.memory),
            timeout: options.timeout,
            cursor: options.cursor,
            format: options.format()?,
            is_resp3: context.is_resp3,
        })
    }

    /// One, or for FT.HYBRID those of SEARCH and of VSIM.
    pub fn selections(&self) -> &[Selection] {
        &self.selections
    }

    /// TIMEOUT, in milliseconds.
    pub fn timeout(&self) -> Option<u64> {
        self.timeout
    }

    pub fn cursor(&self) -> Option<CursorOptions> {
        self.cursor
    }

    /// Takes the next row of the `nth` selection. After an error the request is of no more use.
    pub fn push(&mut self, nth: usize, row: Row) -> Result {
        match &mut self.plan {
            Plan::Search(search) => search.push(row, &self.selections[0].query, &mut self.memory),
            Plan::Aggregate(pipeline) => pipeline.push(row, &mut self.memory),
            Plan::Hybrid { fusion, .. } => fusion.push(nth, row, &mut self.memory),
        }
    }

    /// There is a summary for each selection.
    pub fn finish(mut self, summaries: &[Summary]) -> Result<Results> {
        let matches = summaries.first().map_or(0, |summary| summary.total);
        let mut warnings: Vec<_> = summaries.iter().flat_map(|s| s.warnings.clone()).collect();
        let mut shape = match self.plan {
            _ if self.is_resp3 => Shape::Resp3 { is_expanded: self.format == Format::Expand },
            Plan::Search(_) => Shape::Flat,
            _ => Shape::Rows,
        };
        let (rows, total) = match self.plan {
            Plan::Search(search) => (search.into_rows(), matches),
            Plan::Aggregate(pipeline) => {
                let (mut rows, total) = pipeline.finish(matches, &mut self.memory)?;
                if self.is_resp3 {
                    self.memory.charge(rows.len() * results::RESP3_ROW_BYTES)?;
                    rows = rows
                        .into_iter()
                        .map(|row| results::resp3_row(Vec::new(), Some(row)))
                        .collect();
                }
                (rows, total)
            }
            Plan::Hybrid { fusion, mut pipeline, start } => {
                let matches =
                    fusion.finish(&mut self.memory, |row, memory| pipeline.push(row, memory))?;
                let outcome = pipeline.finish(matches, &mut self.memory)?;
                shape = Shape::Hybrid { milliseconds: start.elapsed().as_secs_f64() * 1000.0 };
                warnings = hybrid::warnings(summaries);
                outcome
            }
        };
        Ok(Results::new(shape, rows, total, warnings))
    }
}
