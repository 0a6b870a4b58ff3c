//! What clients hear without asking: messages, invalidations and keyspace events.

use crate::generator::sequence;
use crate::redis::Redis;
use crate::step::Step;
use crate::support::{Client, Gyre, Value};

/// Each line is a connection and its commands. `#1` stands for the id of connection 1.
const CONVERSATION: &str = "
    0 SUBSCRIBE a b a; PSUBSCRIBE a* [; SSUBSCRIBE a; PING; PING x; PING x y; GET k; CLIENT ID x
    1 PUBLISH a 1; PUBLISH ab 2; SPUBLISH a 3; PUBLISH c 4; SPUBLISH b 5
    1 PUBSUB NUMSUB a c; PUBSUB NUMPAT; PUBSUB SHARDNUMSUB a b; PUBSUB CHANNELS b*; PUBSUB NUMSUB
    1 PUBSUB SHARDCHANNELS; PUBSUB CHANNELS a b; PUBSUB NUMPAT 1; PUBSUB BOGUS; PUBLISH a; SUBSCRIBE
    0 UNSUBSCRIBE b c; UNSUBSCRIBE; UNSUBSCRIBE; PUNSUBSCRIBE [; PUNSUBSCRIBE; SUNSUBSCRIBE x
    0 SUNSUBSCRIBE; SUNSUBSCRIBE; GET k
    0 MULTI; SUBSCRIBE a; UNSUBSCRIBE a; PING; EXEC
    0 CLIENT REPLY SKIP; SUBSCRIBE a; UNSUBSCRIBE
    0 CLIENT GETREDIR; CLIENT TRACKINGINFO; CLIENT CACHING YES; CLIENT TRACKING MAYBE
    0 CLIENT TRACKING ON PREFIX a; CLIENT TRACKING ON BCAST OPTIN; CLIENT TRACKING ON OPTIN OPTOUT
    0 CLIENT TRACKING ON REDIRECT 99999; CLIENT TRACKING ON REDIRECT x; CLIENT TRACKING ON PREFIX
    0 CLIENT TRACKING ON REDIRECT #1 REDIRECT #1; CLIENT TRACKING ON BCAST PREFIX ab PREFIX a
    0 CLIENT TRACKING ON; CLIENT TRACKINGINFO; CLIENT TRACKING ON BCAST; MGET a b; LLEN l; GET a
    1 SET a 1; SET a 2; RPUSH l x; DEL b
    0 GET a; SET a 3; CLIENT TRACKING ON NOLOOP; GET a; SET a 4; GET a; CLIENT CACHING NO
    1 FLUSHDB
    0 MULTI; GET m; EXEC; EVAL_RO return(redis.call('get','n')) 0
    1 SET m 1; SET n 1
    0 CLIENT TRACKING OFF; CLIENT TRACKING ON OPTIN; CLIENT TRACKING ON OPTOUT; CLIENT CACHING NO
    0 GET a; CLIENT CACHING YES; CLIENT TRACKINGINFO; GET b; GET c; CLIENT CACHING MAYBE
    0 CLIENT CACHING YES; MULTI; GET d; GET e; EXEC; GET f
    1 SET a 1; SET b 1; SET c 1; SET d 1; SET e 1; SET f 1
    0 CLIENT TRACKING OFF; CLIENT TRACKING ON OPTOUT; GET a; CLIENT CACHING NO; GET b; GET c
    1 INCR a; INCR b; INCR c
    0 CLIENT TRACKING OFF; CLIENT TRACKING ON BCAST PREFIX p: PREFIX q:; CLIENT TRACKINGINFO
    0 CLIENT TRACKING ON BCAST PREFIX p:1; CLIENT TRACKING ON
    1 MSET p:2 1 q:1 1 p:1 1 r 1
    1 MULTI; INCR p:1; INCR p:1; DEL q:1; EXEC
    2 SUBSCRIBE __redis__:invalidate
    0 CLIENT TRACKING OFF; CLIENT TRACKING ON REDIRECT #2; GET a
    1 DEL a
    1 FLUSHALL
    2 RESET
    1 CLIENT UNBLOCK #0; CLIENT UNBLOCK x; CLIENT UNBLOCK #0 SOON; CLIENT UNBLOCK #0 ERROR x
    1 SET s 12; OBJECT ENCODING s; OBJECT REFCOUNT none; OBJECT ENCODING; MEMORY USAGE none
    1 MEMORY USAGE s SAMPLES; MEMORY USAGE s SAMPLES -1; MEMORY USAGE s SAMPLES x; MEMORY PURGE
    1 SLOWLOG RESET; SLOWLOG GET -2; SLOWLOG GET x; SLOWLOG GET 1 2; SLOWLOG GET 0; LOLWUT VERSION x
    1 LATENCY LATEST; LATENCY HISTORY x; LATENCY GRAPH x; LATENCY RESET; LATENCY HISTOGRAM bogus
";

/// All that a connection has been sent so far.
fn drain(client: &mut Client) -> Vec<Value> {
    client.send("PING drained");
    let is_last = |reply: &Value| format!("{reply:?}").contains("drained");
    std::iter::repeat_with(|| client.read()).take_while(|reply| !is_last(reply)).collect()
}

fn converse(port: u16, protocol: u8) -> Vec<[Vec<Value>; 3]> {
    let mut clients = [(); 3].map(|()| Client::tcp(port));
    let ids = clients
        .each_mut()
        .map(|client| client.call(format!("HELLO {protocol}")).field("id").integer());
    let say = |line: &str| {
        let (speaker, commands) = line.trim().split_once(' ').unwrap();
        let speaker: usize = speaker.parse().unwrap();
        let commands = (0..3).fold(commands.to_owned(), |text, n| {
            text.replace(&format!("#{n}"), &ids[n].to_string())
        });
        commands.split("; ").for_each(|command| clients[speaker].send(command));
        [0, 1, 2].map(|nth| drain(&mut clients[(speaker + nth) % 3]))
    };
    CONVERSATION.trim().lines().map(say).collect()
}

#[test]
fn subscribers_and_trackers_hear_the_same() {
    let (redis, gyre) = (Redis::start(), Gyre::start("--threads 3"));
    let mut differences = Vec::new();
    for protocol in [2, 3] {
        let heard =
            converse(redis.port(), protocol).into_iter().zip(converse(gyre.port(), protocol));
        for (line, (redis, gyre)) in
            CONVERSATION.trim().lines().zip(heard).filter(|(_, (a, b))| a != b)
        {
            differences.push(format!(
                "RESP{protocol}: {}\nRedis: {redis:?}\nGyre:  {gyre:?}",
                line.trim()
            ));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

/// The events of each step.
fn events(port: u16, steps: &[Step]) -> Vec<Vec<String>> {
    let (mut writer, mut listener) = (Client::tcp(port), Client::tcp(port));
    assert_eq!(writer.call("CONFIG SET notify-keyspace-events EAnSTIV"), "OK");
    listener.call("PSUBSCRIBE __*");
    let run = |step: &Step| {
        writer.call(&step.words);
        drain(&mut listener).iter().map(|message| format!("{:?}", &message.items()[2..])).collect()
    };
    steps.iter().map(run).collect()
}

#[test]
fn every_command_has_the_same_events() {
    let (redis, gyre) = (Redis::start(), Gyre::start("--threads 2"));
    let mut steps = sequence(7, 2, 20_000);
    // A random pop would part the two servers' data.
    steps.retain(|step| step.name() != "SPOP");
    // Redis stores a value whose time is over and lets it expire, where Gyre only removes the key.
    let may_be_over = |step: &Step| step.has_option("EXAT") || step.has_option("PXAT");
    steps.retain(|step| !(step.name() == "SET" && may_be_over(step)));
    let has_no_time = |step: &Step| step.words.iter().any(|word| word == b"0");
    steps.retain(|step| !(step.name() == "HSETEX" && (may_be_over(step) || has_no_time(step))));
    assert_eq!(Client::tcp(redis.port()).call("CONFIG SET hz 500"), "OK");
    let (expected, found) = (events(redis.port(), &steps), events(gyre.port(), &steps));
    assert!(expected.iter().flatten().count() > 2000);
    let pairs =
        steps.iter().zip(expected.iter().zip(&found)).filter(|(_, (redis, gyre))| redis != gyre);
    let mut differences: Vec<_> = pairs.collect();
    differences.sort_by_key(|(step, _)| step.name());
    differences.dedup_by_key(|(step, _)| step.name());
    let show = |(step, (redis, gyre))| format!("{step}\nRedis: {redis:?}\nGyre:  {gyre:?}\n");
    assert!(differences.is_empty(), "{}", differences.into_iter().map(show).collect::<String>());
}
