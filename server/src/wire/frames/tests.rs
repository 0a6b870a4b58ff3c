use super::*;

const HEADER: Header = Header::Journal { number: 7, follows: Some(99) };

fn keys(current: Option<u8>, old: Option<u8>) -> Keys {
    let key = |byte| MasterKey::parse(&[byte; 32]).unwrap();
    Keys { current: current.map(key), old: old.map(key) }
}

/// Three frames of one length, and where each starts.
fn file(keys: &Keys) -> (Vec<u8>, Vec<usize>) {
    let ((framer, mut bytes), mut starts) =
        (Framer::new(HEADER, keys.current.as_ref()).unwrap(), Vec::new());
    for letter in *b"abc" {
        let mut frame = [&[0; HEAD_LEN][..], &[letter; 700]].concat();
        framer.seal(&mut frame, bytes.len() as u64).unwrap();
        starts.push(bytes.len());
        bytes.extend(frame);
    }
    (bytes, starts)
}

/// The first letter of each frame.
fn read(bytes: &[u8], keys: &Keys) -> Result<(String, End), (u64, String)> {
    let explain = |fault: crate::wire::rdb::Fault| (fault.offset, fault.cause);
    let mut reader = FrameReader::new(bytes, bytes.len() as u64, keys).map_err(explain)?;
    assert_eq!(reader.header, HEADER);
    let mut letters = String::new();
    loop {
        match reader.next().map_err(explain)? {
            Ok(payload) => letters.push(payload[0].into()),
            Err(end) => return Ok((letters, end)),
        }
    }
}

#[test]
fn a_file_that_stops_anywhere_has_a_torn_tail_and_any_other_change_is_damage() {
    for keys in [keys(None, None), keys(Some(1), None)] {
        let (bytes, starts) = file(&keys);
        assert_eq!(read(&bytes, &keys), Ok(("abc".into(), End::Clean)));
        for len in HEADER_LEN..bytes.len() {
            let whole = starts.iter().rposition(|&start| start <= len).unwrap();
            let end = if starts.contains(&len) { End::Clean } else { End::Torn };
            assert_eq!(read(&bytes[..len], &keys), Ok(("abc"[..whole].into(), end)));
            if starts.contains(&len) || len % 512 == 0 {
                let zeroed = [&bytes[..len], &vec![0; 3000]].concat();
                assert_eq!(read(&zeroed, &keys), Ok(("abc"[..whole].into(), End::Torn)));
            }
        }
        for at in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[at] ^= 0x10;
            let start = starts.iter().rfind(|&&start| start <= at).map_or(0, |&start| start as u64);
            assert_eq!(read(&damaged, &keys).unwrap_err().0, start);
        }
    }
}

#[test]
fn frames_that_are_moved_or_altered_with_their_checksums_made_good_are_found_out() {
    let keys = keys(Some(1), None);
    let (bytes, starts) = file(&keys);
    assert!(!bytes.windows(8).any(|window| window == [b'a'; 8]));
    let mut altered = bytes[starts[0] + HEAD_LEN..starts[1]].to_vec();
    altered[3] ^= 1;
    let of_another_file = file(&keys).0[starts[0] + HEAD_LEN..starts[1]].to_vec();
    for payload in [altered, of_another_file, bytes[starts[2] + HEAD_LEN..].to_vec()] {
        let head = head_of(payload.len() as u64, crc32fast::hash(&payload), starts[0] as u64);
        let forged = [&bytes[..starts[0]], &head, &payload].concat();
        assert_eq!(read(&forged, &keys), Err((64, "a frame was altered or moved".into())));
    }
}

#[test]
fn a_file_needs_its_key_and_a_version_that_is_known() {
    let (mut bytes, _) = file(&keys(Some(1), None));
    assert!(read(&bytes, &keys(Some(2), Some(1))).is_ok());
    assert!(read(&bytes, &keys(Some(2), None)).unwrap_err().1.starts_with("wrong key"));
    assert!(read(&bytes, &keys(None, None)).unwrap_err().1.contains("no encryption-key-file"));
    bytes[8] = 2;
    assert!(read(&bytes, &keys(Some(1), None)).unwrap_err().1.contains("version 2 is newer"));
}
