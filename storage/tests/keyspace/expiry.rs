use crate::rig::{MB, Rig, key, value};

on_every_backend!(
    a_key_lasts_to_its_millisecond,
    prompt_expiry_is_at_most_a_round_late,
    expired_memory_comes_back_without_any_access,
    expired_keys_go_before_live_ones_are_evicted,
    an_idle_session_sleeps_and_keeps_keys_without_a_deadline,
);

fn a_key_lasts_to_its_millisecond() {
    let mut rig = Rig::new(16 * MB);
    for len in [10, MB] {
        rig.try_set(b"key", &value(0, len), Some(1500)).unwrap();
        rig.idle(1500);
        assert!(rig.has(b"key"));
        rig.now += 1;
        assert!(!rig.has(b"key"));
    }
    assert_eq!((rig.stats().expired, rig.keys()), (2, 0));
}

fn prompt_expiry_is_at_most_a_round_late() {
    let mut rig = Rig::new(64 * MB);
    rig.keyspace.listen(None);
    rig.keyspace.set_prompt_expiry(true);
    let (mut random, mut deadlines) = (fastrand::Rng::with_seed(3), Vec::new());
    for step in 0..800 {
        for _ in 0..if step < 400 { 50 } else { 0 } {
            let ttl = random.u64(1..4000);
            rig.try_set(&key(deadlines.len()), b"value", Some(ttl)).unwrap();
            deadlines.push(rig.now + ttl);
        }
        rig.idle(10);
        let overdue = deadlines.iter().filter(|&&deadline| deadline + 50 < rig.now).count();
        assert!(rig.stats().expired >= overdue as u64, "at step {step}");
    }
}

fn expired_memory_comes_back_without_any_access() {
    let mut rig = Rig::new(256 * MB);
    let mut random = fastrand::Rng::with_seed(2);
    for number in 0..400_000 {
        let len = if number % 10_000 == 1 { MB } else { 100 };
        let ttl = (number % 100 != 0).then(|| random.u64(1..20_000));
        rig.try_set(&key(number), &value(number, len), ttl).unwrap();
    }
    let full = rig.stats();
    rig.idle(10_000);
    assert!((190_000..235_000).contains(&rig.keys()), "{}", rig.keys());
    rig.idle(15_000);
    let stats = rig.stats();
    assert_eq!((stats.expired, rig.keys()), (396_000, 4_000));
    assert!(stats.index_bytes < full.index_bytes / 10);
    assert!(stats.allocated + stats.spare_bytes < 8 * MB, "{stats:?}");
    assert_eq!(rig.intact((0..400_000).step_by(100), 100), 4_000);
}

fn expired_keys_go_before_live_ones_are_evicted() {
    let mut rig = Rig::new(16 * MB);
    rig.fill(0..20_000, 200);
    for round in 1..20 {
        for number in round * 20_000..(round + 1) * 20_000 {
            rig.try_set(&key(number), &value(number, 200), Some(1000)).unwrap();
        }
        rig.now += 2000;
    }
    assert_eq!((rig.stats().evicted, rig.intact(0..20_000, 200)), (0, 20_000));
}

fn an_idle_session_sleeps_and_keeps_keys_without_a_deadline() {
    let mut rig = Rig::new(16 * MB);
    rig.fill(0..1000, 10);
    rig.try_set(b"far", b"", Some(3_600_000)).unwrap();
    assert_eq!(rig.stats().dbs[0].average_ttl, 3_600_000);
    rig.idle(5_000);
    rig.now += 100 * 365 * 86_400_000;
    rig.idle(5_000);
    let naps = (0..20).map(|_| rig.session.maintain(rig.now + 1000, &()).as_millis()).max();
    assert_eq!((naps, rig.keys()), (Some(1000), 1000));
}
