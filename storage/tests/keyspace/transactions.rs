//! Transactions and observers, step by step on one thread.

use std::cell::RefCell;

use gyre_storage::types::{Kind, Text};
use gyre_storage::*;

use crate::rig::{MB, Rig, key, value};

on_every_backend!(
    an_overdue_transaction_turns_others_away_until_it_ends,
    open_ended_transactions_run_side_by_side_and_may_both_be_overdue,
    counting_keys_pauses_nobody,
    a_transaction_keeps_its_time_and_its_keys_through_eviction,
    a_transaction_that_outgrows_the_cache_is_refused_and_does_not_hang,
    what_was_not_declared_is_an_error,
    a_large_string_is_edited_in_place_and_a_lease_keeps_the_old_bytes,
    the_observer_hears_of_committed_changes_while_someone_listens,
);

type Heard = (Vec<u8>, Cause, Option<Kind>);

#[derive(Default)]
struct Listener(RefCell<Vec<Heard>>);

impl Observer for Listener {
    fn changed(&self, changes: &mut dyn Iterator<Item = Change<'_>>) {
        self.0.borrow_mut().extend(changes.map(|it| (it.key.to_vec(), it.cause, it.after)));
    }

    fn replacing(&self, _: Db, _: &dyn Fn(&[u8]) -> bool) {}
}

fn try_get(rig: &mut Rig, key: &[u8]) -> Result<bool, Error> {
    rig.run(Intent::reading(false), |txn, db| Ok(txn.get(txn.key(db, key))?.is_some()))
}

fn an_overdue_transaction_turns_others_away_until_it_ends() {
    let mut rigs = Rig::several(16 * MB, 2);
    let [holder, other] = &mut rigs[..] else { unreachable!() };
    for flushes in [false, true] {
        holder.session.begin(holder.now, &(), Plan::with_undeclared_keys()).unwrap();
        holder.set(b"a", b"1");
        assert_eq!(try_get(other, b"b"), Ok(false));
        if flushes {
            holder.one(|txn, db| txn.flush(db));
        }
        holder.session.declare_busy();
        assert_eq!(try_get(other, b"a"), Err(Error::Busy));
        assert_eq!(
            other.session.begin(other.now, &(), Plan::with_undeclared_keys()),
            Err(Error::Busy)
        );
        assert_eq!(holder.one(|txn, db| txn.count(db)), u64::from(!flushes));
        holder.session.end(&());
        assert_eq!(try_get(other, b"a"), Ok(!flushes));
    }
}

fn open_ended_transactions_run_side_by_side_and_may_both_be_overdue() {
    let mut rigs = Rig::several(16 * MB, 3);
    let [first, second, other] = &mut rigs[..] else { unreachable!() };
    for (rig, name) in [(&mut *first, &b"a"[..]), (second, b"b")] {
        rig.session.begin(rig.now, &(), Plan::new(&[(rig.db, name)], false).open_ended()).unwrap();
        rig.set(name, b"1");
    }
    assert_eq!(try_get(other, b"c"), Ok(false));
    [&mut *first, second].into_iter().for_each(|rig| rig.session.declare_busy());
    for rig in [first, second] {
        assert_eq!(try_get(other, b"c"), Err(Error::Busy));
        assert!(matches!(other.keyspace.pause(), Err(Error::Busy)));
        rig.session.end(&());
    }
    other.session.begin(other.now, &(), Plan::with_undeclared_keys()).unwrap();
    assert!(other.has(b"a") && other.has(b"b"));
    other.session.end(&());
}

fn counting_keys_pauses_nobody() {
    let mut rigs = Rig::several(16 * MB, 2);
    let [inside, counting] = &mut rigs[..] else { unreachable!() };
    inside.fill(0..3, 8);
    // A pause would wait for it to leave.
    let _access = inside.session.enter(inside.now, &());
    assert_eq!(counting.one(|txn, db| txn.count(db)), 3);
}

