//! Storing values.

use std::collections::HashMap;

use gyre_storage::types::{Module, ModuleValue};
use gyre_storage::{Edit, Item, Key};

use super::arguments::{document, from_bson, input_format, text};
use super::editing::{Targets, budget_for, make_room};
use super::{Json, of_json};
use crate::execution::Call;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::path::Path;
use crate::features::types::json::value::text::to_text;
use crate::features::types::json::value::{
    Change, Document, Items, Location, Precision, Step, Value, value_at,
};
use crate::wire::protocol::{Error, Result};

const ONLY_AT_ROOT: Error = Error::fixed("ERR new objects must be created at the root");

#[derive(Default)]
struct Options {
    must_exist: Option<bool>,
    precision: Option<Precision>,
    is_bson: bool,
}

impl Options {
    fn parse(call: &mut Call, is_of_set: bool) -> Result<Self> {
        let mut options = Self::default();
        while let Some(keyword) = call.keyword() {
            match keyword.get() {
                b"format" => options.is_bson = input_format(call)?,
                word @ (b"nx" | b"xx") if is_of_set && options.must_exist.is_none() => {
                    options.must_exist = Some(word == b"xx");
                }
                b"fpha" if is_of_set => {
                    let name = text(call)?;
                    let named = Precision::ALL
                        .into_iter()
                        .find(|it| name.eq_ignore_ascii_case(it.name().as_bytes()));
                    options.precision = Some(named.ok_or(Error::fixed("ERR invalid FPHA type"))?);
                }
                _ => return Err(Error::SYNTAX),
            }
        }
        Ok(options)
    }

    fn pack(&self, input: &[u8]) -> Result<Vec<u8>> {
        match self.is_bson {
            true => document(&to_text(Value::unpack(&from_bson(input)?)), self.precision),
            false => document(input, self.precision),
        }
    }
}

/// The places that a value goes to.
#[derive(Default)]
struct Plan {
    targets: Targets,
    /// The one target is a member that its object lacks.
    adds: bool,
    /// The bytes that the document gains.
    growth: usize,
}

impl Plan {
    fn new(
        (document, budget): (&Document, &Budget),
        path: &Path,
        value: Value,
        must_exist: Option<bool>,
    ) -> Result<Self> {
        let (size, mut plan) = (value.size(), Self::default());
        if must_exist != Some(false) {
            plan.targets = Targets::find_within(budget, document, path, |old, _| {
                plan.growth += size.saturating_sub(old.size());
                Ok(true)
            })?;
        }
        if plan.targets.is_empty() && must_exist != Some(true) {
            plan = Self { targets: new_member(document, path, budget)?, adds: true, growth: size };
        }
        plan.targets.check_copies(size)?;
        plan.targets.check_depth(&plan.change(value, None)).map(|()| plan)
    }

    fn change<'a>(&self, value: Value<'a>, precision: Option<Precision>) -> Change<'a> {
        if self.adds { Change::Add(value, precision) } else { Change::Replace(value, precision) }
    }

    /// Tells whether anything has changed.
    fn carry_out(&self, document: &mut Json, value: Value, precision: Option<Precision>) -> bool {
        let (change, mut targets) = (self.change(value, precision), self.targets.outermost());
        targets.dedup_by_key(|(place, _)| *place);
        targets.into_iter().filter(|(place, _)| Document::change(document, &change, *place)).count()
            > 0
    }
}

fn new_member(document: &Document, path: &Path, budget: &Budget) -> Result<Targets> {
    let mut targets = Targets::default();
    let root = document.root().ok_or(ONLY_AT_ROOT)?;
    if !path.is_singular() {
        return Err(Error::fixed("Err wrong static path"));
    }
    match path.last_name() {
        Some(name) => path.parent().locate(root, budget, |_, parent| {
            targets.add(Location(&parent.join(Step::Name(name))))
        })?,
        None if path.first(root, budget)?.is_none() => {
            return Err(Error::fixed("ERR array index out of range"));
        }
        None => {}
    }
    Ok(targets)
}

fn is_root(path: &[u8]) -> bool {
    matches!(path, b"$" | b".")
}

/// The item of a key that is about to be written.
fn old_item<'a>(call: &Call<'a>, key: Key) -> Result<Option<Item<'a>>> {
    let item = call.read_to_write(key)?;
    let is_other = item.is_some_and(|item| item.value_type() != Document::TYPE);
    of_json(if is_other { Err(Error::WRONG_TYPE) } else { Ok(item) })
}

/// A key keeps its deadline, as it does through any other change.
fn store(call: &mut Call, key: Key, old: Option<Item>, packed: Vec<u8>) -> Result {
    call.announce_edit(key, call.entry.spec.name);
    call.txn.put(key, Module::new(Document::new(packed)), old.and_then(|item| item.deadline()))?;
    call.reply.ok()
}

