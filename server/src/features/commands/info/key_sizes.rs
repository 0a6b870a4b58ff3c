//! INFO's section on the lengths of values.

use std::time::Duration;

use super::Page;
use crate::base::clock;
use crate::base::sync::lock;
use crate::execution::Call;
use crate::services::diagnostics::Histograms;
use crate::services::workers::WorkerMessage;

/// One INFO counts this many keys at most, which takes about a millisecond.
const ON_THE_SPOT: usize = 8192;
/// A page that has not asked for the section shows no older counts.
const STALE_AFTER: Duration = Duration::from_secs(60);

/// Monitors poll the default page, so only one that `is_asked` for the section starts a walk.
pub fn write(page: &mut Page, call: &Call, keyspace: &gyre_storage::Stats, is_asked: bool) {
    let services = call.context.services;
    let (mut budget, mut large, mut age) = (ON_THE_SPOT, Vec::new(), None);
    for (db, stats) in keyspace.databases().filter(|(_, stats)| stats.keys > 0) {
        let left = budget.checked_sub(stats.keys as usize);
        budget = left.unwrap_or(budget);
        let counted = left.and_then(|_| Histograms::count_now(call.txn, db, stats.keys as usize));
        let histograms = counted.or_else(|| {
            large.push(db);
            let key_sizes = lock(&services.diagnostics.key_sizes);
            let (histograms, since) =
                key_sizes.of(db).filter(|(_, since)| is_asked || *since < STALE_AFTER)?;
            age = Some(since);
            Some(histograms.clone())
        });
        for (name, bins) in histograms.iter().flat_map(Histograms::lines) {
            page.field(format_args!("db{}_distrib_{name}", db.number()), bins);
        }
    }
    age.into_iter().for_each(|age| page.field("keysizes_age_ms", clock::millis(age)));
    if is_asked && lock(&services.diagnostics.key_sizes).begin_walk(large) {
        services.workers[call.client.handle.worker].mailbox.send(WorkerMessage::CountKeySizes);
    }
}
