//! Offering the definitions to the other shards, once this node has given slots to one that had none.
//! Keys that move one by one bring no definitions with them.

use std::sync::Arc;

use gyre_search::encoding::{write_bytes, write_list};
use gyre_storage::HASH_SLOTS;

use super::catalog::{Search, Words};
use crate::services::Services;
use crate::services::fan_out::FanOut;
use crate::services::slot_map::{Route, Routes, SlotState};

/// It takes a set of slots, and the commands that make one index or dictionary.
pub const OFFER: &str = "search.shardoffer";

#[derive(Default)]
pub struct Offers {
    routes: Arc<Routes>,
    /// The owners of slots as of the last offer, and how many slots this node has had since, at most.
    owners: Vec<Route>,
    served: usize,
}

impl Offers {
    pub fn make(&mut self, services: &Services) {
        let (map, settings) = (&services.slot_map, services.settings.get());
        let routes = map.routes();
        if !settings.cluster_enabled || Arc::ptr_eq(&routes, &self.routes) {
            return;
        }
        let served = (0..HASH_SLOTS).filter(|&it| map.state(it) == SlotState::Served).count();
        let owners = (0..).zip(&routes.nodes).filter(|(nth, _)| routes.by_slot.contains(nth));
        let owners: Vec<_> = owners.map(|(_, route)| route.clone()).collect();
        let is_due = served < self.served && owners.iter().any(|it| !self.owners.contains(it));
        (self.routes, self.served) = (routes, self.served.max(served));
        if !is_due {
            return;
        }
        (self.owners, self.served) = (owners, served);
        let (catalog, fan_out) = (Search::of(services).read(), services.features.get::<FanOut>());
        for definition in catalog.definitions() {
            let mut bytes = Vec::new();
            write_list(&mut bytes, &definition, write_words);
            let offer = fan_out.query((OFFER, vec![bytes]), map, &settings, &services.tls);
            // A shard that misses it gets the index with its first query.
            fan_out.threads.post(&services.jobs, settings.threads, Box::new(|| drop(offer.run())));
        }
    }
}

#[allow(clippy::ptr_arg, reason = "it writes the items of a list")]
pub fn write_words(words: &Words, out: &mut Vec<u8>) {
    write_list(out, words, |word, out| write_bytes(out, word));
}
