//! The running server, seen from outside: through its sockets, its signals, its log and /proc.

#![cfg(target_os = "linux")]

/// Makes four tests of each function, which takes the flags of one way to do I/O.
macro_rules! on_every_io_path {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn io_uring() {
                if crate::support::can_test_io_uring() {
                    super::$test("--io-backend io_uring");
                }
            }

            #[test]
            fn mio() {
                super::$test("--io-backend mio");
            }

            #[test]
            fn zero_copy() {
                if crate::support::can_test_io_uring() {
                    super::$test("--io-backend io_uring --io-zerocopy always");
                }
            }

            #[test]
            fn single_shot() {
                if crate::support::can_test_io_uring() {
                    super::$test("--io-backend io_uring --io-recv single-shot");
                }
            }
        }
    )+};
}

/// Makes three tests of each function, which takes the flag of one storage backend.
macro_rules! on_every_backend {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn segment() {
                super::$test("--backend segment");
            }

            #[test]
            fn slab() {
                super::$test("--backend slab");
            }

            #[test]
            fn heap() {
                super::$test("--backend heap");
            }
        }
    )+};
}

mod sockets;
mod stand_in;
#[path = "../support/mod.rs"]
mod support;
mod traffic;

mod addresses;
mod admin;
mod atomicity;
mod backends;
mod backpressure;
mod bad_requests;
mod blocked;
mod connections;
mod disk;
mod full_cache;
mod guards;
mod listeners;
mod memory;
mod metrics;
mod pressure;
mod races;
mod rewrite;
mod short_of_memory;
mod shutdown;
mod startup;
mod streams;
mod tls;
mod values;
mod workers;
