//! An index follows whatever happens to its keys.

use super::{CREATE, NONE, assert_refused, await_built, found, indexes, info, keys_in, run_all};
use crate::support::replicas::{catch_up, follow};
use crate::support::{Client, Gyre, converse, eventually};

#[test]
fn the_next_query_of_any_client_sees_a_change() {
    let (gyre, replica) = (Gyre::start("--threads 2"), Gyre::start(""));
    let (mut client, mut other, mut copy) = (gyre.client(), gyre.client(), replica.client());
    follow(&mut copy, gyre.port());
    run_all(&mut client, [CREATE, "FT.CREATE j ON JSON PREFIX 1 d: SCHEMA $.n AS n NUMERIC"]);
    let large = format!("HSET d:l n 1 pad {}", "p".repeat(100_000));
    for (requests, hashes, documents) in [
        ("HSET d:a n 1|HSET other n 1", "d:a", ""),
        ("HINCRBY d:a n 1", "", ""),
        ("HINCRBYFLOAT d:a n -1", "d:a", ""),
        ("RENAME d:a d:b", "d:b", ""),
        ("RENAME d:b outside", "", ""),
        ("COPY outside d:c|RENAME other d:d", "d:c d:d", ""),
        ("MOVE d:c 1", "d:d", ""),
        ("SELECT 1|HSET d:e n 1|COPY d:e d:f DB 0|MOVE d:c 0|SELECT 0", "d:c d:d d:f", ""),
        ("SET d:c string|SADD set 1|SUNIONSTORE d:d set", "d:f", ""),
        (r#"JSON.SET d:j $ {"n":1}|COPY d:j d:f REPLACE"#, "", "d:f d:j"),
        ("JSON.NUMINCRBY d:j $.n 1|MSET d:f a d:c b", "", ""),
        (r#"JSON.MERGE d:j $ {"n":1}"#, "", "d:j"),
        ("JSON.DEL d:j $.n|HSET d:a n 1 w word|HSET d:b n 1", "d:a d:b", ""),
        ("HDEL d:a n|HGETDEL d:b FIELDS 1 n", "", ""),
        ("HSET d:a n 1|HSET d:a n text", "", ""),
        (&large, "d:l", ""),
        ("COPY d:l d:m|HSET d:l n 2", "d:m", ""),
        ("HSET d:l n 1|EXPIRE d:l 9999|UNLINK d:m", "d:l", ""),
        ("EXPIRE d:l -1", "", ""),
    ] {
        run_all(&mut client, requests.split('|'));
        let check = |reader: &mut Client| {
            assert_eq!(found(reader, "i", "@n:[1 1]").join(" "), hashes, "{requests:.80}");
            assert_eq!(found(reader, "j", "@n:[1 1]").join(" "), documents, "{requests:.80}");
        };
        check(&mut other);
        catch_up(&mut client, &mut copy);
        check(&mut copy);
    }
    let payload = client.call("DUMP outside");
    assert_eq!(client.call([b"RESTORE", &b"d:c"[..], b"0", payload.bytes(), b"REPLACE"]), "OK");
    assert_eq!(found(&mut other, "i", "@n:[1 1]"), ["d:c"]);
    assert_eq!(info(&mut other, "i", "hash_indexing_failures"), 1);
}

fn now(client: &mut Client) -> u64 {
    let time = client.call("TIME");
    let [seconds, micros] = [0, 1].map(|nth| time.items()[nth].text().parse::<u64>().unwrap());
    1000 * seconds + micros / 1000
}

#[test]
fn keys_and_fields_expire_at_their_millisecond_and_on_a_replica_too() {
    let (gyre, replica) = (Gyre::start("--enable-debug-command yes"), Gyre::start(""));
    let (mut client, mut copy) = (gyre.client(), replica.client());
    follow(&mut copy, gyre.port());
    run_all(&mut client, [CREATE, "DEBUG SET-ACTIVE-EXPIRE 0"]);
    // Each is stored in one step, and the replica is asked first, so that the primary removes none.
    for reader in [&mut copy, &mut gyre.client()] {
        let start = now(&mut client) + 100;
        let writes = (0..200).flat_map(|nth| {
            let expire = match nth % 2 {
                0 => format!("PEXPIREAT d:{nth} {}", start + nth),
                _ => format!("HPEXPIREAT d:{nth} {} FIELDS 1 n", start + nth),
            };
            [format!("HSET d:{nth} n 1 t kept"), expire]
        });
        run_all(&mut client, writes.chain(["WAIT 1 0".into()]));
        let scan = "local all = {} for n = 0, 199 do \
            if redis.call('HGET', 'd:' .. n, 'n') then all[#all + 1] = 'd:' .. n end end \
            table.sort(all) return all";
        eventually("all have expired", || {
            let query = ["FT.SEARCH", "i", "@n:[1 1]", "NOCONTENT", "LIMIT", "0", "999"];
            let replies =
                reader.pipeline([&["MULTI"][..], &query, &["EVAL_RO", scan, "0"], &["EXEC"]]);
            let [matches, keys] = replies[3].items() else { panic!("{replies:?}") };
            assert_eq!(keys_in(matches), Vec::from_iter(keys.items().iter().map(|it| it.text())));
            keys.items().is_empty()
        });
        assert_eq!(found(reader, "i", "@t:{kept}").len(), 100);
    }
}

#[test]
fn a_deadline_that_is_lifted_hides_nothing() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let writes = "MULTI|HSET d:a n 1|PEXPIRE d:a 5|PERSIST d:a|HSET d:b n 1|HPEXPIRE d:b 5 FIELDS 1 n\
        |HPERSIST d:b FIELDS 1 n|HSET d:c n 1|PEXPIRE d:c 10|EXEC";
    run_all(&mut client, [CREATE].into_iter().chain(writes.split('|')));
    eventually("the last expires", || client.call("EXISTS d:c") == 0);
    assert_eq!(found(&mut client, "i", "@n:[1 1]"), ["d:a", "d:b"]);
}

#[test]
fn a_swap_of_databases_rebuilds_and_a_flush_drops() {
    let (gyre, replica) = (Gyre::start("--threads 2"), Gyre::start(""));
    let (mut client, mut copy) = (gyre.client(), replica.client());
    follow(&mut copy, gyre.port());
    run_all(&mut client, [CREATE, "HSET d:a n 1", "SELECT 1", "HSET d:b n 1"]);
    assert_refused(&mut client, "FT.SEARCH i *", "db != 0");
    for (request, key) in
        [("SWAPDB 0 1", "d:b"), ("SWAPDB 0 0", "d:b"), ("SWAPDB 1 2", "d:b"), ("SWAPDB 2 0", "d:a")]
    {
        run_all(&mut client, ["SELECT 3", "SET k v", "FLUSHDB", "SELECT 0", request]);
        catch_up(&mut client, &mut copy);
        for reader in [&mut client, &mut copy] {
            await_built(reader, "i");
            assert_eq!(found(reader, "i", "*"), [key], "{request}");
        }
    }
    // Only the first finds a key.
    for flush in ["FLUSHDB", "FLUSHALL", "FLUSHDB ASYNC"] {
        run_all(&mut client, ["FT.ALIASADD alias i", "FT.DICTADD words a", flush]);
        assert_eq!(client.call("WAIT 1 0"), 1);
        for reader in [&mut client, &mut copy] {
            assert_eq!(indexes(reader), NONE, "{flush}");
            assert_refused(reader, "FT.SEARCH alias *", "Index not found");
            converse(reader, "FT.DICTDUMP words => []");
        }
        run_all(&mut client, [CREATE]);
    }
}
