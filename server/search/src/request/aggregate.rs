//! FT.AGGREGATE.

use super::Plan;
use super::options::{Options, query_text};
use crate::args::{Args, unknown};
use crate::error::{Error, Result};
use crate::pipeline::{Pipeline, Scope, Source, Steps};
use crate::selection::Selection;

pub(super) fn parse<'a>(
    mut args: Args<'a>,
    options: &mut Options<'a>,
) -> Result<(Vec<Selection>, Plan)> {
    let text = query_text(&mut args)?;
    let mut steps = Steps::new(options.context.defaults.max_aggregate_results);
    let mut adds_scores = false;
    while let Some(option) = args.keyword() {
        match &*option {
            "ADDSCORES" => adds_scores = true,
            name @ ("RETURN" | "SUMMARIZE" | "HIGHLIGHT" | "NOCONTENT" | "WITHSCORES"
            | "WITHPAYLOADS" | "WITHSORTKEYS" | "EXPLAINSCORE") => {
                return Err(Error::arguments(format_args!(
                    "{name} is not supported on FT.AGGREGATE"
                )));
            }
            name if steps.accept(name, &mut args)? || options.accept(name, &mut args)? => {}
            _ => return Err(unknown(option.given, "FT.AGGREGATE")),
        }
    }
    let query = options.query(text, options.dialect())?;
    let mut scope = Scope::new(Some(options.context.schema), options.format()?);
    scope.define_distances(&query)?;
    if adds_scores {
        scope.define("__score", Source::Score)?;
    }
    let mut pipeline = Pipeline::new(scope, steps.list)?;
    let mut selection = options.selection(query, pipeline.input.columns.clone());
    selection.scorer = pipeline.input.needs_score().then(|| options.scorer());
    (selection.order, selection.limit) = pipeline.push_down();
    Ok((vec![selection], Plan::Aggregate(pipeline)))
}
