//! The state file.

use gyre_control::{Damage, Slots, State};

/// It never changes. A later format gets a file of its own.
const FORMAT_1: &[u8] = include_bytes!("../fixtures/state-1");

#[test]
fn a_file_of_the_first_format_opens() {
    let (state, None) = State::from_file(FORMAT_1).unwrap() else { panic!("a copy is damaged") };
    let topology = state.topology();
    assert_eq!((topology.members.len(), topology.shards.len(), topology.voter_count()), (6, 3, 5));
    assert_eq!(topology.assigned(), Slots::all());
    assert_eq!(topology.migrations[0].slots.to_string(), "1-9");
    assert_eq!(topology.owner_of(0).unwrap().marks.len(), 1);
    assert!(FORMAT_1.starts_with(&state.to_bytes()));
}

#[test]
fn damage_to_one_copy_is_borne_and_to_both_is_found() {
    let (sound, half) = (State::from_bytes(FORMAT_1).unwrap(), FORMAT_1.len() / 2);
    for at in 0..sound.to_bytes().len() {
        let flipped = |places: &[usize]| {
            let mut bytes = FORMAT_1.to_vec();
            places.iter().for_each(|&at| bytes[at] ^= 0x10);
            State::from_file(&bytes)
        };
        for at in [at, at + half] {
            assert!(matches!(flipped(&[at]), Ok((state, Some(_))) if state == sound));
        }
        for result in [flipped(&[at, at + half]), State::from_file(&FORMAT_1[..at])] {
            assert!(matches!(result, Err(Damage::Checksum | Damage::Foreign)));
        }
    }
}

#[test]
fn a_later_format_is_refused() {
    let mut newer = State::from_bytes(FORMAT_1).unwrap().to_bytes();
    newer.truncate(newer.len() - 4);
    newer[8] = 2;
    newer.extend(crc32fast::hash(&newer).to_le_bytes());
    assert!(matches!(State::from_file(&newer), Err(Damage::Newer(2))));
}
