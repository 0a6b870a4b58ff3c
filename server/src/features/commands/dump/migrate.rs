//! MIGRATE, which runs twice. The first run copies the keys and has a background job send them. The second
//! removes those that have arrived, unless they have changed since.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Db, Intent, Millis, Plan, Txn, hash_slot};
use xxhash_rust::xxh3::xxh3_128;

use super::order::Order;
use super::payload_of;
use super::target::{self, Parcel};
use crate::base::park::ParkReason;
use crate::client::Nesting;
use crate::execution::Compound;
use crate::services::jobs::JobQueue;
use crate::services::slot_map::{InFlight, SlotState};
use crate::wire::protocol::{Error, Result};

const TOO_MANY: Error = Error::fixed("ERR too many keys are waiting to migrate, try again");

/// What tells whether a key is still as the target has it.
struct Receipt {
    key: Vec<u8>,
    deadline: Option<Millis>,
    digest: u128,
}

/// The keys that exist, and the memory that they take with the request.
struct Packed {
    parcels: Vec<Parcel>,
    size: usize,
    /// Writes wait for the keys of a slot that is migrating, so that none changes.
    in_flight: Option<InFlight>,
}

struct Delivery {
    receipts: Vec<Receipt>,
    /// The first error.
    result: Result,
    in_flight: Option<InFlight>,
}

pub fn migrate(compound: &mut Compound) -> Result {
    let (order, keys) = Order::parse(compound.args.request)?;
    if compound.client.nesting != Nesting::None {
        return Err(Error::new("MIGRATE cannot wait for its target in a transaction or a script"));
    }
    if let Some(delivery) = compound.client.take_answer::<Delivery>() {
        let removed = if order.copy { Ok(()) } else { remove_unchanged(compound, &delivery) };
        return removed.and(delivery.result).and_then(|()| compound.reply.ok());
    }
    match pack(compound, keys)? {
        packed if packed.parcels.is_empty() => compound.reply.simple("NOKEY"),
        packed => Err(send_off(compound, order, packed)),
    }
}

/// Runs `body` with the keys locked, and so with their values at hand.
fn with_keys<'k, T>(
    compound: &mut Compound,
    keys: impl Iterator<Item = &'k [u8]>,
    intent: Intent,
    mut body: impl FnMut(&Txn, Db) -> Result<T>,
) -> Result<T> {
    let keys: Vec<_> = keys.map(|key| (compound.client.db, key)).collect();
    compound.transaction(
        Plan::new(&keys, false).insistent(),
        |Compound { entry, client, context, session, .. }| {
            session.enter(context.state.now.get(), *context).run(intent, |txn| {
                context.begin_attempt(entry, client);
                body(txn, client.db)
            })
        },
    )
}

fn pack(compound: &mut Compound, mut keys: Vec<&[u8]>) -> Result<Packed> {
    let map = &compound.context.services.slot_map;
    let is_migrating =
        keys.first().is_some_and(|key| map.state(hash_slot(key)) == SlotState::Migrating);
    let mut seen = HashSet::new();
    keys.retain(|key| seen.insert(*key));
    let (request, limit) = (compound.args.request, compound.context.settings.client_reply_limit);
    with_keys(compound, keys.iter().copied(), Intent::reading(true), |txn, db| {
        let (mut parcels, mut size) = (Vec::new(), request.size());
        for &key in &keys {
            let Some(item) = txn.peek(txn.key(db, key))? else { continue };
            let payload = payload_of(txn, &item)?;
            size += size_of::<Parcel>() + payload.len();
            if size > limit {
                return Err(Error::new("the keys to migrate are larger than client-reply-limit"));
            }
            parcels.push(Parcel { key: key.to_vec(), deadline: item.deadline(), payload });
        }
        let send_off = || map.send_off(parcels.iter().map(|parcel| &parcel.key[..]));
        let in_flight =
            is_migrating.then(|| send_off().ok_or(Error::Park(ParkReason::Slot))).transpose()?;
        Ok(Packed { parcels, size, in_flight })
    })
}

/// The error parks the client, unless there is no room for its background job.
fn send_off(
    compound: &mut Compound,
    order: Order,
    Packed { parcels, size, in_flight }: Packed,
) -> Error {
    let Some(charge) = Charge::within(compound.context.settings.client_reply_limit, size) else {
        return TOO_MANY;
    };
    let (handle, db) = (Arc::clone(&compound.client.handle), compound.client.db);
    let parked =
        compound.context.post_job(compound.client, JobQueue::Migrations, move |services| {
            let mut receipts = Vec::new();
            let result = target::deliver(services, &handle, db, &order, &parcels, |parcel| {
                let (key, digest) = (parcel.key.clone(), xxh3_128(&parcel.payload));
                receipts.push(Receipt { key, deadline: parcel.deadline, digest });
            });
            drop((parcels, charge));
            Delivery { receipts, result, in_flight }
        });
    parked.unwrap_or(TOO_MANY)
}

fn remove_unchanged(
    compound: &mut Compound,
    Delivery { receipts, in_flight, .. }: &Delivery,
) -> Result {
    let keys = receipts.iter().map(|receipt| &receipt.key[..]);
    let changed = with_keys(compound, keys, Intent::rewriting(true), |txn, db| {
        let mut changed = None;
        for Receipt { key: name, deadline, digest } in receipts {
            let key = txn.key(db, name);
            let is_settled = match txn.peek(key)? {
                // No command could remove a key in flight, so it was evicted.
                None => {
                    in_flight.is_some() || deadline.is_some_and(|deadline| deadline < txn.now())
                }
                Some(item) => {
                    item.deadline() == *deadline
                        && xxh3_128(&payload_of(txn, &item)?) == *digest
                        && txn.remove(key)?
                }
            };
            changed = changed.or((!is_settled).then_some(name));
        }
        Ok(changed)
    })?;
    const CHANGED: &str =
        "' changed while it was sent, so it stays as it is and the target has an older copy";
    changed.map_or(Ok(()), |name| Err(Error::quoting("key '", name, CHANGED)))
}

/// A share of the memory that all parcels on their way may take together.
struct Charge(usize);

static CHARGED: AtomicUsize = AtomicUsize::new(0);

impl Charge {
    fn within(limit: usize, size: usize) -> Option<Self> {
        let add = |charged: usize| Some(charged + size).filter(|&sum| sum <= limit);
        CHARGED.fetch_update(Relaxed, Relaxed, add).ok().map(|_| Self(size))
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        CHARGED.fetch_sub(self.0, Relaxed);
    }
}
