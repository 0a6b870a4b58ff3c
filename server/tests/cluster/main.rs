//! Cluster mode and failover groups, on real processes. The control plane has a simulation of its own.

#![cfg(feature = "cluster")]

#[path = "../support/mod.rs"]
mod support;

mod bus;
mod failover;
mod group;
mod members;
mod migration;
mod routing;
mod slot_keys;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use self::support::cluster::{ClusterClient, Node};

/// Of the keys `foo` and `bar`, and of any with these tags. Of two shards the second has the first.
const FOO: u16 = 12182;
const BAR: u16 = 5061;

fn moved(slot: u16, to: &Node) -> String {
    format!("MOVED {slot} 127.0.0.1:{}", to.port())
}

/// Has clients count up these keys during `action`, and checks that no increment is lost or doubled.
/// Returns the most redirects that one of them got.
fn while_counting(port: u16, keys: &[&str], action: impl FnOnce()) -> usize {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let is_done = &AtomicBool::new(false);
    thread::scope(|scope| {
        let count = |key| {
            let (mut client, request) = (ClusterClient::new(port), format!("INCR {key}"));
            let mut count = client.call(&request).integer();
            client.redirects = 0;
            scope.spawn(move || {
                while let (is_last, next) = (is_done.load(Relaxed), client.call(&request))
                    && next == count + 1
                {
                    if is_last {
                        return client.redirects;
                    }
                    count += 1;
                }
                panic!("{request} has not followed {count}");
            })
        };
        let stop = Stop(is_done);
        let counters: Vec<_> = keys.iter().map(count).collect();
        action();
        drop(stop);
        counters.into_iter().map(|counter| counter.join().unwrap()).max().unwrap()
    })
}
