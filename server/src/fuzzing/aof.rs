//! The append-only file: Gyre's frames and effects, and Redis's commands and manifest.

use std::io::BufReader;

use gyre_storage::Effect;
use gyre_storage::types::{DeltaOp, DeltaOps, Kind};

use super::pieces::piece_len;
use super::rig::Rig;
use super::{Target, assert_is_one_line, samples, tagged};
use crate::features::persistence::import::{self, manifest};
use crate::features::persistence::load::applier::Applier;
use crate::wire::effects::{self, Journaled};
use crate::wire::encryption::{Keys, MasterKey};
use crate::wire::frames::{End, FrameReader, Framer, HEAD_LEN, Header};
use crate::wire::rdb::Fault;

/// The first byte says what follows: `F` damage and frames, `E` effects, `R` a file of Redis's,
/// `L` its commands as lines, or `M` a manifest.
pub const AOF: Target = Target { check, seeds, words };

/// A few bytes of an operation can ask for a string of 512 MB, as SETRANGE can.
const LONGEST_PADDING: usize = 1 << 20;

fn check(input: &[u8]) -> bool {
    crate::features::register();
    match input {
        [b'F', how, high, low, change, payloads @ ..] => {
            check_frames(*how, u16::from_be_bytes([*high, *low]).into(), *change, payloads)
        }
        [b'E', frame @ ..] => check_effects(frame),
        [b'R', file @ ..] => check_import(file),
        [b'L', lines @ ..] => check_import(&samples::encode_lines(lines)),
        [b'M', text @ ..] => check_manifest(text),
        _ => false,
    }
}

/// Whatever happens to a file, what is read from it is the first of the frames that were written.
fn check_frames(how: u8, at: usize, change: u8, payloads: &[u8]) -> bool {
    let current = (how & 1 == 1).then(|| MasterKey::parse(&[7; 32]).unwrap());
    let (keys, header) =
        (Keys { current, old: None }, Header::Journal { number: 1, follows: None });
    let (framer, mut file) = Framer::new(header, keys.current.as_ref()).unwrap();
    let written: Vec<_> = payloads.split(|&byte| byte == b'\n').take(16).collect();
    for payload in &written {
        let mut frame = [&[0; HEAD_LEN], *payload].concat();
        framer.seal(&mut frame, file.len() as u64).unwrap();
        file.extend(frame);
    }
    let (sound, at) = (file.clone(), at % file.len());
    match how >> 1 & 3 {
        0 => file[at] ^= change,
        1 => file.truncate(at),
        2 => file[at..].fill(change),
        _ => drop(file.splice(at..at, payloads.iter().copied())),
    }

    let Ok(mut reader) = FrameReader::new(&file[..], file.len() as u64, &keys) else {
        assert_ne!(file, sound);
        return false;
    };
    let mut unread = written.iter();
    let end = loop {
        match reader.next() {
            Ok(Ok(payload)) => assert_eq!(unread.next(), Some(&payload)),
            end => break end.map(|end| end.err()),
        }
    };
    let is_whole = end == Ok(Some(End::Clean)) && unread.len() == 0;
    assert_eq!(is_whole, file == sound);
    is_whole
}

fn check_effects(frame: &[u8]) -> bool {
    let mut rest = frame;
    while let Ok(journaled) = effects::read(&mut rest) {
        if let Journaled::Effect(effect) = journaled {
            assert_is_written_as_read(&effect);
            if pads_much(&effect) {
                return false;
            }
        }
    }
    Rig::empty(|rig| {
        let replayed = replay(rig, frame).inspect_err(|fault| assert_is_one_line(&fault.cause));
        // A start that fails serves nothing, and saves nothing.
        replayed.map(|()| rig.contents()).is_ok()
    })
}

fn assert_is_written_as_read(effect: &Effect) {
    let (mut first, mut second) = (Vec::new(), Vec::new());
    effects::write(effect, &mut first);
    let Ok(Journaled::Effect(read)) = effects::read(&mut &first[..]) else { panic!("{first:?}") };
    effects::write(&read, &mut second);
    assert_eq!(first, second);
}

fn pads_much(effect: &Effect) -> bool {
    let Effect::Edit { kind: Kind::String, steps: delta, .. } = effect else { return false };
    DeltaOps::new(delta)
        .any(|it| matches!(it, DeltaOp::Pad(len) | DeltaOp::Write(len, _) if len > LONGEST_PADDING))
}

fn replay(rig: &mut Rig, effects: &[u8]) -> Result<(), Fault> {
    Applier::new(rig.services, rig.session()).replay(effects.to_vec(), 0)
}

/// The effects that the commands leave in the journal rebuild the same keys.
fn check_import(file: &[u8]) -> bool {
    // A script may run for ever.
    let lowered = file.to_ascii_lowercase();
    if ["eval", "fcall"]
        .iter()
        .any(|name| memchr::memmem::find(&lowered, name.as_bytes()).is_some())
    {
        return false;
    }
    Rig::empty(|rig| {
        let (outcome, effects) = rig.recording(|rig| import(rig, file));
        match &outcome {
            Ok(torn_at) => assert!(torn_at.is_none_or(|offset| offset < file.len() as u64)),
            Err(fault) => assert_is_one_line(&fault.cause),
        }
        let imported = rig.contents();
        rig.clear();
        match replay(rig, &effects) {
            Ok(()) => assert_eq!(rig.contents(), imported),
            Err(fault) => assert!(fault.cause.contains("maxmemory"), "{fault}"),
        }
        outcome == Ok(None)
    })
}

fn import(rig: &mut Rig, file: &[u8]) -> Result<Option<u64>, Fault> {
    let input = &mut BufReader::with_capacity(4 * piece_len(file), file);
    import::replay(&mut rig.replay_client, &mut rig.buffers.session, input, 0, true, &mut |_| {})
}

/// No name leads out of the folder.
fn check_manifest(text: &[u8]) -> bool {
    let names = manifest::names(text).inspect_err(|cause| assert_is_one_line(cause));
    for name in names.iter().flatten().map(|name| name.as_os_str().as_encoded_bytes()) {
        assert!(!name.contains(&b'/') && !matches!(name, b"" | b"." | b".."));
    }
    names.is_ok()
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = vec![
        tagged(b'F', b"\0\0\x50\0one\ntwo\n\nfour"),
        tagged(b'F', [&b"\x01\x02\0\0"[..], &[b'a'; 600], b"\nb"].concat()),
        tagged(
            b'M',
            "# note\nfile \"a b\" seq 1 type b\nfile c seq 1 type h\nfile d seq 2 type i\n",
        ),
        tagged(b'R', "#TS:1700000000\r\n*2\r\n$6\r\nSELECT\r\n$1\r\n3\r\n"),
        tagged(b'E', b"\x02\0\x01k\x02\x07\x04\0\0\0\0\0\0\0\x02\x01\x01a\x09\x01\x0d"),
    ];
    for lines in samples::writes() {
        let file = samples::encode_lines(lines.as_bytes());
        let (_, effects) = Rig::empty(|rig| rig.recording(|rig| import(rig, &file)));
        seeds.extend([tagged(b'L', lines), tagged(b'R', file), tagged(b'E', effects)]);
    }
    seeds
}

fn words() -> Vec<Vec<u8>> {
    let largest = [[0xff; 9].as_slice(), &[1]].concat();
    samples::dictionary().into_iter().chain([largest, "MULTI".into(), "EXEC".into()]).collect()
}
