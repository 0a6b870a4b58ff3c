//! What a filter costs, and what happens when it cannot fit.

use crate::home::{ALWAYS, AOF, Home, stop};
use crate::support::{Gyre, converse, data};

const OOM: &str = "-OOM command not allowed when used memory > 'maxmemory'.";

#[test]
fn small_filters_are_packed() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["BF.ADD filter a", "SETRANGE string 216 a"]);
    let [filter, string] = ["filter", "string"].map(|key| client.call(["MEMORY", "USAGE", key]));
    // An item that is no string has a byte for its type.
    assert_eq!(filter, string.integer() + 1);
}

#[test]
fn what_can_never_fit_is_refused_and_evicts_nothing() {
    let roomy = Gyre::start("");
    let header =
        roomy.client().pipeline(["BF.RESERVE k 0.01 100000000", "BF.SCANDUMP k 0"]).remove(1);
    let gyre = Gyre::start("--maxmemory 16mb");
    let mut client = gyre.client();
    data::fill(&mut client, 0..1000, "value");
    converse(
        &mut client,
        &format!(
            "
            BF.RESERVE k 0.01 1000000000 => {OOM}
            BF.INSERT k CAPACITY 1000000000 ITEMS a => {OOM}
            BF.RESERVE k 1e-300 1000000000 => -ERR Insufficient memory to create filter
            "
        ),
    );
    assert_eq!(client.call([b"BF.LOADCHUNK", &b"k"[..], b"1", header.items()[1].bytes()]), OOM);
    assert_eq!(client.call("DBSIZE"), 1000);
}

#[test]
fn a_command_whose_growth_cannot_fit_adds_nothing() {
    let gyre = Gyre::start("--maxmemory 16mb");
    let mut client = gyre.client();
    // One is packed, and one is not.
    for capacity in [400, 4000] {
        let items = |count| (0..count).map(|nth| format!(" {nth}")).collect::<String>();
        let insert = |count| {
            format!(
                "BF.INSERT k CAPACITY {capacity} ERROR 1e-5 EXPANSION 32768 ITEMS{}",
                items(count)
            )
        };
        assert_eq!(client.call(insert(capacity + 1)), OOM);
        assert_eq!(client.call("EXISTS k"), 0);
        assert_eq!(client.call(insert(capacity - 1)).items().len(), capacity - 1);
        converse(
            &mut client,
            &format!(
                "
                BF.MADD k a b => {OOM}
                BF.MEXISTS k a b => [0, 0]
                BF.MADD k 0 a a => [0, 1, 0]
                BF.ADD k b => {OOM}
                BF.ADD k a => 0
                BF.CARD k => {capacity}
                DEL k => 1
                "
            ),
        );
    }
}

#[test]
fn a_header_cannot_ask_for_any_number_of_hashes() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let reply = client.pipeline(["BF.ADD k a", "BF.SCANDUMP k 0"]).remove(1);
    let mut header = reply.items()[1].bytes().to_vec();
    for (bits_per_item, hashes, reply) in
        [(1e9, 693_147_181, "-ERR received bad data"), (1e3, 694, "OK")]
    {
        header[52..60].copy_from_slice(&f64::to_le_bytes(bits_per_item));
        header[60..64].copy_from_slice(&u32::to_le_bytes(hashes));
        assert_eq!(client.call([b"BF.LOADCHUNK", &b"new"[..], b"1", &header]), reply);
    }
}

#[test]
fn a_large_filter_moves_in_chunks_of_16_mib() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let items: String = (0..1000).map(|nth| format!(" {nth}")).collect();
    client.call(format!("BF.INSERT k CAPACITY 13000000 ITEMS{items}"));
    let (mut cursor, mut lengths) = ("0".to_owned(), Vec::new());
    loop {
        let reply = client.call(["BF.SCANDUMP", "k", &cursor]);
        cursor = reply.items()[0].integer().to_string();
        let chunk @ [_, ..] = reply.items()[1].bytes() else { break };
        assert_eq!(client.call([b"BF.LOADCHUNK", &b"copy"[..], cursor.as_bytes(), chunk]), "OK");
        lengths.push(chunk.len());
    }
    assert_eq!((lengths.len(), lengths[1], &*cursor), (3, 16 << 20, "0"));
    assert!(client.call("DUMP copy") == client.call("DUMP k"));
}

#[test]
fn the_journal_grows_by_what_is_added_and_its_replay_asks_for_room() {
    let home = Home::new();
    let (gyre, mut client) = home.start(ALWAYS);
    let size = || home.files().values().map(Vec::len).sum::<usize>();
    client.pipeline(["SET first 1", "WAITAOF 1 0 0"]);
    for (request, most) in
        [("BF.RESERVE k 0.01 100000000", 128), ("BF.ADD k item", 48), ("BF.ADD k item", 0)]
    {
        let before = size();
        assert_eq!(client.call(request).error(), None);
        assert!((most / 2..=most).contains(&(size() - before)), "{request}: {}", size() - before);
    }
    stop(gyre);
    let log = home.refusal(&format!("{AOF} --maxmemory 16mb"));
    assert!(log.contains("the data does not fit in maxmemory"), "{log}");
}