pub fn set(call: &mut Call) -> Result {
    let (key, path, input) = (call.key()?, text(call)?, call.bytes()?);
    let (options, old) = (Options::parse(call, true)?, old_item(call, key)?);
    let packed = options.pack(input)?;
    match (old, options.must_exist) {
        (None, Some(true)) => return call.reply.null(),
        (Some(_), Some(false)) if is_root(path) => return call.reply.null(),
        _ if is_root(path) => return store(call, key, old, packed),
        (None, _) => return Err(ONLY_AT_ROOT),
        _ => {}
    }
    let (path, value) = (Path::parse(path)?, Value::unpack(&packed));
    let mut document = call.edit_item::<Json>(key, old)?;
    let plan =
        Plan::new((&document, &budget_for(&document, &path)), &path, value, options.must_exist)?;
    make_room(call, &document, plan.growth)?;
    if plan.carry_out(&mut document, value, options.precision) {
        call.reply.ok()
    } else {
        call.reply.null()
    }
}

/// As in Redis, every path is followed before anything changes.
pub fn mset(call: &mut Call) -> Result {
    if !call.args.len().is_multiple_of(3) {
        return Err(call.wrong_arity());
    }
    let (mut numbers, mut documents) = (HashMap::new(), Vec::<Edit<Json>>::new());
    let (mut steps, mut planned, budget) =
        (Vec::new(), 0, Budget::for_size(call.args.request.size()));
    while call.has_args() {
        let (key, path) = (call.key()?, text(call)?);
        let number = *numbers.entry(key.bytes()).or_insert(documents.len());
        let is_first = number == documents.len();
        if is_first {
            budget.extend(documents.push_mut(call.edit_item(key, old_item(call, key)?)?).memory());
        }
        if documents[number].is_new() && !is_root(path) {
            return Err(ONLY_AT_ROOT);
        }
        let (path, packed) = (Path::parse(path)?, document(call.bytes()?, None)?);
        let growth = packed.len().saturating_sub(documents[number].memory());
        let mut plan = Plan { growth, ..Plan::default() };
        match path.is_root() {
            true => plan.targets.add(Location::ROOT)?,
            false => {
                plan =
                    Plan::new((&documents[number], &budget), &path, Value::unpack(&packed), None)?
            }
        }
        if !is_first {
            // What it replaces may be gone by then.
            plan.growth = plan.targets.len() * packed.len();
        }
        plan.targets.count_toward(packed.len(), &mut planned)?;
        steps.push((number, plan, packed));
    }
    let growth = steps.iter().map(|(_, plan, _)| plan.growth).sum();
    call.txn.plan(growth)?;
    documents.iter().try_for_each(|document| make_room(call, document, growth))?;
    for (number, plan, packed) in steps {
        plan.carry_out(&mut documents[number], Value::unpack(&packed), None);
    }
    call.reply.ok()
}

pub fn merge(call: &mut Call) -> Result {
    let (key, path, input) = (call.key()?, text(call)?, call.bytes()?);
    let (options, old) = (Options::parse(call, false)?, old_item(call, key)?);
    let packed = options.pack(input)?;
    if old.is_none() {
        return if is_root(path) { store(call, key, None, packed) } else { Err(ONLY_AT_ROOT) };
    }
    let (path, patch) = (Path::parse(path)?, Value::unpack(&packed));
    let mut document = call.edit_item::<Json>(key, old)?;
    let plan = Plan::new((&document, &budget_for(&document, &path)), &path, patch, None)?;
    let olds = plan.targets.iter().map(|(place, _)| value_at(document.root()?, place));
    make_room(call, &document, olds.map(|old| growth_by(patch, old)).sum())?;
    let changes = plan.targets.iter().filter(|&(place, _)| match patch.as_object() {
        Some(members) if !plan.adds => merge_members(&mut document, place, members),
        _ => Document::change(&mut document, &plan.change(patch, None), place),
    });
    if changes.count() > 0 { call.reply.ok() } else { call.reply.null() }
}

fn merge_members(document: &mut Json, place: Location, members: Items) -> bool {
    if document.root().and_then(|root| value_at(root, place)?.as_object()).is_none() {
        Document::change(document, &Change::Replace(Value::of(Items::empty(true)), None), place);
    }
    Document::change(document, &Change::Merge(members), place)
}

/// About the bytes that a patch adds to a value, or in the place of none.
fn growth_by(patch: Value, old: Option<Value>) -> usize {
    let Some(members) = patch.as_object() else {
        return patch.size().saturating_sub(old.map_or(0, Value::size));
    };
    let kept = members.iter().filter(|(_, member)| !matches!(member, Value::Null));
    let growths =
        kept.map(|(name, member)| match old.and_then(|old| old.child(Step::Name(name))) {
            Some((_, old)) => growth_by(member, Some(old)),
            None => 4 + name.len() + growth_by(member, None),
        });
    growths.sum()
}
