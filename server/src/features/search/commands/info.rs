//! FT.INFO.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gyre_search::index::Failures;
use gyre_search::reply::Reply as Tree;

use super::asker::Asker;
use super::named;
use crate::base::sync::lock;
use crate::execution::Compound;
use crate::features::search::catalog::Search;
use crate::features::search::handle::{Build, Handle};

const MEGABYTE: f64 = (1 << 20) as f64;

/// Each is one figure, times a factor, over another.
const AVERAGES: [(&str, &str, f64, &str); 4] = [
    ("records_per_doc_avg", "num_records", 1.0, "num_docs"),
    ("bytes_per_record_avg", "inverted_sz_mb", MEGABYTE, "num_records"),
    ("offsets_per_term_avg", "num_offsets", 1.0, "num_records"),
    ("offset_bits_per_record_avg", "offset_vectors_sz_mb", 8.0 * MEGABYTE, "num_offsets"),
];

/// This node's figures.
pub fn describe(compound: &Compound, handle: &Arc<Handle>, asker: &Asker) -> Tree {
    let cursors = lock(&Search::of(compound.context.services).cursors);
    let cursor_stats = named([
        ("global_idle", Tree::count(cursors.len())),
        ("global_total", Tree::count(cursors.len())),
        ("index_capacity", Tree::count(compound.context.settings.search_index_cursor_limit)),
        ("index_total", Tree::count(cursors.count_of(handle))),
    ]);
    drop(cursors);
    let state = handle.read();
    let (index, sizes) = (&state.index, state.index.sizes());
    let megabytes = |bytes: usize| Tree::Double(bytes as f64 / MEGABYTE);
    let failures = index.failures.iter().map(|it| it.count).sum();
    let last = index.last_failure.and_then(|nth| index.failures[nth].last.clone());
    let mut errors = errors_of(&Failures { count: failures, last }, asker);
    let status = if state.build == Build::OutOfMemory { "OOM failure" } else { "OK" };
    errors.extend(named([("background indexing status", Tree::simple(status))]));
    let of_attributes =
        index.view().schema.attributes.iter().zip(&index.failures).map(|(it, failures)| {
            Tree::Map(named([
                ("identifier", Tree::bulk(&it.identifier)),
                ("attribute", Tree::bulk(&it.name)),
                ("Index Errors", Tree::Map(errors_of(failures, asker))),
            ]))
        });
    let progress = match state.build {
        Build::Scanning { scanned, keys, .. } => {
            (scanned as f64 / keys.max(scanned + 1) as f64).min(0.99)
        }
        _ => 1.0,
    };
    let mut all = index.view().schema.describe(asker.is_resp3);
    all.extend(named([
        ("num_docs", Tree::count(index.view().documents())),
        ("max_doc_id", Tree::Integer(index.serial().cast_signed())),
        ("num_terms", Tree::count(sizes.terms)),
        ("num_records", Tree::count(sizes.records)),
        ("num_offsets", Tree::count(sizes.positions)),
        ("inverted_sz_mb", megabytes(sizes.word_bytes)),
        ("offset_vectors_sz_mb", megabytes(sizes.position_bytes)),
        ("vector_index_sz_mb", megabytes(sizes.vector_bytes)),
        ("doc_table_size_mb", megabytes(sizes.table_bytes)),
        ("sortable_values_size_mb", megabytes(sizes.column_bytes)),
        ("key_table_size_mb", megabytes(sizes.key_bytes)),
        ("total_index_memory_sz_mb", megabytes(state.memory())),
        ("num_segments", Tree::count(sizes.segments)),
        ("num_unlinked_vectors", Tree::count(sizes.unlinked)),
        ("hash_indexing_failures", Tree::Integer(failures.cast_signed())),
        ("indexing", Tree::Integer(matches!(state.build, Build::Scanning { .. }).into())),
        ("percent_indexed", Tree::Double(progress)),
        ("number_of_uses", Tree::Integer(handle.uses.load(Relaxed).cast_signed())),
        ("cursor_stats", Tree::Map(cursor_stats)),
        ("Index Errors", Tree::Map(errors)),
        ("field statistics", Tree::Array(of_attributes.collect())),
    ]));
    Tree::Map(all)
}

fn errors_of(failures: &Failures, asker: &Asker) -> Vec<(Tree, Tree)> {
    let last = failures.last.as_ref().filter(|(_, key)| asker.may_read(key));
    named([
        ("indexing failures", Tree::Integer(failures.count.cast_signed())),
        ("last indexing error", Tree::simple(last.map_or("N/A", |it| &it.0.0))),
        ("last indexing error key", Tree::bulk(last.map_or(&b"N/A"[..], |it| &it.1))),
    ])
}

/// Puts the figures of all shards in the place of this node's, and adds their averages.
pub fn sum(mut own: Tree, parts: &[Tree]) -> Tree {
    let Tree::Map(entries) = &mut own else { return own };
    for (name, value) in entries.iter_mut() {
        let of = |part: &Tree| match part {
            Tree::Map(entries) => entries.iter().find(|it| it.0 == *name).map(|it| it.1.clone()),
            _ => None,
        };
        let join = |a: Tree, b: Tree| match (a, b, &*name) {
            (Tree::Integer(a), Tree::Integer(b), Tree::Simple(name))
                if ["indexing", "number_of_uses"].contains(&&**name) =>
            {
                Tree::Integer(a.max(b))
            }
            (Tree::Double(a), Tree::Double(b), Tree::Simple(name)) if name == "percent_indexed" => {
                Tree::Double(a.min(b))
            }
            (Tree::Integer(a), Tree::Integer(b), _) => Tree::Integer(a.saturating_add(b)),
            (Tree::Double(a), Tree::Double(b), _) => Tree::Double(a + b),
            (first, ..) => first,
        };
        if matches!(value, Tree::Integer(_) | Tree::Double(_)) {
            *value = parts.iter().filter_map(of).reduce(join).unwrap_or(Tree::Null);
        }
    }
    let figure = |name| match entries.iter().find(|it| it.0 == Tree::simple(name)) {
        Some((_, Tree::Integer(number))) => *number as f64,
        Some((_, Tree::Double(number))) => *number,
        _ => 0.0,
    };
    let averages = AVERAGES.map(|(name, total, factor, count)| {
        (name, Tree::Double(figure(total) * factor / figure(count).max(1.0)))
    });
    entries.extend(named(averages));
    own
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_average_is_over_all_shards() {
        let part = |documents, records| {
            Tree::Map(named([
                ("num_docs", Tree::count(documents)),
                ("num_records", Tree::count(records)),
            ]))
        };
        let Tree::Map(all) = sum(part(1, 10), &[part(1, 10), part(3, 2)]) else {
            panic!("it is a map")
        };
        assert!(all.contains(&(Tree::simple("records_per_doc_avg"), Tree::Double(3.0))));
    }
}
