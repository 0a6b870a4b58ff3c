//! Finding the values that a path names.

use std::cell::{Cell, RefCell};

use super::regex::Regexes;
use super::{Path, Segment, Selector, Slice};
use crate::features::types::json::budget::Budget;
use crate::features::types::json::value::{Items, Location, Step, Value};
use crate::wire::protocol::{Error, Result};

/// Of the values that are being looked into at once, by a path and those in its filters. It bounds the stack.
const DEEPEST_SEARCH: usize = 512;

/// Takes a value with its place, and tells whether to go on.
pub(super) type Visit<'a, 'v> = &'a mut dyn FnMut(Value<'v>, Location) -> Result<bool>;

impl Path<'_> {
    /// Shows each match in order, until `visit` says that it has enough.
    #[inline]
    pub fn select<'v>(
        &self,
        root: Value<'v>,
        budget: &Budget,
        mut visit: impl FnMut(Value<'v>) -> Result<bool>,
    ) -> Result {
        Search::new(root, budget)
            .run(&self.segments, root, None, &mut |value, _| visit(value))
            .map(drop)
    }

    pub fn first<'v>(&self, root: Value<'v>, budget: &Budget) -> Result<Option<Value<'v>>> {
        let mut first = None;
        self.select(root, budget, |value| Ok(first.replace(value).is_some())).map(|()| first)
    }

    /// Shows every match with its place.
    pub fn locate<'v>(
        &self,
        root: Value<'v>,
        budget: &Budget,
        mut visit: impl FnMut(Value<'v>, Location) -> Result,
    ) -> Result {
        let mut visit = |value, place: Location| visit(value, place).map(|()| true);
        Search::new(root, budget).run(&self.segments, root, Some(Vec::new()), &mut visit).map(drop)
    }
}

/// What a path shares with those in its filters.
pub(super) struct Search<'s, 'v> {
    pub root: Value<'v>,
    pub budget: &'s Budget,
    pub regexes: RefCell<Regexes>,
    depth: Cell<usize>,
}

impl<'s, 'v> Search<'s, 'v> {
    #[inline]
    fn new(root: Value<'v>, budget: &'s Budget) -> Self {
        Self { root, budget, regexes: RefCell::default(), depth: Cell::new(0) }
    }

    /// Tells whether it has come to the end. Places are empty unless there is a buffer for them.
    #[inline]
    pub fn run(
        &self,
        segments: &[Segment],
        start: Value<'v>,
        place: Option<Vec<u8>>,
        visit: Visit<'_, 'v>,
    ) -> Result<bool> {
        Walk { search: self, place, visit }.segments(segments, start)
    }
}

struct Walk<'w, 'v> {
    search: &'w Search<'w, 'v>,
    place: Option<Vec<u8>>,
    visit: Visit<'w, 'v>,
}

/// Each method tells whether to go on.
impl<'v> Walk<'_, 'v> {
    fn segments(&mut self, segments: &[Segment], value: Value<'v>) -> Result<bool> {
        let Some((segment, rest)) = segments.split_first() else {
            return (self.visit)(value, Location(self.place.as_deref().unwrap_or_default()));
        };
        let Some(items) = value.items() else { return Ok(true) };
        Ok(self.selector(&segment.selector, items, rest)?
            && (!segment.descends || self.children(items, segments, |_| Ok(true))?))
    }

    fn selector(
        &mut self,
        selector: &Selector,
        items: Items<'v>,
        rest: &[Segment],
    ) -> Result<bool> {
        let search = self.search;
        search.budget.spend(1)?;
        match selector {
            Selector::Name(name) if items.is_object() => {
                search.budget.spend(name.len() / 8)?;
                self.child(items, Step::Name(name), rest)
            }
            // As in Redis, one before the start names the first.
            Selector::Index(index) => {
                self.child(items, Step::Index(clamp(*index, items.len())), rest)
            }
            Selector::Slice(slice) if !items.is_object() => self.slice(**slice, items, rest),
            Selector::All => self.children(items, rest, |_| Ok(true)),
            Selector::Filter(condition) => {
                self.children(items, rest, |child| search.holds(condition, child))
            }
            Selector::Union(all) => each(all, |selector| self.selector(selector, items, rest)),
            Selector::Name(_) | Selector::Slice(_) => Ok(true),
        }
    }

    #[inline]
    fn child(&mut self, items: Items<'v>, step: Step, rest: &[Segment]) -> Result<bool> {
        self.search.budget.spend(items.longest_search() / 16)?;
        Value::of(items).child(step).map_or(Ok(true), |(_, child)| self.enter(step, child, rest))
    }

    fn children(
        &mut self,
        items: Items<'v>,
        rest: &[Segment],
        is_wanted: impl Fn(Value<'v>) -> Result<bool>,
    ) -> Result<bool> {
        each(items.iter().enumerate(), |(index, (name, child))| {
            let step = if items.is_object() { Step::Name(name) } else { Step::Index(index) };
            self.search.budget.spend(1)?;
            Ok(!is_wanted(child)? || self.enter(step, child, rest)?)
        })
    }

    fn slice(
        &mut self,
        Slice { start, end, step }: Slice,
        items: Items<'v>,
        rest: &[Segment],
    ) -> Result<bool> {
        let (len, stride) = (items.len(), step.unsigned_abs() as usize);
        if step > 0 {
            let (start, end) =
                (start.map_or(0, |it| clamp(it, len)), end.map_or(len, |it| clamp(it, len)));
            self.search.budget.spend((items.longest_search() + end.saturating_sub(start)) / 16)?;
            let elements = (start..end).zip(items.iter_from(start)).step_by(stride);
            return each(elements, |(index, (_, child))| {
                self.enter(Step::Index(index), child, rest)
            });
        }
        // Backwards, each bound is the place after its element.
        let after =
            |bound: i64| if bound == -1 { len } else { clamp(bound.saturating_add(1), len) };
        let indices = (end.map_or(0, after)..start.map_or(len, after)).rev();
        Ok(step == 0
            || each(indices.step_by(stride), |index| self.child(items, Step::Index(index), rest))?)
    }

    #[inline]
    fn enter(&mut self, step: Step, child: Value<'v>, rest: &[Segment]) -> Result<bool> {
        let Search { budget, depth, .. } = self.search;
        if depth.get() == DEEPEST_SEARCH {
            return Err(Error::fixed("ERR the path's filters look too deeply into the document"));
        }
        let before = self.place.as_ref().map_or(0, Vec::len);
        self.place.iter_mut().for_each(|place| step.encode(place));
        budget.spend_on(self.place.as_ref().map_or(&[], |place| &place[before..]))?;
        depth.set(depth.get() + 1);
        let goes_on = self.segments(rest, child);
        depth.set(depth.get() - 1);
        self.place.iter_mut().for_each(|place| place.truncate(before));
        goes_on
    }
}

/// Tells whether `goes_on` has been true of all.
pub(super) fn each<T>(
    all: impl IntoIterator<Item = T>,
    mut goes_on: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for one in all {
        if !goes_on(one)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// From 0 to `len`. A negative index counts from the end.
fn clamp(index: i64, len: usize) -> usize {
    let distance = index.unsigned_abs() as usize;
    if index < 0 { len.saturating_sub(distance) } else { distance.min(len) }
}
