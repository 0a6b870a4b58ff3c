//! What the differential test cannot compare: I/O, time, statistics, and what is newer than its memcached.

use crate::support::{Authority, Client, backends, eventually};
use crate::wire::{FLUSH, INCREMENT, Memcache, Packet, STAT};
use crate::{cas, connect, converse, gets, start};

#[test]
fn each_dialect_reads_what_the_others_store() {
    for backend in backends() {
        let (gyre, mut text) = start(&format!("--io-backend {backend} --threads 2"));
        let mut binary = connect(&gyre);
        converse(
            &mut text,
            "set a 5 0 2|41 => STORED
             add a 0 0 1 noreply|x =>
             ms b 2 F9 T100|hi => HD
             get a none b => VALUE a 5 2|41|VALUE b 9 2|hi|END
             mg b f t v Oop => VA 2 f9 t100 Oop|hi",
        );
        let hit = binary.exchange(&Packet::get("a"));
        assert_eq!((hit.outcome(), &hit.extras[..]), ((0, "41"), &[0, 0, 0, 5][..]));
        assert_eq!(gets(&mut text, "a").1, hit.cas);
        let by_one = [&1_u64.to_be_bytes()[..], &[0; 12]].concat();
        let counted = binary.exchange(&Packet::new(INCREMENT, &by_one, "a", ""));
        assert_eq!(counted.value, 42_u64.to_be_bytes());
        assert_eq!(cas(&mut text, "a", "stale", hit.cas), "EXISTS");
        assert_eq!(cas(&mut text, "a", "fresh", counted.cas), "STORED");
        text.send_raw("quit\r\nget a\r\n");
        text.expect_closed();
    }
}

#[test]
fn both_dialects_work_over_tls() {
    for backend in backends() {
        let authority = Authority::new();
        let flags = authority.flags();
        let (gyre, _) =
            start(&format!("--io-backend {backend} --memcache-tls-port {{port}} {flags}"));
        let secure = || Client::tls(gyre.port_of("--memcache-tls-port"), authority.client());
        let value = "v".repeat(300_000);
        assert_eq!(secure().ask(&format!("set k 0 0 300000|{value}")), "STORED");
        assert!(secure().exchange(&Packet::get("k")).value == value.as_bytes());
    }
}

#[test]
fn large_values_and_long_lists_of_keys_arrive_whole() {
    let backends = backends();
    let single_shot = backends.contains(&"io_uring").then_some("io_uring --io-recv single-shot");
    for backend in backends.iter().copied().chain(single_shot) {
        let (gyre, mut text) = start(&format!("--io-backend {backend}"));
        let mut binary = connect(&gyre);
        for len in [20_000, 200_000, 1 << 20] {
            let value: String = ('a'..='w').cycle().take(len).collect();
            assert_eq!(
                text.ask(&format!("set t 0 0 {len}|{value}|ms bQ== {len} b|{value}")),
                "STORED|HD"
            );
            assert_eq!(binary.exchange(&Packet::set("b", &value)).status, 0);
            for key in ["t", "m", "b"] {
                assert!(gets(&mut text, key).0 == value);
                assert!(binary.exchange(&Packet::get(key)).value == value.as_bytes());
            }
        }
        let keys: Vec<_> = (0..20_000).map(|nth| format!("key:{nth}")).collect();
        let each =
            |form: fn(&String) -> String| keys.iter().map(form).collect::<Vec<_>>().join("|");
        assert_eq!(text.ask(&each(|key| format!("set {key} 0 0 1 noreply|v"))), "");
        let hits = each(|key| format!("VALUE {key} 0 1|v")) + "|END";
        assert!(text.ask(&format!("get {}", keys.join(" none "))) == hits);
        assert!(text.ask(&format!("gat 100 {}", keys.join(" "))) == hits);
        assert_eq!(text.ask(&format!("gets {}", keys.join(" "))).matches("VALUE").count(), 20_000);
    }
}

#[test]
fn a_reply_past_the_limit_is_an_error_and_changes_nothing() {
    let (_gyre, mut client) = start("--client-reply-limit 1mb");
    client.ask(&format!("set k 0 0 10000|{}", "v".repeat(10_000)));
    let reply = client.ask(&format!("gat 100{}|mg k t", " k".repeat(200)));
    assert_eq!(reply, "SERVER_ERROR reply is larger than client-reply-limit|HD t-1");
}

#[test]
fn counters_wrap_upwards_and_stop_at_zero() {
    converse(
        &mut start("").1,
        "set n 3 0 20|18446744073709551615 => STORED
         incr n 11 => 10
         decr n 1 => 9
         get n => VALUE n 3 1|9|END
         decr n 100 => 0
         set n 0 0 4|12   |incr n 1 => CLIENT_ERROR bad data chunk|ERROR|1
         set n 0 0 5|12   |incr n 1 => STORED|13",
    );
}

