//! Documents of every size against serde_json's tree.

use fastrand::Rng;
use serde_json::{Value as Tree, json};

use super::text::{to_exact_text, to_text};
use super::*;

fn packed(tree: &Tree) -> Vec<u8> {
    parse(&tree.to_string(), None).unwrap()
}

fn tree_of(document: &Document) -> Tree {
    serde_json::from_slice(&to_text(document.root().unwrap())).unwrap()
}

/// Its size is far below or above that of a run.
fn random_tree(rng: &mut Rng, levels: usize) -> Tree {
    let count = if rng.u8(..8) == 0 { rng.usize(..400) } else { rng.usize(..4) };
    let below = if count > 8 { 0 } else { levels.saturating_sub(1) };
    match rng.u8(..if levels == 0 { 5 } else { 9 }) {
        0 => json!([Tree::Null, json!(true), json!(false)][rng.usize(..3)]),
        1 => json!(rng.i64(..) >> rng.u32(..64)),
        2 => json!(rng.f64() * 1e3),
        3 => json!(f64::from(rng.i32(..)) / 100.0),
        4 => json!("é\"".repeat(if rng.u8(..100) == 0 { 2000 } else { rng.usize(..50) })),
        5 | 6 => (0..count).map(|_| random_tree(rng, below)).collect(),
        _ => (0..count).map(|_| (rng.u16(..999).to_string(), random_tree(rng, below))).collect(),
    }
}

fn random_place<'t>(rng: &mut Rng, tree: &'t mut Tree, place: &mut Vec<u8>) -> &'t mut Tree {
    let len = tree.as_array().map(Vec::len).or(tree.as_object().map(|it| it.len())).unwrap_or(0);
    if len == 0 || rng.u8(..3) == 0 {
        return tree;
    }
    let (step, child) = match (tree, rng.usize(..len)) {
        (Tree::Array(all), nth) => (Step::Index(nth), &mut all[nth]),
        (tree, nth) => {
            let (name, child) = tree.as_object_mut().unwrap().iter_mut().nth(nth).unwrap();
            (Step::Name(name.as_bytes()), child)
        }
    };
    step.encode(place);
    random_place(rng, child, place)
}

/// Makes one change to both, and returns its delta.
fn change_both(rng: &mut Rng, tree: &mut Tree, document: &mut Document) -> Vec<u8> {
    let (mut place, new) = (Vec::new(), random_tree(rng, 2));
    let (target, bytes) = (random_place(rng, tree, &mut place), packed(&new));
    let value = Value::unpack(&bytes);
    let change = match (rng.u8(..4), target) {
        (0, Tree::Array(all)) if !all.is_empty() => {
            let index = rng.usize(..all.len());
            all.remove(index);
            Step::Index(index).encode(&mut place);
            Change::Remove
        }
        (1, Tree::Array(all)) => {
            let start = rng.usize(..=all.len() / 8);
            let kept = start..rng.usize(start.max(all.len() * 7 / 8)..=all.len());
            *all = all[kept.clone()].to_vec();
            Change::Trim(kept)
        }
        (_, Tree::Array(all)) if new.is_array() => {
            let index = rng.usize(..=all.len());
            all.splice(index..index, new.as_array().unwrap().clone());
            Change::Insert(index, value.items().unwrap())
        }
        (_, Tree::Object(all)) => {
            let name = rng.u16(..999).to_string();
            Step::Name(name.as_bytes()).encode(&mut place);
            match all.remove(&name) {
                Some(_) => Change::Remove,
                None => all.insert(name, new).map_or(Change::Add(value, None), |_| unreachable!()),
            }
        }
        (_, Tree::String(text)) if new.is_string() => {
            text.push_str(new.as_str().unwrap());
            Change::Append(value.as_string().unwrap())
        }
        (_, Tree::Array(_)) if place.is_empty() => return Vec::new(),
        (_, target) => {
            *target = new;
            Change::Replace(value, None)
        }
    };
    assert!(change.fits(document.root(), Location(&place)));
    document.apply_change(&change, Location(&place));
    let mut delta = Vec::new();
    delta::record(&change, Location(&place), &mut delta);
    delta
}

#[test]
fn changes_match_a_model_and_leave_clones_alone() {
    let mut large = 0;
    for seed in 0..8 {
        let rng = &mut Rng::with_seed(seed);
        let members: Tree = (0..600).map(|nth| (nth.to_string(), random_tree(rng, 0))).collect();
        let mut tree = json!([members, random_tree(rng, 3), vec![7; 5000]]);
        let mut document = Document::new(packed(&tree));
        let (mut replayed, first, first_tree) = (document.clone(), document.clone(), tree.clone());
        for round in 0..400 {
            replayed.apply(&change_both(rng, &mut tree, &mut document)).unwrap();
            large += usize::from(document.as_bytes().is_none());
            if round % 100 == 99 {
                assert!(tree_of(&document) == tree, "seed {seed}, round {round}");
            }
        }
        let mut bytes = Vec::new();
        document.write_bytes(&mut bytes);
        assert!(replayed.root().unwrap().packed() == bytes && tree_of(&first) == first_tree);
        let afresh = Document::from_bytes(bytes);
        assert!(tree_of(&afresh) == tree && document.memory() < 2 * afresh.memory() + 4096);
    }
    assert!(large > 1000, "{large}");
}

#[test]
fn every_number_comes_back_exactly() {
    let rng = &mut Rng::with_seed(1);
    let floats = (0..20_000).map(|nth| match nth % 3 {
        0 => f64::from_bits(rng.u64(..)),
        1 => f32::from_bits(rng.u32(..)).into(),
        _ => f64::from(rng.i32(..)) / 10_f64.powi(rng.i32(0..12)),
    });
    let floats = floats.chain([0.0, -0.0, f64::MAX, 5e-324]).filter(|it| it.is_finite());
    let integers = [0, 63, 64, -1, i64::MIN, i64::MAX].map(Number::Integer);
    for number in floats.map(Number::Float).chain(integers).chain([Number::Unsigned(u64::MAX)]) {
        let bytes = Value::Number(number).packed();
        assert_eq!(
            format!("{:?}", Value::unpack(&bytes).as_number()),
            format!("{:?}", Some(number))
        );
        let text = String::from_utf8(to_exact_text(Value::Number(number))).unwrap();
        assert_eq!(parse(&text, None).unwrap(), bytes, "{text}");
        let mut encoded = Vec::new();
        cbor::encode(Value::Number(number), &mut |part| encoded.extend(part));
        assert_eq!(cbor::decode(&encoded).unwrap(), bytes, "{text}");
    }
}

#[test]
fn a_change_that_does_not_fit_is_a_damaged_delta() {
    let (array, place) = (packed(&json!([1])), Location::ROOT.join(Step::Index(1)));
    let deep = parse(&("[".repeat(DEEPEST) + &"]".repeat(DEEPEST)), None).unwrap();
    let (value, deep) = (Value::unpack(&array), Value::unpack(&deep));
    for (change, place) in [
        (Change::Remove, &[][..]),
        (Change::Remove, &place),
        (Change::Add(value, None), &place),
        (Change::Replace(value, None), &place),
        (Change::Replace(deep, None), &[0]),
        (Change::Insert(2, value.items().unwrap()), &[]),
        (Change::Trim(0..2), &[]),
        (Change::Append(b"a"), &[0]),
    ] {
        let (mut delta, mut document) = (Vec::new(), Document::new(array.clone()));
        delta::record(&change, Location(place), &mut delta);
        assert_eq!(document.apply(&delta), None);
        assert_eq!(document.as_bytes(), Some(&array[..]));
    }
}
