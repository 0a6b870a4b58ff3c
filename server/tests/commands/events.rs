use crate::support::{Client, Gyre};

/// Expects these events next, each as `event key`.
#[track_caller]
fn hear(listener: &mut Client, expected: &str) {
    let show = |_| {
        let message = listener.read();
        let [_, _, channel, key] = message.items() else { panic!("{message:?}") };
        format!("{} {}", channel.text().rsplit(':').next().unwrap(), key.text())
    };
    assert_eq!(expected.split(", ").map(show).collect::<Vec<_>>().join(", "), expected);
}

fn start(flags: &str) -> (Gyre, Client, Client) {
    let gyre = Gyre::start(&format!("--threads 2 {flags}"));
    let (writer, mut listener) = (gyre.client(), gyre.client());
    listener.call("PSUBSCRIBE __keyevent@*");
    (gyre, writer, listener)
}

#[test]
fn commands_name_their_changes() {
    let (_gyre, mut writer, mut listener) = start("--notify-keyspace-events EAnmoc");
    for (request, events) in [
        ("SET a 1 EX 100", "new a, set a, expire a"),
        ("INCR a", "incrby a"),
        ("RENAME a b", "new b, rename_from a, rename_to b"),
        ("GET a", "keymiss a"),
        ("RPUSH a x", "new a, rpush a"),
        ("COPY a b REPLACE", "new b, overwritten b, type_changed b, copy_to b"),
        ("LMOVE a b LEFT RIGHT", "rpush b, lpop a, del a"),
        ("EXPIRE b -1", "del b"),
    ] {
        writer.call(request);
        hear(&mut listener, events);
    }
}

#[test]
fn keys_and_fields_that_nobody_touches_expire_aloud() {
    let (_gyre, mut writer, mut listener) = start("--notify-keyspace-events Exhg");
    writer.call("SET text v PX 1");
    hear(&mut listener, "expire text, expired text");
    writer.pipeline(["HSET hash f v", "HPEXPIRE hash 50 FIELDS 1 f"]);
    hear(&mut listener, "hset hash, hexpire hash, hexpired hash, del hash");
    assert_eq!(writer.call("DBSIZE"), 0);
}

#[test]
fn eviction_is_announced() {
    let (_gyre, mut writer, mut listener) = start("--maxmemory 4mb --notify-keyspace-events Ee");
    writer.pipeline((0..100).map(|n| format!("SET key:{n} {}", "x".repeat(100_000))));
    hear(&mut listener, "evicted key:0");
}

#[test]
fn subkey_events_name_the_fields_that_change_or_expire() {
    let gyre = Gyre::start("--notify-keyspace-events hS");
    let (mut writer, mut listener) = (gyre.client(), gyre.client());
    listener.call("PSUBSCRIBE *");
    for (request, events) in [
        ("HSET k a 1 bb 2 c 3", "k hset|1:a,2:bb,1:c"),
        ("HDEL k absent c", "k hdel|1:c"),
        ("HSETEX k EX 900 FIELDS 1 a 2", "k hset|1:a, k hexpire|1:a"),
        ("HPEXPIRE k 1 FIELDS 1 a", "k hexpire|1:a, k hexpired|1:a"),
        ("HPEXPIRE k 1 FIELDS 1 bb", "k hexpire|2:bb, k hexpired|2:bb"),
    ] {
        writer.call(request);
        hear(&mut listener, events);
    }
}