#[test]
fn the_flags_of_later_releases_work() {
    converse(
        &mut start("").1,
        "ms k 2 E77 F3 c s|ab => HD c77 s2
         ms k 1 MA s|c => HD s3
         ms k 1 E80|d => HD
         mg k v C80 => HD
         mg k v C79 => VA 1|d
         md k I E81 T50|mg k c t => HD|HD c81 t50 X W
         md k x|mg k v f t => HD|VA 0 f0 t-1|
         md k x I|mg k s => HD|HD s0 X W
         md k ? => CLIENT_ERROR invalid flag
         ms new 1 MA N60|a|mg new t v => HD|VA 1 t60|a
         mg lease N30 E5 c => HD c5 W
         ma n N0 J7 E9 q|mg n c v => VA 1 c9|7",
    );
}

#[test]
fn a_value_tells_whether_and_when_it_was_read() {
    let (_gyre, mut client) = start("");
    converse(
        &mut client,
        "ms m 1|v|mg m h u|mg m h|mg m h => HD|HD h0|HD h0|HD h1
         ms m 1|v|get m|mg m h => HD|VALUE m 0 1|v|END|HD h1
         set t 0 0 1|v|mg t h|mg t h => STORED|HD h0|HD h1
         me none => EN",
    );
    eventually("it has aged", || client.ask("mg m l u") != "HD l0");
    let line = client.ask("me m");
    assert!(
        line.starts_with("ME m exp=-1 la=") && line.contains(" fetch=yes cls=1 size="),
        "{line}"
    );
}

#[test]
fn a_cas_is_new_after_a_restart_and_fits_a_double() {
    let take = || {
        let (_gyre, mut client) = start("");
        client.ask("set k 0 0 1|v");
        gets(&mut client, "k").1
    };
    let (first, second) = (take(), take());
    assert!(first < second && second < 1 << 53, "{first}, {second}");
}

#[test]
fn a_delayed_flush_needs_no_traffic_and_spares_other_databases() {
    let (gyre, mut client) = start("--threads 2");
    let mut redis = gyre.client();
    redis.pipeline(["SELECT 1", "SET other v"]);
    converse(&mut client, "set k 0 0 1|v|flush_all 1000|mg k => STORED|OK|HD");
    let sooner = Packet::new(FLUSH, &1_u32.to_be_bytes(), "", "");
    assert_eq!(connect(&gyre).exchange(&sooner).status, 0);
    eventually("it has fired", || gyre.metric_sum("gyre_keys") == 1.0);
    converse(&mut client, "mg k|set k 0 0 1|v|mg k|flush_all|mg k => EN|STORED|HD|OK|EN");
    assert_eq!(redis.call("GET other").text(), "v");
}

#[test]
fn stats_count_memcached_commands_alone() {
    let (gyre, mut client) = start("--maxmemory 64mb");
    gyre.client().pipeline(["GET none", "SET r v"]);
    client
        .ask("set a 0 0 1|1|add a 0 0 1|1|get a b c|incr a 1|decr b 1|touch a 0|gat 0 b|delete b");
    client.ask("cas a 0 0 1 1|1|cas b 0 0 1 1|1");
    let expect = |page: String, fields: &str| {
        for field in fields.split(", ") {
            assert!(page.contains(&format!("STAT {field}|")), "no {field} in {page}");
        }
    };
    expect(
        client.ask("stats"),
        "cmd_get 3, get_hits 1, get_misses 2, cmd_set 4, total_items 1, incr_hits 1, decr_misses 1, \
         cmd_touch 2, touch_hits 1, delete_misses 1, cas_badval 1, cas_misses 1, curr_items 2, \
         limit_maxbytes 67108864",
    );
    expect(client.ask("stats settings"), "item_size_max 1048576, evictions on");
    expect(client.ask("stats items"), "items:1:number 2");
    expect(client.ask("stats slabs"), "1:get_hits 1");
    converse(&mut client, "stats reset|stats nonsense => RESET|ERROR");
    expect(client.ask("stats"), "cmd_get 0, curr_items 2");
    assert!(gyre.client().info_field("cmdstat_memcache|get").starts_with("calls=1,"));

    let mut binary = connect(&gyre);
    let line = binary.exchange(&Packet::new(STAT, &[], "sizes", ""));
    assert_eq!((&line.key[..], line.outcome()), (&b"sizes_status"[..], (0, "disabled")));
    assert_eq!(binary.read_packet(), Packet::new(STAT, &[], "", ""));
}
