use std::collections::LinkedList;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::Mutex;

use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::thread;

use crate::epoch::{Epochs, Guard};
use crate::index::{Hash, Index, Location, Place, Slot, Table, TableBox, Unlinked};

/// An index over items that are just a key. Loom fails a model in which one is read while it is
/// written or reused.
struct World {
    epochs: Epochs,
    index: Index,
    items: Vec<UnsafeCell<u64>>,
    /// Kept to the end of the model, outside loom's view.
    unlinked: Mutex<Vec<Unlinked>>,
    tables: Mutex<LinkedList<MaybeUninit<Table>>>,
}

const REUSED: u64 = u64::MAX;
const SESSIONS: usize = 3;

/// Keys 0 and 1 have the same tag, and fall on opposite sides of a split.
fn hash(key: u64) -> Hash {
    Hash::new([0x0111_1111_1111_0004, 0x0eee_eeee_eeee_0004, 0x0555_5555_5555_0008][key as usize])
}

impl World {
    fn new() -> Arc<Self> {
        let world = Self {
            epochs: Epochs::new(SESSIONS),
            index: Index::default(),
            items: (0..4).map(|_| UnsafeCell::new(REUSED)).collect(),
            unlinked: Mutex::default(),
            tables: Mutex::default(),
        };
        world.grow(0);
        Arc::new(world)
    }

    fn blank(&self) -> TableBox {
        let mut tables = self.tables.lock().unwrap();
        tables.push_back(MaybeUninit::uninit());
        // SAFETY: the node fits a table and lives as long as the world.
        unsafe { TableBox::new(NonNull::new(tables.back_mut().unwrap().as_mut_ptr()).unwrap()) }
    }

    fn grow(&self, session: usize) {
        let (guard, blanks) =
            (self.epochs.pin(session, false, false), [self.blank(), self.blank()]);
        let full = self.index.table(&guard, hash(0));
        let retire = |unlinked| self.unlinked.lock().unwrap().push(unlinked);
        self.index.grow(&guard, hash(0), full, blanks, |at| hash(self.read(at)), retire).unwrap();
    }

    fn write(&self, item: u64, key: u64) -> Location {
        // SAFETY: loom checks the access.
        self.items[item as usize].with_mut(|cell| unsafe { *cell = key });
        Location(item)
    }

    fn read(&self, location: Location) -> u64 {
        // SAFETY: loom checks the access.
        let key = self.items[location.0 as usize].with(|cell| unsafe { *cell });
        assert_ne!(key, REUSED);
        key
    }

    fn find<'g>(&'g self, guard: &'g Guard, key: u64) -> Option<Place<'g>> {
        self.index.table(guard, hash(key))?.find(hash(key), |at| self.read(at) == key)
    }

    fn get(&self, session: usize, key: u64) -> Option<u64> {
        Some(self.find(&self.epochs.pin(session, false, false), key)?.slot.location()?.0)
    }

    /// One try at an insert.
    fn try_insert(&self, guard: &Guard, session: usize, key: u64, item: Location) -> bool {
        let table = self.index.table(guard, hash(key)).unwrap();
        let is_key = |at| self.read(at) == key;
        table.find(hash(key), is_key).is_none()
            && table.vacancy(hash(key)).is_some_and(|vacancy| {
                vacancy.insert(Slot::item(hash(key), item), session, is_key).is_ok()
            })
    }

    fn insert(&self, session: usize, key: u64, item: u64) -> bool {
        self.try_insert(
            &self.epochs.pin(session, false, false),
            session,
            key,
            self.write(item, key),
        )
    }

    /// Swaps a present key's item, and returns the old one.
    fn replace(&self, session: usize, key: u64, item: u64) -> u64 {
        let (guard, new) =
            (self.epochs.pin(session, false, false), Slot::item(hash(key), self.write(item, key)));
        loop {
            let place = self.find(&guard, key).expect("the key is never absent");
            if place.replace(new).is_ok() {
                return place.slot.location().unwrap().0;
            }
            thread::yield_now();
        }
    }

    fn remove(&self, session: usize, key: u64) {
        let guard = self.epochs.pin(session, false, false);
        self.find(&guard, key).unwrap().remove(hash(key), Slot::VACANT).unwrap();
    }

    fn copies_of(&self, key: u64) -> usize {
        let (guard, mut copies) = (self.epochs.pin(0, false, false), 0);
        self.index.scan(&guard, 0, usize::MAX, |at| copies += usize::from(self.read(at) == key));
        copies
    }
}

fn model(preemptions: usize, body: impl Fn(&Arc<World>) + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    (builder.preemption_bound, builder.max_branches) = (Some(preemptions), 10_000);
    builder.check(move || body(&World::new()));
}

fn spawn<T: 'static>(
    world: &Arc<World>,
    body: impl FnOnce(&World) -> T + 'static,
) -> thread::JoinHandle<T> {
    let world = Arc::clone(world);
    thread::spawn(move || body(&world))
}

#[test]
fn of_two_inserts_of_one_key_at_most_one_wins() {
    model(3, |world| {
        let other = spawn(world, |world| world.insert(1, 0, 1));
        let wins = usize::from(world.insert(0, 0, 0)) + usize::from(other.join().unwrap());
        assert!(wins <= 1);
        assert_eq!(world.copies_of(0), wins);
    });
}

