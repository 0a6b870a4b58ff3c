//! What COPY and RENAME do about compaction rules, which name keys at both ends.

use std::collections::HashSet;

use gyre_storage::types::{Module, ModuleValue};
use gyre_storage::{Error, Item, Key, Txn};

use super::delta::DeltaOp;
use super::series::Series;

/// A copy has no rules and no source.
pub fn copy<'a>(txn: &'a Txn<'a>, item: &Item<'a>, to: Key) -> Result<(), Error> {
    let original = txn.open::<Module<Series>>(item)?;
    if !original.has_links() {
        drop(original);
        return txn.copy(item, to);
    }
    txn.require(original.memory(), item.memory())?;
    let copy = Series { rules: Vec::new(), source: None, ..Series::clone(&original) };
    txn.put(to, Module::new(copy), item.deadline())
}

/// The series at the other ends of its links learn its new name.
pub fn renamed<'a>(txn: &'a Txn<'a>, item: &Item<'a>, to: Key) -> Result<Vec<Key<'a>>, Error> {
    let (series, db, from) = (txn.open::<Module<Series>>(item)?, txn.db_of(to), item.key());
    let names = series.source.iter().chain(series.rules.iter().map(|rule| &rule.destination));
    let (mut seen, mut others) = (HashSet::from([from, to.bytes()]), Vec::new());
    for name in names.filter(|name| seen.insert(name)) {
        let found = txn.peek(txn.key(db, name))?.filter(|it| it.value_type() == Series::TYPE);
        others.extend(found.map(|item| (txn.key(db, item.key()), item)));
    }
    let relink = |other: &Series| {
        let source = other.is_fed_by(from).then_some(DeltaOp::SetSource(Some(to.bytes())));
        let rule = other.rule_for(from).map(|_| DeltaOp::RenameRule { from, to: to.bytes() });
        // A rule for the key that has been replaced must not hide this one.
        let replaced = rule.as_ref().and(other.rule_for(to.bytes()));
        [source, replaced.map(|_| DeltaOp::RemoveRule(to.bytes())), rule].into_iter().flatten()
    };
    if !item.is_on_disk() {
        let edits = others.iter().map(|&(key, item)| txn.edit::<Module<Series>>(key, Some(item)));
        for mut other in edits.collect::<Result<Vec<_>, _>>()? {
            relink(&other).for_each(|op| op.derive(&mut other));
        }
    } else if !others.is_empty() {
        // Replicas are told of a value on disk as a copy, which loses its links. So they get all anew.
        txn.put(to, Module::new(Series::clone(&series)), item.deadline())?;
        for (key, item) in &others {
            let mut other = Series::clone(&*txn.open::<Module<Series>>(item)?);
            relink(&other).for_each(|op| _ = op.apply(&mut other, |_, _| ()));
            txn.put(*key, Module::new(other), item.deadline())?;
        }
    }
    Ok(others.into_iter().map(|(key, _)| key).collect())
}
