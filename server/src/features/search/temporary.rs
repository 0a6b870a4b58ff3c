//! Dropping the TEMPORARY indexes that have been idle for too long, with their documents.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Db, Intent, Session};

use super::catalog::Search;
use super::doomed::{DELETED_IN_TURN, Doomed};
use super::handle::Handle;
use crate::base::clock;
use crate::execution::ReplayClient;
use crate::services::Services;

pub struct Expiry<'a> {
    services: &'a Services,
    doomed: Vec<Doomed>,
}

impl<'a> Expiry<'a> {
    pub fn new(services: &'a Services) -> Self {
        Self { services, doomed: Vec::new() }
    }

    /// A small index goes in one transaction with its documents, so no later write is taken for one of them.
    pub fn check(&mut self, session: &mut Session, handle: &Arc<Handle>) {
        if is_following(self.services) {
            // It cannot tell how the primary's index is used, and may take its place.
            handle.touch();
        } else if handle.has_expired() {
            let (search, name) = (Search::of(self.services), &handle.schema.name);
            self.write(session, |client, session, doomed| {
                // Another index may have its name by now.
                let is_listed = search.read().find(name).is_ok_and(|it| Arc::ptr_eq(it, handle));
                if !is_listed || !handle.has_expired() {
                    return Ok(());
                }
                client.run(session, &[b"FT._DROPINDEXIFX", name, b"_FORCEKEEPDOCS"])?;
                doomed.push(Doomed::new(handle.read().index.view().clone()));
                delete_slice(client, session, doomed)
            });
        }
    }

    pub fn is_done(&self) -> bool {
        self.doomed.is_empty()
    }

    /// Deletes some more documents, and tells whether it could.
    pub fn go_on(&mut self, session: &mut Session) -> bool {
        self.doomed.retain(|_| !is_following(self.services));
        !self.is_done() && self.write(session, delete_slice)
    }

    /// Runs a transaction, if a client could write now. A change of role waits for its end.
    fn write(
        &mut self,
        session: &mut Session,
        body: impl FnOnce(&mut ReplayClient, &mut Session, &mut Vec<Doomed>) -> Result<(), String>,
    ) -> bool {
        let Self { services, doomed } = self;
        let may_write = || {
            !(is_following(services)
                || services.pause.holds_back(|| true, clock::uptime())
                || services.slot_map.holds_writes.load(Relaxed))
        };
        if !may_write() {
            return false;
        }
        let mut client = ReplayClient::unlisted(services);
        let outcome = client.transaction(session, |client, session| match may_write() {
            true => body(client, session, doomed),
            false => Ok(()),
        });
        client.run_deferred(session);
        outcome.inspect_err(|error| tracing::warn!(%error, "cannot drop a temporary index")).is_ok()
    }
}

/// Whether the keys come from a file or a primary.
fn is_following(services: &Services) -> bool {
    services.replication.is_replica()
        || services.keyspace.is_in_replica_mode()
        || services.persistence.is_loading()
}

fn delete_slice(
    client: &mut ReplayClient,
    session: &mut Session,
    all: &mut Vec<Doomed>,
) -> Result<(), String> {
    let Some(doomed) = all.last_mut() else { return Ok(()) };
    for _ in 0..DELETED_IN_TURN {
        let value_type = doomed.value_type;
        let Some(name) = doomed.next_key() else {
            all.pop();
            break;
        };
        let found = session.enter(0, &()).run(Intent::reading(false), |txn| {
            txn.peek(txn.key(Db::default(), name)).map(|item| item.map(|it| it.value_type()))
        });
        if found.map_err(|error| error.to_string())? == Some(value_type) {
            client.run(session, &[b"DEL", name])?;
        }
        doomed.advance();
    }
    Ok(())
}
