use std::collections::BTreeSet;

use gyre_control::{Change, Position, Refusal, Shard, Slots};

use crate::world::{World, ms};
use crate::{TIMEOUT, cluster, form};

#[test]
fn nodes_that_meet_in_any_pattern_become_one_cluster() {
    for seed in 0..30 {
        let mut world = World::new(seed, 8, TIMEOUT);
        (world.loss, world.longest_delay) = (0.05, ms(20));
        (0..8).for_each(|nth| world.change(nth, Change::AddSlots(Slots::one(nth as u16))).unwrap());
        for (from, to) in (0..8).flat_map(|from| (0..8).map(move |to| (from, to))) {
            let meets = [to == from + 1, from == 0, true][seed as usize % 3];
            meets.then(|| world.meet(from, to));
        }
        world.settle();
        assert_eq!(world.topology(0).assigned(), Slots::of_ranges([0..=7]));
        let epochs =
            BTreeSet::from_iter(world.topology(0).shards.values().map(|shard| shard.epoch));
        assert_eq!(epochs.len(), 8);
    }
}

#[test]
fn clusters_with_the_same_slots_stay_apart() {
    let mut world = World::new(1, 2, TIMEOUT);
    world.is_large = true;
    (0..2).for_each(|nth| world.change(nth, Change::AddSlots(Slots::one(7))).unwrap());
    let before = [0, 1].map(|nth| world.topology(nth).clone());
    world.meet(0, 1);
    world.run(10 * TIMEOUT);
    assert_eq!([0, 1].map(|nth| world.topology(nth).clone()), before);
}

#[test]
fn voters_are_spread_over_zones_and_shards() {
    let mut world = World::new(2, 0, TIMEOUT);
    let zone = |nth: usize| if nth < 9 { 0 } else { nth % 2 + 1 };
    (0..15).for_each(|nth| _ = world.add(|it| it.description.zone = zone(nth).to_string()));
    form(&mut world, 5);
    world.run(3 * TIMEOUT);
    let voters = world.voters();
    assert_eq!(BTreeSet::from_iter(voters.iter().map(|nth| nth % 5)).len(), 5, "{voters:?}");
    assert!(
        (0..3).all(|it| (1..=2).contains(&voters.iter().filter(|&&nth| zone(nth) == it).count()))
    );
}

#[test]
fn a_cluster_shrinks_to_one_node_whichever_leaves() {
    for seed in 0..6 {
        let mut world = cluster(seed, 1, 6);
        for left in (1..6).rev() {
            let leaver =
                if seed % 2 == 0 { world.leader() } else { world.running().last().unwrap() };
            let (id, asker) = (world.id(leaver), world.running().find(|&it| it != leaver).unwrap());
            (0..2).for_each(|_| world.change(asker, Change::Forget(id)).unwrap());
            world.until("leave", |world| !world.topology(asker).members.contains_key(&id));
            world.until("notice", |world| world.node(leaver).is_forgotten());
            world.kill(leaver);
            world.run(TIMEOUT);
            world.settle();
            assert_eq!(world.voters().len(), (left - 1) / 2 * 2 + 1);
        }
        assert!(world.takes_writes(world.leader(), 0));
    }
}

#[test]
fn a_node_that_was_forgotten_or_reset_can_be_met_again() {
    let mut world = cluster(3, 2, 5);
    world.change(0, Change::Forget(world.id(4))).unwrap();
    world.with(3, |node, _| node.reset(false));
    world.run(3 * TIMEOUT);
    assert!(world.topology(0).node(world.id(3)).unwrap().has_failed);
    [3, 4].into_iter().for_each(|nth| world.meet(0, nth));
    world.settle();
    assert_eq!((world.topology(0).members.len(), world.topology(0).shards.len()), (5, 4));
}

#[test]
fn a_whole_cluster_restarts_with_its_topology() {
    let mut world = cluster(4, 3, 6);
    let before = world.topology(0).clone();
    (0..6).for_each(|nth| world.kill(nth));
    (0..6).for_each(|nth| world.start(nth));
    world.settle();
    let layout = |shard: &Shard| (shard.primary, shard.epoch, shard.slots.clone());
    assert!(world.topology(5).shards.values().map(layout).eq(before.shards.values().map(layout)));
}

#[test]
fn without_a_majority_nothing_is_served_until_one_node_recovers_the_cluster() {
    let mut world = cluster(5, 3, 6);
    assert!(world.with(0, |node, _| node.recover()).unwrap().is_err());
    let voters = world.voters();
    // One of each shard.
    let lost: Vec<_> =
        (0..3).map(|nth| if voters.contains(&nth) { nth } else { nth + 3 }).collect();
    lost.iter().for_each(|&nth| world.kill(nth));
    world.run(TIMEOUT);
    assert!(world.running().all(|nth| !world.has_lease(nth)));
    let survivor = world.running().next().unwrap();
    assert_eq!(world.change(survivor, Change::BumpEpoch), Err(Refusal::TimedOut));
    world.with(survivor, |node, _| node.recover()).unwrap().unwrap();
    for slot in [0, 6000, 12000] {
        world.until("primary", |world| world.running().any(|nth| world.takes_writes(nth, slot)));
    }
    lost.iter().for_each(|&nth| world.start(nth));
    world.settle();
}

