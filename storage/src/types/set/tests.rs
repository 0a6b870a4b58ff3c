use std::collections::BTreeSet;

use fastrand::Rng;

use super::Set;
use crate::types::testing::{store, string};
use crate::types::{Packable, Stored};

fn set_of(members: &str) -> Set {
    members.split(' ').map(str::as_bytes).collect()
}

fn listed(set: &Set) -> String {
    String::from_utf8(set.iter().collect::<Vec<_>>().join(&b' ')).unwrap()
}

#[test]
fn follows_a_set() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let (variety, longest) = ([8, 100, 3000][seed as usize % 3], [0, 40, 9000][rng.usize(..3)]);
        let (mut set, mut model) = (Set::default(), BTreeSet::new());
        for _ in 0..2000 {
            let member = string(&mut rng, variety, longest);
            assert_eq!(set.contains(&member), model.contains(&member));
            let (changed, expected) = match rng.u8(..8) {
                0 => (set.remove(&member), model.remove(&member)),
                1 if !set.is_empty() => {
                    let position = rng.usize(..set.len());
                    let was_there = model.remove(set.at(position));
                    set.remove_at(position);
                    (true, was_there)
                }
                _ => (set.insert(&member), model.insert(member)),
            };
            assert_eq!((changed, set.take_changed(), set.len()), (expected, expected, model.len()));
            store(&mut set);
        }
        assert_eq!(model, set.iter().map(<[u8]>::to_vec).collect());
        model.iter().for_each(|member| assert!(set.remove(member)));
        assert!(set.is_void() && (set.packed().is_some() || set.memory() == 0));
    }
}

#[test]
fn integers_ascend_until_another_member_comes() {
    let (least, most) = (i64::MIN, i64::MAX);
    let set = set_of(&format!("10 -3 {most} 9 0 -20 {least} -19"));
    assert_eq!(listed(&set), format!("{least} -20 -19 -3 0 9 10 {most}"));
    for other in ["a", "-0", "07", "+7", "9223372036854775808"] {
        assert_eq!(listed(&set_of(&format!("9 8 {other} 1"))), format!("8 9 {other} 1"));
    }
}

#[test]
fn only_integers_stay_packed_past_the_usual_count() {
    let mut set = Set::default();
    (0..300).for_each(|number| assert!(set.insert(number.to_string().as_bytes())));
    assert!(set.packed().is_some());
    set.insert(b"a");
    assert_eq!((set.packed(), set.len()), (None, 301));
}

#[test]
fn integers_of_every_width_follow_a_set() {
    for bits in [7, 8, 15, 16, 31, 33, 56, 63] {
        let mut rng = Rng::with_seed(bits);
        let (mut set, mut model) = (Set::default(), BTreeSet::new());
        for _ in 0..1000 {
            let number = rng.i64(..) >> (63 - rng.u64(..=bits));
            let text = number.to_string();
            assert_eq!(set.contains(text.as_bytes()), model.contains(&number));
            match rng.u8(..3) == 0 || model.len() == 512 {
                true => assert_eq!(set.remove(text.as_bytes()), model.remove(&number)),
                false => assert_eq!(set.insert(text.as_bytes()), model.insert(number)),
            }
            store(&mut set);
        }
        assert!(
            set.iter().map(<[u8]>::to_vec).eq(model.iter().map(|it| it.to_string().into_bytes()))
        );
        assert!(set.iter().eq((0..set.len()).map(|position| set.at(position))));
        assert!(set.packed().unwrap().len() <= 2 + model.len() * (bits as usize / 8 + 1));
    }
}
