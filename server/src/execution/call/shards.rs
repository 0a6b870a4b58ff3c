//! Having every shard of a cluster answer a query that names no keys.

#![allow(dead_code, reason = "the cargo features decide whether a command asks all shards")]

use std::sync::Arc;

use gyre_storage::HASH_SLOTS;

use super::Call;
use crate::base::clock;
use crate::client::Nesting;
use crate::services::fan_out::{FanOut, Parts};
use crate::services::slot_map::DOWN;
use crate::wire::protocol::{Error, Output, Reply, Result};

struct Merged(Result<Vec<u8>>);

impl Call<'_> {
    /// Whether some keys may be on other nodes.
    pub fn has_other_shards(&self) -> bool {
        let map = &self.context.services.slot_map;
        let serves_all = || (0..HASH_SLOTS).all(|slot| map.serves(slot));
        self.context.settings.cluster_enabled && !(map.has_lease(clock::uptime()) && serves_all())
    }

    /// Ends a command with the reply that `merge` makes of all shards' parts. A shard is sent the command
    /// `name` with a set of slots and this whole request, and answers through a
    /// [`Coverage`](crate::services::fan_out::Coverage). The handler is run twice, and must touch no key.
    pub fn ask_all_shards(
        &mut self,
        name: &'static str,
        merge: impl FnOnce(Parts, &mut Reply) -> Result + Send + 'static,
    ) -> Result {
        let (services, settings) = (self.context.services, self.context.settings);
        self.client.gathered = None;
        if let Some(Merged(merged)) = self.client.take_answer() {
            return merged.map(|bytes| self.reply.output().put_shared(Arc::new(bytes).into()));
        } else if self.client.nesting != Nesting::None {
            return Err(Error::fixed(
                "Can not run multi sharded command inside a multi exec, lua, or when blocking is not allowed",
            ));
        } else if !services.slot_map.has_lease(clock::uptime()) {
            return Err(DOWN);
        }
        let words = [self.entry.spec.name.as_bytes()].into_iter();
        let words = words.chain(self.entry.args(self.args.request)).map(Vec::from).collect();
        let (resp3, limit, mut is_queued) = (self.client.resp3, settings.client_reply_limit, false);
        let fan_out = services.features.get::<FanOut>();
        let query = fan_out.query((name, words), &services.slot_map, settings, &services.tls);
        let parked = self.client.await_answer(|answer| {
            let work = Box::new(move || {
                let mut output = Output::default();
                let reply = &mut Reply::new(&mut output, resp3, limit);
                let merged = query.run().and_then(|parts| merge(parts, reply));
                answer.give(Merged(merged.map(|()| output.slices().collect::<Vec<_>>().concat())));
            });
            is_queued = fan_out.threads.post(&services.jobs, settings.threads, work);
        });
        self.client.job.take_if(|_| !is_queued);
        Err(if is_queued {
            parked
        } else {
            Error::new("too many queries of all shards are waiting, try again")
        })
    }
}
