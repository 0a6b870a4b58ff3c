use std::collections::VecDeque;

use fastrand::Rng;

use super::{End, List};
use crate::types::testing::{store, string};
use crate::types::{Packable, Stored};

type Model = VecDeque<Vec<u8>>;

/// Runs `change` with `end` at the front.
fn facing<R>(model: &mut Model, end: End, change: impl FnOnce(&mut Model) -> R) -> R {
    let turn = |model: &mut Model| (end == End::Back).then(|| model.make_contiguous().reverse());
    turn(model);
    let result = change(model);
    turn(model);
    result
}

fn edit_both(rng: &mut Rng, element: Vec<u8>, list: &mut List, model: &mut Model) {
    let end = if rng.bool() { End::Front } else { End::Back };
    let index = rng.usize(..=model.len());
    match rng.u8(..20) {
        0..3 => {
            match index == list.len() {
                true => list.push(End::Back, &element),
                false => list.insert(index, &element),
            }
            model.insert(index, element);
        }
        3..6 if index < model.len() => {
            list.set(index, &element);
            model[index] = element;
        }
        6 | 7 => {
            let count = rng.usize(..4);
            list.discard(end, count);
            facing(model, end, |model| drop(model.drain(..count.min(model.len()))));
        }
        8 => {
            let (most, mut removed) = ([1, 2, 3, 50][rng.usize(..4)], 0);
            let stays = |found: &Vec<u8>| {
                let goes = removed < most && *found == element;
                removed += usize::from(goes);
                !goes
            };
            facing(model, end, |model| model.retain(stays));
            assert_eq!(list.remove_copies(&element, end, most), removed);
        }
        _ => {
            list.push(end, &element);
            facing(model, end, |model| model.push_front(element));
        }
    }
}

#[test]
fn follows_a_deque() {
    for seed in 0..45 {
        let mut rng = Rng::with_seed(seed);
        let (variety, longest) = ([5, 70, 500][seed as usize % 3], [0, 300, 9000][rng.usize(..3)]);
        let (mut list, mut model) = (List::default(), Model::new());
        for step in 0..2500 {
            let element = string(&mut rng, variety, longest);
            edit_both(&mut rng, element, &mut list, &mut model);
            store(&mut list);
            let index = rng.usize(..model.len() + 2);
            assert_eq!(list.len(), model.len());
            assert_eq!(list.get(index), model.get(index).map(Vec::as_slice));
            if step % 50 == 0 {
                assert!(
                    list.iter(End::Front).eq(&model) && list.iter(End::Back).eq(model.iter().rev())
                );
                assert!(list.starting_at(index).eq(model.iter().skip(index)));
            }
        }
        let third = model.len() / 3;
        list.trim(third, third);
        assert!(list.iter(End::Front).eq(model.range(third..2 * third)));
        list.discard(End::Back, usize::MAX);
        assert!(list.is_void() && (list.packed().is_some() || list.memory() == 0));
    }
}

#[test]
fn wastes_little_memory_at_any_element_size() {
    for end in [End::Front, End::Back] {
        for size in [10, 100, 1100, 1600, 2100, 5000] {
            let (mut list, count) = (List::default(), 2_000_000 / size);
            (0..count).for_each(|_| list.push(end, &vec![0; size]));
            let least = count * (size + 2);
            assert!((least..least / 4 * 5).contains(&list.memory()), "{size}: {}", list.memory());
        }
    }
}

#[test]
fn removals_from_the_middle_give_memory_back() {
    let element = |index| if index % 1000 == 0 { &b"rare"[..] } else { b"common" };
    let mut list: List = (0..100_000).map(element).collect();
    assert_eq!(list.remove_copies(b"common", End::Back, usize::MAX), 99_900);
    assert!(list.memory() < 1024, "{}", list.memory());
}
