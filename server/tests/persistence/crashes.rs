//! Kills and power cuts at random moments. GYRE_TEST_KILLS and GYRE_TEST_SEED change the run.

use std::process::Command;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, thread};

use fastrand::Rng;

use crate::home::{AOF, Home};
use crate::layer::Disk;
use crate::support::data::{count_with, fill};
use crate::support::{Client, Gyre, Process, Signal, Value, backends, eventually, number_from_env};

const KILLS_ON_ONE_DISK: u64 = 6;
const IDLE_KEYS: usize = 500;
/// They go round three lists, which turn from packed to live on the way.
const TOKENS: usize = 60;
const SCRIPT: &str = "redis.call('INCR', 'total') redis.call('RPUSH', 'scripted', ARGV[1]) \
                      return redis.call('INCR', 'scripts')";

/// Each has a client, and takes steps that are numbered from 1.
#[derive(Clone, Copy, Debug)]
enum Role {
    Counter,
    Transactor,
    Scripter,
    Producer,
    Consumer,
}

const ROLES: [Role; 5] =
    [Role::Counter, Role::Transactor, Role::Scripter, Role::Producer, Role::Consumer];

/// The steps of a role that a restart must have, and those that it may have.
#[derive(Clone, Copy, Debug)]
struct Bounds {
    promised: usize,
    sent: usize,
}

impl Role {
    /// False if there was nothing to do.
    fn step(self, client: &mut Client, number: usize, random: &mut Rng) -> io::Result<bool> {
        let reply = match self {
            Self::Counter => client.try_call("INCR counter")?,
            Self::Transactor => {
                let (from, to) = (random.u8(..3), random.u8(..3));
                for request in [
                    "MULTI".to_owned(),
                    "INCR total".to_owned(),
                    format!("RPUSH transacted {number}"),
                    format!("SET padding {}", "p".repeat(random.usize(1..3000))),
                    format!("LMOVE ring:{from} ring:{to} LEFT RIGHT"),
                    "INCR transactions".to_owned(),
                ] {
                    client.try_call(request)?;
                }
                client.try_call("EXEC")?.items()[4].clone()
            }
            Self::Scripter => client.try_call(["EVAL", SCRIPT, "0", &number.to_string()])?,
            Self::Producer => {
                let (from, to) = (random.u8(..3), random.u8(..3));
                client.try_call(format!("LMOVE ring:{from} ring:{to} RIGHT LEFT"))?;
                assert!(client.try_call(format!("RPUSH produced {number}"))?.integer() > 0);
                return Ok(true);
            }
            Self::Consumer => match client.try_call("BLMOVE produced consumed LEFT RIGHT 0.05")? {
                reply if reply.is_null() => return Ok(false),
                reply => Value::Integer(reply.text().parse().unwrap()),
            },
        };
        assert_eq!(reply.integer(), number as i64, "{self:?}");
        Ok(true)
    }

    /// Goes on until the server is gone.
    fn play(self, mut client: Client, done: usize, mut run: Run) -> Bounds {
        let mut bounds = Bounds { promised: done, sent: done };
        let mut step = || {
            bounds.sent += 1;
            if !self.step(&mut client, bounds.sent, &mut run.random)? {
                bounds.sent -= 1;
            } else if run.is_always {
                bounds.promised = bounds.sent;
            } else if run.random.u8(..16) == 0 {
                assert_eq!(client.try_call("WAITAOF 1 0 0")?.items(), [1, 0]);
                bounds.promised = bounds.sent;
            }
            io::Result::Ok(run.steps.fetch_add(1, Relaxed))
        };
        while step().is_ok() {}
        bounds
    }
}

struct Run<'a> {
    random: Rng,
    is_always: bool,
    steps: &'a AtomicUsize,
}

fn token(nth: usize) -> String {
    format!("{nth:050}")
}

fn prepare(client: &mut Client) {
    fill(client, 0..IDLE_KEYS, "idle");
    client.pipeline((0..TOKENS).map(|nth| format!("RPUSH ring:{} {}", nth % 3, token(nth))));
    assert_eq!(client.call("WAITAOF 1 0 0").items(), [1, 0]);
}

/// Checks that nothing is half done, lost or doubled. Returns the steps of each role.
fn audit(client: &mut Client) -> [usize; 5] {
    assert_eq!(count_with(client, 0..IDLE_KEYS, "idle"), IDLE_KEYS);
    let [counter, transactions, scripts, total] = ["counter", "transactions", "scripts", "total"]
        .map(|key| client.call(["GET", key]))
        .map(|count| if count.is_null() { 0 } else { count.text().parse().unwrap() });
    let mut list = |key: &str| -> Vec<usize> {
        let elements = client.call(["LRANGE", key, "0", "-1"]);
        elements.items().iter().map(|element| element.text().parse().unwrap()).collect()
    };
    let mut tokens = ["ring:0", "ring:1", "ring:2"].map(&mut list).concat();
    tokens.sort_unstable();
    assert_eq!(tokens, Vec::from_iter(0..TOKENS));
    assert_eq!(total, transactions + scripts);
    assert_eq!(list("transacted"), Vec::from_iter(1..=transactions));
    assert_eq!(list("scripted"), Vec::from_iter(1..=scripts));
    let consumed = list("consumed");
    let produced = [consumed.clone(), list("produced")].concat();
    assert_eq!(produced, Vec::from_iter(1..=produced.len()));
    [counter, transactions, scripts, produced.len(), consumed.len()]
}

