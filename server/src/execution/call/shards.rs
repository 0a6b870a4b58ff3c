//! Having every shard of a cluster answer a query that names no keys.

#![allow(dead_code, reason = "the cargo features decide whether a command asks all shards")]

use std::sync::Arc;

use gyre_storage::HASH_SLOTS;

use super::Call;
use crate::base::clock;
use crate::client::{Client, Nesting};
use crate::execution::context::Context;
use crate::services::fan_out::{FanOut, Parts, Query};
use crate::services::slot_map::DOWN;
use crate::wire::protocol::{Error, Reply, Result};

struct Merged(Result<Vec<u8>>);

impl Call<'_> {
    /// Ends a command with the reply that `merge` makes of all shards' parts. A shard is sent the command
    /// `name` with a set of slots and this whole request. The handler is run twice, and must touch no key.
    pub fn ask_all_shards(
        &mut self,
        name: &'static str,
        merge: impl FnOnce(Parts, &mut Reply) -> Result + Send + 'static,
    ) -> Result {
        self.client.gathered = None;
        if let Some(Merged(merged)) = self.client.take_answer() {
            return merged.map(|bytes| self.reply.output().put_shared(Arc::new(bytes).into()));
        }
        let words = [self.entry.spec.name.as_bytes()].into_iter();
        let words = words.chain(self.entry.args(self.args.request)).map(Vec::from).collect();
        let (resp3, limit) = (self.client.resp3, self.context.settings.client_reply_limit);
        Err(self.context.ask_shards(self.client, (name, words), move |parts| {
            Merged(parts.and_then(|parts| Reply::apart(resp3, limit, |reply| merge(parts, reply))))
        }))
    }
}

impl Context<'_> {
    /// Whether some keys may be on other nodes.
    pub fn has_other_shards(&self) -> bool {
        let map = &self.services.slot_map;
        let serves_all = || (0..HASH_SLOTS).all(|slot| map.serves(slot));
        self.settings.cluster_enabled && !(map.has_lease(clock::uptime()) && serves_all())
    }

    /// Gives the error that parks the client until `merge` has made its [answer](Client::take_answer), or
    /// else one that refuses it. Each shard is sent the command with a set of slots before these words,
    /// and answers through a [`Coverage`](crate::services::fan_out::Coverage).
    pub fn ask_shards<T: Send + 'static>(
        &self,
        client: &mut Client,
        command: (&'static str, Vec<Vec<u8>>),
        merge: impl FnOnce(Result<Parts>) -> T + Send + 'static,
    ) -> Error {
        self.fan_out(client, command, |query| merge(query.run()))
    }

    /// The same, and the primaries without slots then get the command too, if they can be reached.
    pub fn tell_primaries<T: Send + 'static>(
        &self,
        client: &mut Client,
        command: (&'static str, Vec<Vec<u8>>),
        merge: impl FnOnce(Result<Parts>) -> T + Send + 'static,
    ) -> Error {
        self.fan_out(client, command, |query| merge(query.run_on_all_primaries()))
    }

    fn fan_out<T: Send + 'static>(
        &self,
        client: &mut Client,
        command: (&'static str, Vec<Vec<u8>>),
        run: impl FnOnce(Query) -> T + Send + 'static,
    ) -> Error {
        let (services, settings, mut is_queued) = (self.services, self.settings, false);
        if client.nesting != Nesting::None {
            return Error::fixed(
                "Can not run multi sharded command inside a multi exec, lua, or when blocking is not allowed",
            );
        } else if !services.slot_map.has_lease(clock::uptime()) {
            return DOWN;
        }
        let fan_out = services.features.get::<FanOut>();
        let query = fan_out.query(command, &services.slot_map, settings, &services.tls);
        let parked = client.await_answer(|answer| {
            let work = Box::new(move || answer.give(run(query)));
            is_queued = fan_out.threads.post(&services.jobs, settings.threads, work);
        });
        client.job.take_if(|_| !is_queued);
        if is_queued {
            parked
        } else {
            Error::new("too many queries of all shards are waiting, try again")
        }
    }
}
