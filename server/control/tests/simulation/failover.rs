use gyre_control::{Change, Refusal};

use crate::world::{World, ms};
use crate::{TIMEOUT, cluster, form};

fn primary_of(world: &World, slot: u16) -> Option<usize> {
    world.running().find(|&nth| world.takes_writes(nth, slot))
}

#[test]
fn a_failover_takes_less_than_a_second_over_the_timeout_even_of_the_leader() {
    for (seed, timeout) in (0..12).zip([ms(500), TIMEOUT, ms(15_000)].into_iter().cycle()) {
        let mut world = World::new(seed, 6, timeout);
        form(&mut world, 3);
        let victim = if seed % 2 == 0 { world.leader() } else { 0 };
        if victim >= 3 {
            world
                .change(victim, Change::TakeOver { node: world.id(victim), is_forced: false })
                .unwrap();
            world.settle();
        }
        let slot = (victim % 3) as u16 * 6000;
        world.until("primary", |world| primary_of(world, slot) == Some(victim));
        world.kill(victim);
        let took = world.until("successor", |world| primary_of(world, slot).is_some());
        assert!(took > timeout * 4 / 5 && took < timeout + ms(1000), "{took:?} of {timeout:?}");
    }
}

#[test]
fn the_replica_with_the_most_data_is_promoted() {
    for behind in [1, 2] {
        let mut world = cluster(behind as u64, 1, 3);
        world.cuts.insert((0, behind));
        world.run(ms(100));
        world.kill(0);
        world.until("successor", |world| primary_of(world, 0).is_some());
        assert_eq!(primary_of(&world, 0), Some(3 - behind));
    }
}

#[test]
fn a_failover_that_is_asked_for_loses_nothing() {
    let mut world = cluster(1, 3, 6);
    world.change(3, Change::TakeOver { node: world.id(3), is_forced: false }).unwrap();
    world.until("successor", |world| primary_of(world, 0) == Some(3));
    assert!(world.hosts[3].data.1.offset >= world.hosts[0].data.1.offset);
    assert_eq!(
        world.change(3, Change::TakeOver { node: world.id(3), is_forced: false }),
        Err(Refusal::Other("You should send CLUSTER FAILOVER to a replica"))
    );
}

#[test]
fn a_primary_goes_on_if_its_successor_does_not_catch_up() {
    let mut world = cluster(2, 3, 6);
    world.cuts.insert((0, 3));
    world.run(ms(50));
    world.change(3, Change::TakeOver { node: world.id(3), is_forced: false }).unwrap();
    world.until("pause", |world| primary_of(world, 0).is_none());
    let took = world.until("end", |world| primary_of(world, 0).is_some());
    assert!(primary_of(&world, 0) == Some(0) && took > ms(4900), "{took:?}");
}

#[test]
fn a_primary_that_comes_back_empty_yields_to_its_replica_and_waits_for_it() {
    for is_cut_off in [false, true] {
        let mut world = cluster(3, 3, 6);
        is_cut_off.then(|| world.isolate(3));
        world.kill(0);
        world.start(0);
        for _ in 0..1000 {
            world.run(ms(5));
            assert!(!world.takes_writes(0, 0));
        }
        world.cuts.clear();
        world.until("successor", |world| primary_of(world, 0) == Some(3));
    }
}

#[test]
fn an_empty_primary_stops_waiting_for_a_replica_that_is_forgotten() {
    let mut world = cluster(4, 3, 6);
    [0, 3].into_iter().for_each(|nth| world.kill(nth));
    world.start(0);
    world.run(5 * TIMEOUT);
    assert_eq!(primary_of(&world, 0), None);
    world.change(1, Change::Forget(world.id(3))).unwrap();
    world.until("primary", |world| primary_of(world, 0) == Some(0));
}

#[test]
fn losing_the_leader_and_another_voter_interrupts_nobody() {
    for seed in 0..20 {
        let mut world = cluster(seed, 3, 9);
        let leader = world.leader();
        let other = world.voters().into_iter().find(|&voter| voter != leader).unwrap();
        [leader, other].into_iter().for_each(|nth| world.kill(nth));
        for _ in 0..1000 {
            world.run(ms(4));
            assert!(world.running().all(|nth| world.has_lease(nth)), "seed {seed}");
        }
        let voters = world.voters();
        assert!(voters.len() == 5 && !voters.contains(&leader) && !voters.contains(&other));
    }
}

#[test]
fn a_primary_that_cannot_reach_the_leader_alone_keeps_its_lease() {
    let mut world = cluster(5, 5, 7);
    let leader = world.leader();
    let cut = (0..5).find(|&nth| nth != leader).unwrap();
    world.cuts.extend([(cut, leader), (leader, cut)]);
    for _ in 0..1000 {
        world.run(ms(5));
        assert!(world.takes_writes(cut, cut as u16 * 3300));
    }
}

#[test]
fn a_shard_whose_replicas_have_failed_gets_a_spare_one() {
    let mut world = World::new(6, 0, TIMEOUT);
    (0..7).for_each(|_| _ = world.add(|options| options.description.may_migrate = true));
    form(&mut world, 3);
    world.kill(4);
    let shard = world.topology(0).node(world.id(1)).unwrap().shard;
    world.until("replica", |world| world.topology(0).replicas_of(shard).count() == 2);
    world.run(3 * TIMEOUT);
    let topology = world.topology(0);
    let working = |&shard| topology.replicas_of(shard).filter(|(_, it)| !it.has_failed).count();
    assert_eq!(Vec::from_iter(topology.shards.keys().map(working)), [1, 1, 1]);
}
