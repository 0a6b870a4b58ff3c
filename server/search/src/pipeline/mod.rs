//! The steps of FT.AGGREGATE and FT.HYBRID. Rows stream through them, and only groups, the first rows of
//! a sort and the rows of the reply are kept.

mod group;
mod input;
mod memory;
mod output;
mod reducers;
mod scope;
mod sort;
mod steps;

pub use input::Input;
pub use memory::{Memory, size_of_values};
pub use output::Output;
pub use scope::{Scope, Source};
pub use steps::{Page, Step, Steps, aliased_paths};

use crate::error::{Error, Result, shown};
use crate::expression::{Budget, Expression, is_true};
use crate::reply::Reply;
use crate::selection::{Order, Row};
use crate::value::Value;
use group::Grouper;
use reducers::Reducer;
use sort::Sorter;

/// The most bytes that the steps may handle once the last row has come, when no timeout can stop them.
const MAX_FINAL_BYTES: u64 = 4 << 30;

pub struct Pipeline {
    pub input: Input,
    stages: Vec<Stage>,
    end: End,
    /// The slots of the row that is passing, kept for their allocation.
    values: Vec<Value>,
}

enum Stage {
    Apply(Expression, usize),
    Filter(Expression),
    /// What is left of it.
    Page(Page),
    Sort(Sorter),
    Group(Grouper),
}

struct End {
    output: Output,
    rows: Vec<Reply>,
    /// The rows that FILTER has dropped since the last GROUPBY.
    dropped: usize,
}

impl Pipeline {
    pub fn new(mut documents: Scope, steps: Vec<Step>) -> Result<Self> {
        let (mut groups, mut stages) = (None, Vec::new());
        for step in steps {
            let scope = groups.as_mut().unwrap_or(&mut documents);
            match step {
                Step::Load(paths) => {
                    paths.iter().try_for_each(|(path, name)| scope.load(path, name))?
                }
                Step::LoadAll => scope.load_all()?,
                Step::Apply(mut expression, name) => {
                    expression.bind(|name| scope.require(name, false))?;
                    stages.push(Stage::Apply(expression, scope.assign(name, Source::Nothing)?));
                }
                Step::Filter(mut expression) => {
                    expression.bind(|name| scope.require(name, false))?;
                    stages.push(Stage::Filter(expression));
                }
                Step::Arrange(arrange) => {
                    let keys = arrange
                        .keys
                        .iter()
                        .map(|&(name, is_ascending)| Ok((scope.sort_key(name)?, is_ascending)));
                    if !arrange.keys.is_empty() {
                        stages.push(Stage::Sort(Sorter::new(
                            keys.collect::<Result<_>>()?,
                            arrange.page.end(),
                        )));
                    }
                    stages.push(Stage::Page(arrange.page));
                }
                Step::Group(keys, reduces) => {
                    let slots = keys.iter().map(|name| {
                        scope.read(name, true)?.ok_or_else(|| no_such_property(name.as_bytes()))
                    });
                    let slots = slots.collect::<Result<_>>()?;
                    let reducers = reduces.iter().map(|reduce| Reducer::parse(reduce, scope));
                    stages
                        .push(Stage::Group(Grouper::new(slots, reducers.collect::<Result<_>>()?)));
                    let mut next = scope.of_groups();
                    for name in
                        keys.into_iter().chain(reduces.iter().map(|reduce| &reduce.name[..]))
                    {
                        next.define(name, Source::Nothing)?;
                    }
                    groups = Some(next);
                }
            }
        }
        let output = groups.as_mut().unwrap_or(&mut documents).output(|_| true);
        let end = End { output, rows: Vec::new(), dropped: 0 };
        Ok(Self { input: documents.into_input(), stages, end, values: Vec::new() })
    }

    /// Leaves the first sort and limit to the index, which then loads only the rows that are wanted.
    /// Returns the order and the limit that the selection must have.
    pub fn push_down(&mut self) -> (Order, Option<usize>) {
        let at = self.stages.iter().take_while(|stage| matches!(stage, Stage::Apply(..))).count();
        match self.stages.get(at) {
            Some(Stage::Page(page)) => (Order::Any, Some(page.end())),
            Some(Stage::Sort(sorter)) => {
                let (count, (slot, is_ascending)) = (sorter.count, sorter.keys[0]);
                let order = self.input.order(slot, is_ascending).filter(|_| sorter.keys.len() == 1);
                let Some(order) = order else { return (Order::Any, None) };
                self.stages.remove(at);
                (order, Some(count))
            }
            _ => (Order::Any, None),
        }
    }

    pub fn push(&mut self, mut row: Row, memory: &mut Memory) -> Result {
        self.input.fill(&mut row, &mut self.values);
        run(&mut self.stages, &mut self.end, &mut self.values, &mut Budget::default(), memory)
    }

    /// The rows of the reply, and their number without any LIMIT: that of the matches or of the last
    /// groups, less those that were filtered out.
    pub fn finish(self, matches: usize, memory: &mut Memory) -> Result<(Vec<Reply>, usize)> {
        let (mut stages, mut end) = (self.stages.into_iter(), self.end);
        let (mut total, mut handled) = (matches, 0);
        while let Some(stage) = stages.next() {
            if let Stage::Group(grouper) = &stage {
                (total, end.dropped) = (grouper.count(), 0);
            }
            let emit = |values: &mut Vec<Value>, memory: &mut Memory| {
                let mut budget = Budget::default();
                run(stages.as_mut_slice(), &mut end, values, &mut budget, memory)?;
                handled += budget.spent() as u64;
                if handled > MAX_FINAL_BYTES {
                    return Err(Error::limit(format_args!(
                        "The steps after GROUPBY or SORTBY may handle {} GiB in all",
                        MAX_FINAL_BYTES >> 30
                    )));
                }
                Ok(())
            };
            match stage {
                Stage::Sort(sorter) => sorter.finish(memory, emit)?,
                Stage::Group(grouper) => grouper.finish(memory, emit)?,
                _ => {}
            }
        }
        Ok((end.rows, total.saturating_sub(end.dropped)))
    }
}

/// Takes a row through the stages, as far as one that keeps or drops it.
fn run(
    stages: &mut [Stage],
    end: &mut End,
    values: &mut Vec<Value>,
    budget: &mut Budget,
    memory: &mut Memory,
) -> Result {
    for stage in stages {
        match stage {
            Stage::Apply(expression, slot) => {
                let value = expression.evaluate(values, budget)?;
                values.resize(values.len().max(*slot + 1), Value::Missing);
                values[*slot] = value;
            }
            Stage::Filter(expression) => {
                if !is_true(&expression.evaluate(values, budget)?) {
                    end.dropped += 1;
                    return Ok(());
                }
            }
            Stage::Page(Page { offset: 0, count: 0 }) => return Ok(()),
            Stage::Page(Page { offset: 0, count }) => *count -= 1,
            Stage::Page(Page { offset, .. }) => {
                *offset -= 1;
                return Ok(());
            }
            Stage::Sort(sorter) => return sorter.push(values, budget, memory),
            Stage::Group(grouper) => return grouper.push(values, budget, memory),
        }
    }
    end.rows.push(end.output.reply(values, memory, |_, _| None)?);
    Ok(())
}

pub fn no_such_property(name: &[u8]) -> Error {
    Error::coded("PROP_NOT_FOUND", format_args!("No such property `{}`", shown(name)))
}
