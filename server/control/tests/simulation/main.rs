//! The control plane on virtual time. Every step of every test checks that no two nodes serve one slot.

mod chaos;
mod failover;
mod membership;
mod state;
mod world;

use std::time::Duration;

use gyre_control::{Change, SLOTS, Slots};

use self::world::{World, ms};

const TIMEOUT: Duration = ms(1000);

/// As `redis-cli --cluster create` makes it. The first nodes are the primaries, and the others follow
/// them in turn.
fn cluster(seed: u64, shards: usize, count: usize) -> World {
    let mut world = World::new(seed, count, TIMEOUT);
    form(&mut world, shards);
    world
}

fn form(world: &mut World, shards: usize) {
    let count = world.hosts.len();
    for nth in 0..shards {
        let edge = |nth: usize| (nth * usize::from(SLOTS) / shards) as u16;
        world
            .change(nth, Change::AddSlots(Slots::of_ranges([edge(nth)..=edge(nth + 1) - 1])))
            .unwrap();
    }
    (1..count).for_each(|nth| world.meet(nth, 0));
    world.settle();
    for nth in shards..count {
        let (node, primary) = (world.id(nth), world.id(nth % shards));
        world.change(nth, Change::Replicate { node, primary }).unwrap();
    }
    world.run(world.timeout);
    world.settle();
}