fn audit_within(client: &mut Client, bounds: [Bounds; 5]) -> [usize; 5] {
    let found = audit(client);
    for ((role, steps), Bounds { promised, sent }) in ROLES.into_iter().zip(found).zip(bounds) {
        assert!(steps >= promised, "{role:?} has {steps} of its {promised} acknowledged steps");
        assert!(steps <= sent, "{role:?} has {steps} steps, and took only {sent}");
    }
    found
}

fn audit_snapshot(home: &Home, key_flags: &str) {
    if home.path("dump.rdb").exists() {
        audit(&mut home.start(key_flags).1);
    }
}

fn kill_under_load(
    mut gyre: Gyre,
    done: [usize; 5],
    is_always: bool,
    random: &mut Rng,
) -> [Bounds; 5] {
    let steps = &AtomicUsize::new(0);
    // If this fails, the server goes first, and so the clients end.
    thread::scope(move |scope| {
        let players = std::array::from_fn(|nth| {
            let (client, run) = (gyre.client(), Run { random: random.fork(), is_always, steps });
            scope.spawn(move || ROLES[nth].play(client, done[nth], run))
        });
        let (mut operator, mut whim) = (gyre.client(), random.fork());
        scope.spawn(move || {
            // A save is over so soon that only a run of them is likely to be hit.
            let (orders, most_rest) = match whim.u8(..3) {
                0 => (["BGSAVE SCHEDULE"; 2], 1),
                _ => (["BGSAVE SCHEDULE", "BGREWRITEAOF"], 40),
            };
            while operator.try_call(orders[whim.usize(..2)]).is_ok() {
                thread::sleep(Duration::from_millis(whim.u64(..=most_rest)));
            }
        });
        let least = random.usize(20..400);
        eventually("the clients get on", || {
            steps.load(Relaxed) >= least || players.iter().any(|player| player.is_finished())
        });
        thread::sleep(Duration::from_micros(random.u64(..20_000)));
        gyre.signal(Signal::KILL);
        gyre.wait();
        players.map(|player| player.join().unwrap())
    })
}

fn kill_in_recovery(disk: &Disk, flags: &str, random: &mut Rng) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
    let elsewhere = tempfile::tempdir().unwrap();
    command.args(disk.home.flags(flags).split_ascii_whitespace());
    command.args(["--cpus", "none", "--maxmemory", "256mb", "--admin-port", "0", "--port", "0"]);
    disk.put_under(command.arg("--unixsocket").arg(elsewhere.path().join("socket")));
    let mut process = Process::spawn(&mut command);
    eventually("it loads", || process.log().contains("loading"));
    thread::sleep(Duration::from_micros(random.u64(..15_000)));
    process.signal(Signal::KILL);
    process.wait();
}

#[test]
fn no_kill_or_power_cut_loses_what_was_promised_or_leaves_anything_half_done() {
    let (kills, seed) =
        (number_from_env("GYRE_TEST_KILLS", 12), number_from_env("GYRE_TEST_SEED", 1));
    let (random, keys) = (&mut Rng::with_seed(seed), Home::new());
    keys.write("key", [7; 32]);
    let io = backends();
    for first in (0..kills).step_by(KILLS_ON_ONE_DISK as usize) {
        let disk = Disk::new();
        let key_flags = match first / KILLS_ON_ONE_DISK % 2 {
            0 => String::new(),
            _ => format!("--encryption-key-file {}", keys.path("key").display()),
        };
        let mut bounds = [Bounds { promised: 0, sent: 0 }; 5];
        for kill in first..kills.min(first + KILLS_ON_ONE_DISK) {
            let mode = ["always", "everysec", "no"][kill as usize % 3];
            let flags = format!(
                "{AOF} {key_flags} --appendfsync {mode} --io-backend {} --threads {} \
                 --auto-aof-rewrite-min-size 16kb --auto-aof-rewrite-percentage 50",
                io[kill as usize / 3 % io.len()],
                random.u8(2..=4),
            );
            let cuts_power = kill % 5 != 4;
            println!("seed {seed}, kill {kill}, power cut {cuts_power}: {flags}");
            let (gyre, mut client) = disk.start(&flags);
            if kill == first {
                prepare(&mut client);
            }
            let done = audit_within(&mut client, bounds);
            bounds = kill_under_load(gyre, done, mode == "always", random);
            if cuts_power {
                disk.cut_power(random);
            }
            if random.u8(..3) == 0 {
                kill_in_recovery(&disk, &flags, random);
                random.bool().then(|| disk.cut_power(random));
            }
            audit_snapshot(&disk.home, &key_flags);
        }
        audit_within(&mut disk.start(&format!("{AOF} {key_flags}")).1, bounds);
    }
}