/// The removal frees a better slot between the two inserts' choices, so they take different ones.
#[test]
fn inserts_that_pick_different_slots_find_each_other() {
    model(2, |world| {
        assert!(world.insert(0, 1, 2));
        let other = spawn(world, |world| world.insert(1, 0, 1));
        world.remove(0, 1);
        let wins = usize::from(world.insert(0, 0, 0)) + usize::from(other.join().unwrap());
        assert!(wins <= 1);
        assert_eq!(world.copies_of(0), wins);
    });
}

#[test]
fn racing_swaps_each_unlink_a_different_item() {
    model(3, |world| {
        assert!(world.insert(0, 0, 0));
        let other = spawn(world, |world| world.replace(1, 0, 1));
        world.find(&world.epochs.pin(0, false, false), 0).unwrap().count_reads(1);
        let mut seen = [world.replace(0, 0, 2), other.join().unwrap(), world.get(0, 0).unwrap()];
        seen.sort_unstable();
        assert_eq!(seen, [0, 1, 2]);
    });
}

#[test]
fn of_two_sessions_that_write_and_then_read_one_sees_the_other() {
    fn swap_then_read(world: &World, session: usize, [own, other]: [u64; 2]) -> u64 {
        let guard = world.epochs.pin(session, false, false);
        let new = Slot::item(hash(own), world.write(2 + session as u64, own));
        world.find(&guard, own).unwrap().replace(new).unwrap();
        world.find(&guard, other).unwrap().slot.location().unwrap().0
    }
    model(2, |world| {
        assert!(world.insert(0, 0, 0) && world.insert(0, 2, 1));
        let other = spawn(world, |world| swap_then_read(world, 1, [2, 0]));
        assert_ne!([swap_then_read(world, 0, [0, 2]), other.join().unwrap()], [1, 0]);
    });
}

#[test]
fn a_split_loses_no_swap_and_hides_no_key() {
    model(2, |world| {
        assert!(world.insert(0, 0, 0) && world.insert(0, 1, 1));
        let splitter = spawn(world, |world| world.grow(1));
        assert_eq!(world.replace(0, 0, 2), 0);
        assert_eq!([world.get(0, 0), world.get(0, 1)], [Some(2), Some(1)]);
        splitter.join().unwrap();
        assert_eq!([world.get(0, 0), world.get(0, 1)], [Some(2), Some(1)]);
        assert_eq!(world.index.table_count(), 2);
    });
}

#[test]
fn an_insert_during_a_split_is_kept_exactly_if_it_succeeds() {
    model(2, |world| {
        let splitter = spawn(world, |world| world.grow(1));
        let inserted = world.insert(0, 1, 0);
        splitter.join().unwrap();
        assert_eq!(world.get(0, 1), inserted.then_some(0));
    });
}

#[test]
fn a_merge_loses_no_swap() {
    model(2, |world| {
        assert!(world.insert(0, 1, 0));
        world.grow(0);
        let merger = spawn(world, |world| {
            let retire = |unlinked| world.unlinked.lock().unwrap().push(unlinked);
            let (blank, hash_of) = (|| Some(world.blank()), |at| hash(world.read(at)));
            world.index.shrink(&world.epochs.pin(1, false, false), 0, blank, hash_of, retire);
        });
        assert_eq!(world.replace(0, 1, 1), 0);
        merger.join().unwrap();
        assert_eq!((world.get(0, 1), world.index.table_count()), (Some(1), 1));
    });
}

#[test]
fn a_key_that_came_and_went_shows_in_the_removals() {
    model(3, |world| {
        assert!(world.insert(0, 2, 0));
        let other = spawn(world, |world| {
            assert!(world.insert(1, 0, 1));
            world.replace(1, 2, 2);
            world.replace(1, 2, 3);
            world.remove(1, 0);
        });
        let guard = world.epochs.pin(0, false, false);
        let table = world.index.table(&guard, hash(0)).unwrap();
        let removals = table.removals(hash(0));
        let absent_before = world.find(&guard, 0).is_none();
        // Item 2 is in place only while key 0 exists.
        let witness = world.find(&guard, 2).unwrap().slot.location();
        let absent_after = world.find(&guard, 0).is_none();
        if absent_before && absent_after && table.removals(hash(0)) == removals {
            assert_ne!(witness, Some(Location(2)));
        }
        drop(guard);
        other.join().unwrap();
    });
}

#[test]
fn an_item_is_not_reused_while_a_reader_can_see_it() {
    model(4, |world| {
        assert!(world.insert(0, 0, 0));
        let reader = spawn(world, |world| {
            let mut guard = world.epochs.pin(1, false, false);
            for _ in 0..2 {
                assert!(world.find(&guard, 0).is_some());
                guard.refresh();
            }
        });
        let old = world.replace(0, 0, 1);
        let stamp = world.epochs.stamp();
        if stamp < world.epochs.horizon() {
            world.write(old, REUSED);
        }
        reader.join().unwrap();
        assert!(stamp < world.epochs.horizon());
    });
}

#[test]
fn a_pause_has_the_keyspace_to_itself() {
    model(3, |world| {
        world.write(0, 0);
        let other = spawn(world, |world| {
            let _guard = world.epochs.pin(1, false, false);
            world.write(0, world.read(Location(0)) + 1);
        });
        let mut guard = world.epochs.pin(0, false, false);
        guard.pause_others();
        world.write(0, world.read(Location(0)) + 1);
        drop(guard);
        other.join().unwrap();
        assert_eq!(world.read(Location(0)), 2);
    });
}
