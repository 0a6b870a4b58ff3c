//! Random faults and random changes. `SIMULATION_SEEDS=1000` runs more of them.

use gyre_control::{Change, Id, Migration, Slots};

use crate::world::{World, ms};
use crate::{TIMEOUT, form};

fn inflict(world: &mut World) {
    let count = world.hosts.len();
    let [a, b] = [(); 2].map(|()| world.random.usize(..count));
    match world.random.u8(..12) {
        0 => world.kill(a),
        1..=3 if world.hosts[a].node.is_none() => world.start(a),
        3 => {
            world.kill(a);
            world.start(a);
        }
        4 => world.hosts[a].stopped_until = world.now + ms(world.random.u64(..3000)),
        5 => world.isolate(a),
        6 => world
            .cuts
            .extend((0..count).map(|other| if b % 2 == 0 { (a, other) } else { (other, a) })),
        7 => world.cuts.extend([(a, b), (b, (a + 1) % count)]),
        8 | 9 => world.cuts.clear(),
        _ => {
            world.loss = [0.0, 0.0, 0.05, 0.3][world.random.usize(..4)];
            world.longest_delay = ms([1, 1, 20, 200, 1500][world.random.usize(..5)]);
        }
    }
}

fn operate(world: &mut World) {
    let [a, b] = [(); 2].map(|()| world.random.usize(..world.hosts.len()));
    let (node, other, slot) = (world.id(a), world.id(b), world.random.u16(..8) * 2048);
    let mut id = Id::default();
    world.random.fill(&mut id.0);
    let slots = Slots::one(slot);
    let changes = match world.random.u8(..8) {
        0 => vec![Change::SetOwner(slot, other)],
        1 => vec![Change::DeleteSlots(slots.clone()), Change::AddSlots(slots)],
        2 => vec![Change::TakeOver { node, is_forced: world.random.bool() }],
        3 => vec![Change::Replicate { node, primary: other }],
        _ => {
            let owner = world.hosts[a].node.as_ref().and_then(|it| it.topology().owner_of(slot));
            let source = owner.map_or(other, |shard| shard.primary);
            vec![Change::BeginMigration(Migration {
                id,
                slots,
                source,
                target: node,
                created_at: 0,
            })]
        }
    };
    world.with(a, |node, now| node.propose(now, changes));
}

/// Returns the epoch that it ends in, and the migrations that it has finished of the last few.
fn run(seed: u64) -> (u64, usize) {
    let (shards, count) = [(1, 3), (3, 3), (2, 5), (3, 6), (3, 9)][seed as usize % 5];
    let mut world = World::new(seed, 0, TIMEOUT);
    for _ in 0..count {
        let nth = world.add(|options| options.description.may_migrate = seed.is_multiple_of(2));
        // The fastest clock gains a tenth on the slowest.
        world.hosts[nth].rate = [0.955, 1.0, 1.05][world.random.usize(..3)];
    }
    form(&mut world, shards);
    for _ in 0..80 {
        inflict(&mut world);
        for _ in 0..3 {
            operate(&mut world);
            let time = ms(world.random.u64(..400));
            world.run(time);
        }
    }
    (world.loss, world.longest_delay) = (0.0, ms(1));
    world.cuts.clear();
    (0..count).for_each(|nth| _ = world.hosts[nth].node.is_none().then(|| world.start(nth)));
    world.run(4 * TIMEOUT);
    world.settle();
    let topology = world.topology(0);
    assert!((1..count).all(|nth| world.topology(nth) == topology));
    assert_eq!(topology.voter_count(), if count < 5 { 3 } else { 5 });
    (topology.epoch, topology.ended.iter().filter(|ended| ended.error.is_none()).count())
}

#[test]
fn no_two_nodes_serve_one_slot_and_the_cluster_heals() {
    let seeds = std::env::var("SIMULATION_SEEDS").map_or(40, |count| count.parse().unwrap());
    let runs: Vec<_> = (0..seeds).inspect(|seed| println!("seed {seed}")).map(run).collect();
    let (epochs, migrations) = runs.iter().fold((0, 0), |sum, run| (sum.0 + run.0, sum.1 + run.1));
    println!("{epochs} epochs, {migrations} migrations");
    assert!(
        epochs > 10 * seeds && migrations as u64 > seeds,
        "the faults leave too little to happen"
    );
}

#[test]
fn a_seed_decides_the_whole_run() {
    assert_eq!(run(3), run(3));
}

/// This shows that the check can fail, and that the bound on clocks is needed.
#[test]
#[should_panic = "both serve"]
fn a_clock_at_half_speed_breaks_the_promise() {
    let mut world = World::new(1, 3, TIMEOUT);
    world.hosts[0].rate = 0.5;
    form(&mut world, 1);
    world.isolate(0);
    world.run(3 * TIMEOUT);
}