fn a_transaction_keeps_its_time_and_its_keys_through_eviction() {
    let mut rig = Rig::new(4 * MB);
    rig.try_set(b"brief", b"1", Some(10)).unwrap();
    rig.set(b"large", &value(1, MB / 4));
    let keys = [(rig.db, &b"brief"[..]), (rig.db, b"large")];
    rig.session.begin(rig.now, &(), Plan::new(&keys, true)).unwrap();
    rig.now += 1000;
    (0..200).for_each(|_| rig.fill(0..100, 1000));
    assert!(rig.has(b"brief") && rig.has(b"large"));
    rig.session.end(&());
    assert!(!rig.has(b"brief"));
}

fn a_transaction_that_outgrows_the_cache_is_refused_and_does_not_hang() {
    let mut rig = Rig::new(4 * MB);
    rig.session.begin(rig.now, &(), Plan::with_undeclared_keys()).unwrap();
    let stored =
        (0..1000).take_while(|&n| rig.try_set(&key(n), &value(n, 20_000), None).is_ok()).count();
    assert!((150..240).contains(&stored), "{stored}");
    assert_eq!(rig.intact(0..stored, 20_000), stored);
    rig.session.end(&());
    rig.idle(1000);
    assert!(rig.stats().allocated <= 4 * MB);
}

fn what_was_not_declared_is_an_error() {
    let mut rig = Rig::new(16 * MB);
    rig.session.begin(rig.now, &(), Plan::new(&[], false)).unwrap();
    assert_eq!(rig.run(Intent::reading(false), |txn, db| txn.count(db)), Err(Error::Misused));
    rig.session.end(&());
    let append = |txn: &Txn, db, twice| {
        let key = txn.key(db, b"text");
        let mut text = txn.edit::<Text>(key, txn.get(key)?)?;
        if twice {
            txn.edit::<Text>(key, txn.get(key)?)?;
        }
        text.pad(MB);
        Ok(())
    };
    assert_eq!(
        rig.run(Intent::reading(false), |txn, db| append(txn, db, false)),
        Err(Error::Misused)
    );
    rig.one(|txn, db| append(txn, db, false));
    assert_eq!(
        rig.run(Intent::growing(true), |txn, db| append(txn, db, true)),
        Err(Error::Misused)
    );
}

fn a_large_string_is_edited_in_place_and_a_lease_keeps_the_old_bytes() {
    let mut rig = Rig::new(16 * MB);
    let poke = |rig: &mut Rig, byte| {
        rig.one(|txn, db| {
            let key = txn.key(db, b"text");
            let mut text = txn.edit::<Text>(key, txn.get(key)?)?;
            text.pad(MB);
            text.write(0, &[byte]);
            Ok(text.as_ptr())
        })
    };
    assert_eq!(poke(&mut rig, 1), poke(&mut rig, 2));
    let lease = rig.one(|txn, db| {
        let item = txn.get(txn.key(db, b"text"))?.unwrap();
        Ok(txn.lease(&item, &txn.string(&item)?).unwrap())
    });
    poke(&mut rig, 3);
    assert_eq!((lease.as_ref()[0], rig.get(b"text").unwrap()[0]), (2, 3));
}

fn the_observer_hears_of_committed_changes_while_someone_listens() {
    let (mut rig, listener) = (Rig::new(16 * MB), Listener::default());
    let set = |rig: &mut Rig, many_keys, outcome: Result<(), Error>| {
        rig.session.enter(rig.now, &listener).run(Intent::growing(many_keys), |txn| {
            txn.set(txn.key(rig.db, b"k"), Value::Bytes(b"v"), Some(txn.now())).and(outcome)
        })
    };
    set(&mut rig, false, Ok(())).unwrap();
    rig.keyspace.listen(Some(b"k"));
    set(&mut rig, true, Err(Error::WrongType)).unwrap_err();
    set(&mut rig, true, Ok(())).unwrap();
    rig.now += 1;
    set(&mut rig, false, Ok(())).unwrap();
    rig.keyspace.stop_listening(Some(b"k"));
    set(&mut rig, false, Ok(())).unwrap();
    let written = (b"k".to_vec(), Cause::Command, Some(Kind::String));
    assert_eq!(listener.0.take(), [written.clone(), (b"k".to_vec(), Cause::Expiry, None), written]);
}
