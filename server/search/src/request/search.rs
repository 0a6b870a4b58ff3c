//! FT.SEARCH.

use hashbrown::HashSet;

use super::filters::Filters;
use super::highlight::Highlights;
use super::options::{Options, query_text};
use super::{Plan, results};
use crate::args::{self, Args, unknown};
use crate::error::{Error, Result};
use crate::pipeline::{Input, Memory, Output, Page, Scope, Source, aliased_paths};
use crate::query::{Kind, Query};
use crate::reply::Reply;
use crate::selection::{Column, Order, Row, Selection};
use crate::value::{Format, Value, format_digits};

/// The options that only FT.SEARCH has.
#[derive(Default)]
struct Wanted<'a> {
    no_content: bool,
    with_scores: bool,
    with_payloads: bool,
    with_sort_keys: bool,
    explains_scores: bool,
    returned: Option<Vec<(&'a str, &'a str)>>,
    /// With whether it ascends.
    sort: Option<(&'a str, bool)>,
    page: Page,
    filters: Filters,
    highlights: Option<Highlights>,
}

pub struct Search {
    input: Input,
    /// There is none with NOCONTENT.
    output: Option<Output>,
    highlights: Option<Highlights>,
    with_scores: bool,
    explains_scores: bool,
    /// The slots of what WITHPAYLOADS and WITHSORTKEYS ask for.
    payload: Option<usize>,
    sort_key: Option<usize>,
    is_resp3: bool,
    /// What is left of the offset.
    skipped: usize,
    values: Vec<Value>,
    rows: Vec<Reply>,
}

impl<'a> Wanted<'a> {
    fn parse(mut args: Args<'a>, options: &mut Options<'a>) -> Result<Self> {
        let (mut wanted, context) = (Self::default(), options.context);
        while let Some(option) = args.keyword() {
            match &*option {
                "NOCONTENT" => wanted.no_content = true,
                "WITHSCORES" => wanted.with_scores = true,
                "WITHPAYLOADS" => wanted.with_payloads = true,
                "WITHSORTKEYS" => wanted.with_sort_keys = true,
                "EXPLAINSCORE" => wanted.explains_scores = true,
                "RETURN" => wanted.returned = Some(aliased_paths(&mut args, &option)?),
                "LIMIT" => {
                    wanted.page = Page::parse(&mut args, context.defaults.max_search_results)?
                }
                "FILTER" => wanted.filters.add_range(&mut args, context.schema)?,
                "GEOFILTER" => wanted.filters.add_circle(&mut args, context.schema)?,
                "SORTBY" if wanted.sort.is_some() => {
                    return Err(Error::arguments("Multiple SORTBY steps are not allowed"));
                }
                "SORTBY" => {
                    let name = args::name(args.bytes(&option)?)?;
                    wanted.sort = Some((name, args.accept("ASC") || !args.accept("DESC")));
                }
                name @ ("HIGHLIGHT" | "SUMMARIZE") => {
                    let highlights =
                        wanted.highlights.take().map_or_else(|| Highlights::new(context), Ok)?;
                    match (name, wanted.highlights.insert(highlights)) {
                        ("HIGHLIGHT", highlights) => highlights.add_highlight(&mut args)?,
                        (_, highlights) => highlights.add_summarize(&mut args)?,
                    }
                }
                name @ ("ADDSCORES" | "LOAD" | "APPLY" | "GROUPBY") => {
                    return Err(Error::arguments(format_args!(
                        "{name} is not supported on FT.SEARCH"
                    )));
                }
                name if options.accept(name, &mut args)? => {}
                _ => return Err(unknown(option.given, "FT.SEARCH")),
            }
        }
        if wanted.explains_scores && !wanted.with_scores {
            return Err(Error::arguments("EXPLAINSCORE must be accompanied with WITHSCORES"));
        }
        Ok(wanted)
    }

    fn output(&self, scope: &mut Scope) -> Result<Option<Output>> {
        if self.no_content
            || self.page.count == 0
            || self.returned.as_ref().is_some_and(Vec::is_empty)
        {
            return Ok(None);
        }
        let Some(returned) = &self.returned else {
            // As in Redis, the property to sort by comes before the document's fields.
            self.sort.map(|(name, _)| scope.sort_key(name)).transpose()?;
            scope.load_all()?;
            return Ok(Some(scope.output(|_| true)));
        };
        let is_sort_key = |name: &str| self.sort.is_some_and(|(key, _)| key == name);
        let first = returned.iter().filter(|(_, name)| is_sort_key(name));
        first.chain(returned).try_for_each(|(path, name)| scope.load(path, name))?;
        let names: HashSet<_> = returned.iter().map(|&(_, name)| name).collect();
        Ok(Some(scope.output(|name| names.contains(name))))
    }
}

