//! FT.HYBRID.

use std::time::Instant;

use super::Plan;
use super::fusion::{Combine, Fusion, set_yield};
use super::options::{Options, query_text};
use super::vsim::{DISTANCE, Vsim, refuse_vectors};
use crate::args::{Args, unknown};
use crate::error::{Error, Result};
use crate::pipeline::{Pipeline, Scope, Source, Step, Steps};
use crate::query::{Kind, Node};
use crate::selection::{Column, Order, Selection, Summary};

const SCORE: &str = "__score";

pub(super) fn parse<'a>(
    mut args: Args<'a>,
    options: &mut Options<'a>,
) -> Result<(Vec<Selection>, Plan)> {
    let (start, context) = (Instant::now(), options.context);
    // The number of subqueries may come first.
    args.accept("2");
    if !args.accept("SEARCH") {
        return Err(Error::coded("SYNTAX", "SEARCH keyword is required"));
    }
    let (text, mut text_yields) = (query_text(&mut args)?, None);
    while !args.accept("VSIM") {
        let option =
            args.keyword().ok_or_else(|| Error::coded("SYNTAX", "VSIM argument is required"))?;
        match &*option {
            "SCORER" => _ = options.accept(&option, &mut args)?,
            "YIELD_SCORE_AS" => set_yield(&mut text_yields, &mut args)?,
            _ => return Err(unknown(option.given, "SEARCH")),
        }
    }
    let vsim = Vsim::parse(&mut args, context.schema)?;
    let (combine, steps) = tail(args, options)?;

    let mut scope = Scope::new(Some(context.schema), options.format()?);
    // Every LOAD applies to the subqueries, wherever it stands.
    let (mut loads, steps): (Vec<_>, _) =
        steps.into_iter().partition(|step| matches!(step, Step::Load(_) | Step::LoadAll));
    if loads.is_empty() {
        loads.push(Step::Load(vec![("__key", "__key"), (SCORE, SCORE)]));
    }
    text_yields.map(|name| scope.define(name, Source::Appended(0))).transpose()?;
    for load in loads {
        let Step::Load(paths) = load else {
            scope.load_all()?;
            continue;
        };
        for (path, name) in paths {
            if path != SCORE {
                scope.load(path, name)?;
            } else if combine.yields.is_none() {
                scope.assign(name, Source::Score)?;
            }
        }
    }
    vsim.yields.map(|name| scope.define(name, Source::Appended(1))).transpose()?;
    combine.yields.map(|name| scope.define(name, Source::Score)).transpose()?;
    let pipeline = Pipeline::new(scope, steps)?;

    let (dialect, columns) = (options.dialect().max(2), &pipeline.input.columns);
    let mut by_text = options.selection(options.query(text, dialect)?, columns.clone());
    refuse_vectors(&by_text.query, "SEARCH")?;
    unscore_tags(&mut by_text.query.root);
    (by_text.scorer, by_text.order) = (Some(options.scorer()), Order::Score);
    let mut by_vector =
        options.selection(vsim.query(options, dialect, combine.window)?, columns.clone());
    by_vector.columns.push(Column::Distance(DISTANCE.into()));
    by_vector.order = Order::Column { nth: columns.len(), is_ascending: true };
    (by_text.limit, by_vector.limit) = (Some(combine.window), Some(combine.window));
    let fusion = Fusion::new(&combine, vsim.vectors.metric);
    Ok((vec![by_text, by_vector], Plan::Hybrid { fusion, pipeline, start }))
}

/// As in Redis, a tag only filters here.
fn unscore_tags(node: &mut Node) {
    match &mut node.kind {
        Kind::Tags { .. } => node.weight = 0.0,
        Kind::And { children, .. } | Kind::Or(children) => {
            children.iter_mut().for_each(unscore_tags)
        }
        Kind::Optional(child) => unscore_tags(child),
        _ => {}
    }
}

/// All that follows the subqueries.
fn tail<'a>(mut args: Args<'a>, options: &mut Options<'a>) -> Result<(Combine<'a>, Vec<Step<'a>>)> {
    let most_rows = options.context.defaults.max_search_results;
    let (mut combine, mut steps) = (None, Steps::new(most_rows));
    let (mut has_sortby, mut has_nosort) = (false, false);
    while let Some(option) = args.keyword() {
        match &*option {
            "COMBINE" if combine.is_some() => {
                return Err(Error::coded("PARAM_DUP", "Duplicate COMBINE argument"));
            }
            "COMBINE" => combine = Some(Combine::parse(&mut args, most_rows)?),
            "NOSORT" => has_nosort = true,
            "PARAMS" | "TIMEOUT" | "FORMAT" => _ = options.accept(&option, &mut args)?,
            name @ ("DIALECT" | "EXPLAINSCORE" | "WITHCURSOR") => {
                return Err(Error::arguments(format_args!("{name} is not supported in FT.HYBRID")));
            }
            name if steps.accept(name, &mut args)? => has_sortby |= name == "SORTBY",
            _ => return Err(unknown(option.given, "FT.HYBRID")),
        }
    }
    if has_nosort && has_sortby {
        return Err(Error::arguments("NOSORT is not allowed with SORTBY"));
    }
    // The rows come in the order of their scores, so the default sort is only its limit.
    if !has_nosort {
        steps.arrange();
    }
    Ok((combine.unwrap_or_default(), steps.list))
}

/// Each names its subquery.
pub fn warnings(summaries: &[Summary]) -> Vec<String> {
    let named = summaries.iter().zip(["SEARCH", "VSIM"]);
    named
        .flat_map(|(summary, name)| {
            summary.warnings.iter().map(move |warning| format!("{warning} ({name})"))
        })
        .collect()
}
