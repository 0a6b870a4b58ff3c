//! A subscriber that keeps a copy of the keys from their commits alone, as a search index would.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use gyre_storage::{Commit, Filter, Observer, Operation};

use super::describe::{describe, text};
use super::rig::Rig;
use super::samples;
use crate::base::sync::lock;
use crate::features::persistence::load_stream;
use crate::features::replication::link::stream::Applier;
use crate::features::resp;
use crate::services::keyspace::pause_keyspace;
use crate::wire::protocol::Batch;

#[derive(Default)]
struct Mirror(Mutex<BTreeMap<(usize, String), String>>);

impl Observer for Mirror {
    fn committed(&self, commits: &mut dyn Iterator<Item = Commit<'_>>) {
        let keys = &mut *lock(&self.0);
        for commit in commits {
            let (db, key) = (commit.db.number(), text(commit.key));
            match (commit.operation, commit.new.zip(commit.with_new(describe))) {
                (Operation::Flush, _) => keys.retain(|(own, _), _| *own != db),
                (Operation::Swap(other), _) => {
                    let pair = [db, other.number()];
                    let swapped =
                        |own| if pair.contains(&own) { pair[0] + pair[1] - own } else { own };
                    let all = std::mem::take(keys).into_iter();
                    *keys = all.map(|((own, key), value)| ((swapped(own), key), value)).collect();
                }
                (_, Some((new, value))) => {
                    let (deadline, flags) = (new.deadline(), new.metadata().flags);
                    keys.insert((db, key), format!("{value} until {deadline:?}, {flags}"));
                }
                (_, None) => assert!(keys.remove(&(db, key)).is_some()),
            }
        }
    }
}

/// Returns how many keys `write` has left, all of which the subscriber must have.
fn follow(write: impl FnOnce(&mut Rig)) -> usize {
    let (mut rig, mirror) = (Rig::new(), Arc::<Mirror>::default());
    pause_keyspace(&rig.services.keyspace)
        .subscribe(Filter::default(), Arc::<Mirror>::clone(&mirror));
    write(&mut rig);
    let name =
        |((db, key), value): (&(usize, String), &String)| (format!("{db}:{key}"), value.clone());
    let (scanned, mirrored) = (rig.contents(), lock(&mirror.0).iter().map(name).collect());
    assert_eq!(scanned, mirrored);
    scanned.len()
}

#[test]
fn it_follows_the_commands_of_every_type_from_a_client_and_from_a_primary() {
    for writes in samples::writes() {
        let requests = samples::encode_lines(writes.as_bytes());
        let of_client = follow(|rig| drop(rig.serve(&resp::PROTOCOL, &requests, usize::MAX)));
        let of_primary = follow(|rig| {
            let mut applier =
                Applier::new(rig.services, &mut rig.buffers.session, &mut rig.replay_client);
            assert_eq!(applier.apply(&requests, &mut Batch::default()), Ok(requests.len()));
        });
        assert!(of_client > 0 && of_primary == of_client, "{writes}");
    }
}

#[test]
fn it_follows_a_load_and_a_flush() {
    let load = |rig: &mut Rig| {
        let snapshot = include_bytes!("../../tests/fixtures/peers/redis-8.8-stream.rdb");
        load_stream(rig.services, rig.session(), &snapshot[..], u64::MAX).unwrap();
    };
    assert!(follow(load) > 0);
    let reload = |rig: &mut Rig| {
        load(rig);
        rig.run(&[b"FLUSHALL"]).unwrap();
        rig.run(&[b"SET", b"k", b"v"]).unwrap();
    };
    assert_eq!(follow(reload), 1);
}