#[test]
fn in_a_group_the_node_with_data_stays_the_primary() {
    for seed in 0..10 {
        let mut world = World::new(seed, 0, TIMEOUT);
        world.is_large = true;
        for nth in 0..3 {
            world.add(|options| (options.group, options.is_joiner) = (Some("g".to_owned()), true));
            world.start_with(nth, Position { has_keys: nth == 1, ..Position::default() });
        }
        [(0, 2), (2, 1), (1, 0)].into_iter().for_each(|(from, to)| world.meet(from, to));
        world.settle();
        assert!(world.topology(0).shards.len() == 1 && world.takes_writes(1, 0));
    }
}

#[test]
fn a_group_that_has_formed_in_two_parts_becomes_one() {
    let mut world = World::new(1, 0, TIMEOUT);
    world.is_large = true;
    (0..4)
        .for_each(|_| _ = world.add(|it| (it.group, it.is_joiner) = (Some("g".to_owned()), true)));
    for (from, to) in (0..4).flat_map(|from| (0..4).map(move |to| (from, to))) {
        world.cuts.extend((from / 2 != to / 2).then_some((from, to)));
        world.with(from, |node, now| node.meet(now, ("10.0.0.1".to_owned(), to as u16), false));
    }
    world.run(20 * TIMEOUT);
    world.cuts.clear();
    world.settle();
    world.with(3, |node, _| node.reset(false));
    world.run(3 * TIMEOUT);
    assert!(!world.has_lease(3), "a node that has left its group must not pass for its primary");
}

#[test]
fn of_two_nodes_with_one_slot_that_meet_a_third_at_once_neither_loses_it() {
    let mut world = World::new(1, 4, TIMEOUT);
    world.is_large = true;
    world.meet(0, 1);
    (2..4).for_each(|nth| world.change(nth, Change::AddSlots(Slots::one(7))).unwrap());
    world.run(TIMEOUT);
    (2..4).for_each(|nth| world.meet(nth, 0));
    world.run(10 * TIMEOUT);
    assert_eq!(world.topology(0).members.len(), 3);
    assert!((2..4).all(|nth| world.topology(nth).owner_of(7).unwrap().primary == world.id(nth)));
}

#[test]
fn a_node_with_old_keys_does_not_take_over_a_group_that_has_keys() {
    for seed in 0..10 {
        let mut world = World::new(seed, 0, TIMEOUT);
        world.is_large = true;
        (0..3).for_each(|nth| {
            _ = world.add(|it| (it.group, it.is_joiner) = (Some("g".to_owned()), nth < 2))
        });
        world.meet(0, 1);
        world.until("group", |world| world.topology(0).members.len() == 2);
        let primary = world.number(world.topology(0).owner_of(0).unwrap().primary);
        [primary, 2].into_iter().for_each(|nth| world.hosts[nth].data.1.has_keys = true);
        world.run(TIMEOUT);
        world.meet(2, 0);
        world.settle();
        assert!(world.takes_writes(primary, 0));
    }
}

/// `cargo test --release -p gyre-control -- --ignored --nocapture` prints its figures.
#[test]
#[ignore = "it takes minutes, and a gigabyte"]
fn a_thousand_nodes_converge() {
    measure(1000);
}

#[test]
fn a_hundred_nodes_converge() {
    measure(100);
}

fn measure(count: usize) {
    let mut world = World::new(1, count, ms(15_000));
    world.is_large = true;
    for nth in 0..count / 2 {
        let slots = Slots::of_ranges([nth as u16 * 32..=nth as u16 * 32 + 31]);
        world.with(nth, |node, now| node.propose(now, vec![Change::AddSlots(slots)]));
    }
    (1..count).for_each(|nth| world.meet(nth, 0));
    let formed = world.settle();
    for nth in count / 2..count {
        let change = Change::Replicate { node: world.id(nth), primary: world.id(nth - count / 2) };
        world.with(nth, |node, now| node.propose(now, vec![change]));
    }
    world.run(ms(5000));
    world.settle();
    assert_eq!((world.topology(0).shards.len(), world.voters().len()), (count / 2, 5));

    world.hosts.iter_mut().for_each(|host| host.bytes_sent = 0);
    world.run(ms(10_000));
    let mut rates: Vec<_> = world.hosts.iter().map(|host| host.bytes_sent / 10).collect();
    rates.sort_unstable();

    let victim = (0..count / 2).find(|&nth| nth != world.leader()).unwrap();
    world.kill(victim);
    let heir = victim + count / 2;
    let healed =
        world.until("failover", |it| it.takes_writes(heir, victim as u16 * 32) && it.is_settled());
    println!(
        "{count} nodes form a cluster in {formed:?}, and agree on a failover {healed:?} after a crash. \
         At rest the median node sends {} bytes a second, and the leader {}.",
        rates[count / 2],
        rates[count - 1]
    );
    assert!(healed < world.timeout + ms(1000) && rates[count / 2] < 1000);
}
