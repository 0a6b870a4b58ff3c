//! The keyspace through its public interface, on virtual time.

/// Makes three tests of each function, in which [`rig::Rig::new`] picks each backend.
macro_rules! on_every_backend {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            on_every_backend!(@each $test: segment Segment, slab Slab, heap Heap);
        }
    )+};
    (@each $test:ident: $($name:ident $backend:ident),+) => {$(
        #[test]
        fn $name() {
            crate::rig::BACKEND.set(gyre_storage::Backend::$backend);
            super::$test();
        }
    )+};
}

mod advice;
mod aliases;
mod commits;
mod compression;
mod disk;
mod eviction;
mod expiry;
mod fields;
mod memory;
mod metadata;
mod misuse;
mod model;
mod policies;
mod races;
mod replica_mode;
mod rig;
mod scan;
mod snapshots;
mod transactions;