pub(super) fn parse<'a>(
    mut args: Args<'a>,
    options: &mut Options<'a>,
) -> Result<(Vec<Selection>, Plan)> {
    let (text, context) = (query_text(&mut args)?, options.context);
    let mut wanted = Wanted::parse(args, options)?;
    let mut query = options.query(text, options.dialect())?;
    let only_has_distances = query.nearest.is_some() && matches!(query.root.kind, Kind::All);
    std::mem::take(&mut wanted.filters).apply(&mut query, options.dialect())?;

    let mut scope = Scope::new(Some(context.schema), options.format()?);
    scope.define_distances(&query)?;
    let sort_slot = wanted.sort.map(|(name, _)| match context.schema.position(name.as_bytes()) {
        Some(position) => Ok(scope.hidden(Source::Column(Column::Attribute(position)))),
        None => scope.sort_key(name),
    });
    let sort_slot = sort_slot.transpose()?;
    let sort_key =
        wanted.with_sort_keys.then(|| sort_slot.unwrap_or_else(|| scope.hidden(Source::Nothing)));
    let payload = wanted.with_payloads.then(|| scope.hidden(Source::Column(Column::Payload)));
    let output = wanted.output(&mut scope)?;
    let input = scope.into_input();

    let mut selection = options.selection(query, input.columns.clone());
    selection.limit = Some(wanted.page.end().min(context.defaults.max_search_results));
    if wanted.page.count > 0 {
        selection.order = match sort_slot.zip(wanted.sort) {
            Some((slot, (_, is_ascending))) => {
                input.order(slot, is_ascending).unwrap_or(Order::Any)
            }
            None if only_has_distances => Order::Any,
            None => Order::Score,
        };
        let needs_score = wanted.with_scores || selection.order == Order::Score;
        selection.scorer = needs_score.then(|| options.scorer());
        selection.explains_scores = wanted.explains_scores;
    }
    if let Some(highlights) = &mut wanted.highlights {
        highlights.bind(wanted.returned.as_deref());
    }
    let search = Search {
        input,
        output,
        highlights: wanted.highlights,
        with_scores: wanted.with_scores,
        explains_scores: wanted.explains_scores,
        payload,
        sort_key,
        is_resp3: context.is_resp3,
        skipped: wanted.page.offset,
        values: Vec::new(),
        rows: Vec::new(),
    };
    Ok((vec![selection], Plan::Search(search)))
}

impl Search {
    pub fn push(&mut self, mut row: Row, query: &Query, memory: &mut Memory) -> Result {
        if self.skipped > 0 {
            self.skipped -= 1;
            return Ok(());
        }
        self.input.fill(&mut row, &mut self.values);
        let mut parts = vec![("id", Reply::Bulk(row.key))];
        if self.explains_scores {
            let explanation = row.explanation.unwrap_or(Reply::Null);
            parts.push(("score", Reply::Array(vec![Reply::Double(row.score), explanation])));
        } else if self.with_scores {
            parts.push(("score", Reply::Double(row.score)));
        }
        parts.extend(
            self.payload.map(|slot| ("payload", self.values[slot].to_reply(Format::Single))),
        );
        parts.extend(self.sort_key.map(|slot| ("sortkey", sort_key(&self.values[slot]))));
        let size =
            |(name, part): &(&str, Reply)| 2 * size_of::<Reply>() + name.len() + part.memory();
        memory.charge(results::RESP3_ROW_BYTES + parts.iter().map(size).sum::<usize>())?;

        let marker = self.highlights.as_ref().map(|highlights| highlights.marker(query));
        let mark = |name: &[u8], value: &Value| marker.as_ref()?(name, value);
        let fields = self
            .output
            .as_ref()
            .map(|output| output.reply(&self.values, memory, mark))
            .transpose()?;
        self.rows.push(if self.is_resp3 {
            results::resp3_row(parts, fields)
        } else {
            Reply::Array(parts.into_iter().map(|(_, part)| part).chain(fields).collect())
        });
        Ok(())
    }

    pub fn into_rows(self) -> Vec<Reply> {
        self.rows
    }
}

/// Its first byte says whether it is a number.
fn sort_key(value: &Value) -> Reply {
    match &*value.first() {
        Value::Number(number) => Reply::bulk(format!("#{}", format_digits(*number, 17))),
        Value::Text(text) => Reply::Bulk([b"$", &text[..]].concat()),
        _ => Reply::Null,
    }
}
