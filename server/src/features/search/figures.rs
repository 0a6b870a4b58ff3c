//! The totals over all indexes.

use std::sync::Arc;

use super::catalog::Search;
use super::handle::Build;
use crate::base::sync::lock;
use crate::services::Services;
use crate::services::search_figures::Figures;

pub fn provide(services: &Services) {
    let search = Arc::clone(Search::of(services));
    services.search.provide(move || count(&search));
}

fn count(search: &Search) -> Figures {
    let mut all = Figures { cursors: lock(&search.cursors).len() as u64, ..Figures::default() };
    for handle in search.read().indexes.values() {
        let state = handle.read();
        all.indexes += 1;
        all.indexing += u64::from(matches!(state.build, Build::Scanning { .. }));
        all.documents += state.index.view().documents() as u64;
        all.failures += state.index.failures.iter().map(|it| it.count).sum::<u64>();
        all.memory += state.memory() as u64;
    }
    all
}
