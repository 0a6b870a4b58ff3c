//! The same against memcached, in its three dialects.
//!
//! Each server has its own cas numbers and its own clock. So a cas is compared by the order in which it
//! first appeared, and a time to the nearest ten minutes.

mod generator;
mod malformed;
#[path = "../../memcache/wire.rs"]
mod wire;

use std::env;
use std::net::Ipv4Addr;
use std::process::Command;

use self::generator::{Cas, Step};
use self::wire::{Memcache, NOOP, Packet};
use crate::support::{Client, Gyre, Port, Process, backends, wait_for};

struct Memcached {
    _process: Process,
    port: Port,
}

impl Memcached {
    fn start() -> Self {
        Process::with_retries(|| {
            let port = Port::reserve();
            let mut process = Process::spawn(
                Command::new("memcached")
                    .args(["--listen=127.0.0.1", "--threads=1", "--user=nobody"])
                    // Whether an incr keeps an item's marks would depend on that thread's timing.
                    .arg("--extended=no_lru_maintainer")
                    .arg(format!("--port={}", port.number())),
            );
            let up = wait_for("memcached answers", || {
                if process.exit_status().is_some() {
                    assert!(process.log().contains("in use"), "memcached ended at its start");
                    return Some(false);
                }
                let mut client = Client::try_tcp((Ipv4Addr::LOCALHOST, port.number())).ok()?;
                Some(client.ask_line("stats") == format!("STAT pid {}", process.pid()))
            });
            up.then_some(Self { _process: process, port })
        })
    }
}

/// Runs `test` with the ports of a memcached and of a Gyre.
fn with_both(flags: &str, test: impl FnOnce([u16; 2])) {
    let (memcached, gyre) =
        (Memcached::start(), Gyre::start(&format!("--memcache-port {{port}} {flags}")));
    test([memcached.port.number(), gyre.port_of("--memcache-port")]);
}

/// One server's side of a sequence.
struct Side {
    text: Client,
    binary: Client,
    /// Every cas that it has shown, with the key that had it.
    seen: Vec<(String, u64)>,
}

impl Side {
    fn new(port: u16) -> Self {
        Self { text: Client::tcp(port), binary: Client::tcp(port), seen: Vec::new() }
    }

    fn run(&mut self, Step { key, cas, request }: &Step) -> String {
        let mut of_key = self.seen.iter().rev().filter(|(owner, _)| owner == key);
        let cas = match *cas {
            Cas::Literal(cas) => cas,
            Cas::Seen(nth) => of_key.nth(nth).map_or(1 << 60, |(_, cas)| *cas),
        };
        match request {
            generator::Request::Text(text) => {
                let replies = self.text.ask(&text.replace("{cas}", &cas.to_string()));
                replies
                    .split('|')
                    .map(|line| self.even_out(key, line))
                    .collect::<Vec<_>>()
                    .join("|")
            }
            generator::Request::Binary(packet) => {
                let end = Packet::new(NOOP, &[], "", "").encode();
                self.binary.send_raw([Packet { cas, ..packet.clone() }.encode(), end].concat());
                let mut replies = Vec::new();
                while let reply = self.binary.read_packet()
                    && reply.opcode != NOOP
                {
                    replies.push(Packet { cas: self.rank(key, reply.cas), ..reply });
                }
                format!("{replies:?}")
            }
        }
    }

    fn rank(&mut self, key: &str, cas: u64) -> u64 {
        if cas != 0 && !self.seen.iter().any(|(_, known)| *known == cas) {
            self.seen.push((key.to_owned(), cas));
        }
        self.seen.iter().position(|(_, known)| *known == cas).map_or(0, |nth| nth as u64 + 1)
    }

    fn even_out(&mut self, key: &str, line: &str) -> String {
        let mut words: Vec<_> = line.split(' ').map(str::to_owned).collect();
        if let ["VALUE", key, _, _, cas] = line.split(' ').collect::<Vec<_>>()[..] {
            words[4] = self.rank(key, cas.parse().unwrap()).to_string();
        }
        for word in &mut words[1..] {
            match word.split_at_checked(1).map(|(flag, number)| (flag, number.parse::<u64>())) {
                Some(("c", Ok(cas))) => *word = format!("c{}", self.rank(key, cas)),
                Some(("t", Ok(seconds))) => *word = format!("t{}", (seconds + 300) / 600),
                Some(("l", Ok(_))) => *word = "l".to_owned(),
                _ => {}
            }
        }
        words.join(" ")
    }
}

#[test]
fn generated_sequences_get_the_same_replies() {
    let setting = |name, default| env::var(name).map_or(default, |text| text.parse().unwrap());
    let (seed, length) = (setting("DIFFERENTIAL_SEED", 0), setting("DIFFERENTIAL_LENGTH", 20_000));
    // With events on, every write takes the path of commands on many keys.
    let backends = backends().iter().map(|backend| format!("--io-backend {backend}"));
    for (nth, flags) in (0..).zip(backends.chain(["--notify-keyspace-events KA".to_owned()])) {
        with_both(&flags, |ports| {
            let (mut sides, mut history) = (ports.map(Side::new), Vec::new());
            for step in generator::sequence(16 * seed + nth).take(length as usize) {
                let [expected, got] = sides.each_mut().map(|side| side.run(&step));
                history.push((step.key.clone(), format!("{step:?} => {expected}")));
                if got != expected {
                    history.retain(|(key, _)| *key == step.key);
                    let recent = history.iter().rev().take(12).rev().map(|(_, line)| &line[..]);
                    panic!("{}\nbut with {flags}: {got}", recent.collect::<Vec<_>>().join("\n"));
                }
            }
        });
    }
}
