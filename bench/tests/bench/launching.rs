//! The commands that start servers. The process only reports how it was started, and sleeps,
//! while a mock in this process serves its port.

#![cfg(target_os = "linux")]

use std::collections::HashSet;
use std::fs::{self, OpenOptions};
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::json;

use crate::mock::{Manner, Mock};
use crate::plots::{plot, texts};
use crate::{Outcome, bench};

struct Start {
    name: String,
    pid: u32,
    maxmemory: u64,
    cpus: String,
    mock: Mock,
}

impl Start {
    fn serve(announcement: &str) -> Self {
        let [name, pid, port, maxmemory] = announcement.split(' ').collect::<Vec<_>>()[..] else {
            panic!("unexpected announcement {announcement:?}");
        };
        let manner = match name {
            "forgetful" => Manner::Forgetful,
            "confused" => Manner::Confused,
            "full" => Manner::RefusingWrites,
            _ => Manner::Honest,
        };
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        let cpus = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
        Self {
            name: name.into(),
            pid: pid.parse().unwrap(),
            maxmemory: maxmemory.parse().unwrap(),
            cpus: cpus.unwrap().trim().into(),
            mock: Mock::on_port(port.parse().unwrap(), manner),
        }
    }

    fn has_ended(&self) -> bool {
        !Path::new(&format!("/proc/{}", self.pid)).exists()
    }
}

/// Starts the command with a server of each name, and gives `meanwhile` the starts as they happen.
fn launch_and(
    flags: &str,
    names: &[&str],
    meanwhile: impl FnOnce(&Child, &Receiver<Start>),
) -> (Outcome, Vec<Start>) {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("starts");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    let mut pipe = OpenOptions::new().read(true).write(true).open(&path).unwrap();
    let (announcements, (sender, starts)) = (pipe.try_clone().unwrap(), mpsc::channel());
    thread::spawn(move || {
        let lines = BufReader::new(announcements).lines().map(Result::unwrap);
        lines
            .take_while(|line| !line.is_empty())
            .try_for_each(|line| sender.send(Start::serve(&line)))
    });

    let mut command = bench(flags);
    for name in names {
        let script = format!("echo {name} $$ {{port}} {{maxmemory}} >\"$STARTS\"; exec sleep 120");
        command.arg("--server").arg(format!("{name}=sh -c '{script}'"));
    }
    command.args(["--timeout", "60s"]).env("STARTS", path);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    meanwhile(&child, &starts);
    let outcome = child.wait_with_output().unwrap().into();
    pipe.write_all(b"\n").unwrap();
    let starts: Vec<_> = starts.iter().collect();
    assert!(starts.iter().all(Start::has_ended));
    (outcome, starts)
}

fn launch(flags: &str, names: &[&str]) -> (Outcome, Vec<Start>) {
    launch_and(flags, names, |_, _| {})
}

const SMALL: &str = "compare --keys 20 --connections 2 --requests 100";

#[test]
fn compare_rotates_fresh_pinned_servers() {
    let flags = format!("{SMALL} --workload read32,large --rounds 2 --baseline b --json");
    let (outcome, starts) = launch(&flags, &["a", "b", "c"]);
    let report = outcome.report();
    let order: String = starts.iter().map(|start| start.name.as_str()).collect();
    assert_eq!(order, "abcabcbcabca");
    for start in &starts {
        assert_eq!((start.maxmemory, &start.cpus), (1 << 30, &report["server_cpu"].to_string()));
        let state = start.mock.state();
        assert_eq!((state.writes, state.reads.len()), (20, 100));
    }
    for (nth, preset) in ["read32", "large"].into_iter().enumerate() {
        let contest = &report["workloads"][nth];
        assert_eq!(contest["workload"]["preset"], preset);
        let figure = |server: usize, name: &str| {
            contest["servers"][server]["requests_per_second"][name].as_f64().unwrap()
        };
        assert!(
            (figure(0, "ratio") * figure(1, "median") / figure(0, "median") - 1.0).abs() < 1e-9
        );
        assert_eq!(contest["servers"][2]["runs"].as_array().unwrap().len(), 2);
    }
}

#[test]
fn compare_draws_what_its_json_draws_later() {
    let folder = tempfile::tempdir().unwrap();
    let live = folder.path().join("live");
    let flags = format!("{SMALL} --workload read32 --rounds 2 --json --plot {}", live.display());
    let report = launch(&flags, &["first", "forgetful"]).0.report();
    assert_eq!(plot(folder.path(), &report.to_string()).status, Some(0));
    for file in ["latency.svg", "throughput.svg"] {
        assert_eq!(texts(&live.join(file)), texts(&folder.path().join("plots").join(file)));
    }
    let texts = texts(&live.join("throughput.svg"));
    for text in ["read32", "first", "forgetful (!)"] {
        assert!(texts.iter().any(|found| found == text), "no {text} in {texts:?}");
    }
}

#[test]
fn compare_flags_a_run_with_misses() {
    let (outcome, _) =
        launch(&format!("{SMALL} --workload read32 --rounds 1"), &["a", "forgetful"]);
    let table = outcome.stdout;
    assert!(table.contains("| forgetful (!) |") && !table.contains("a (!)"), "{table}");
    assert!(table.contains("(!) round 1, read32 on forgetful: 100 misses"), "{table}");
}

#[test]
fn compare_stops_at_a_wrong_reply() {
    let (outcome, starts) = launch(&format!("{SMALL} --workload read32"), &["confused", "a"]);
    outcome.assert_fails_with("round 1/3, read32 on confused: 100 wrong replies");
    assert_eq!(starts.len(), 1);
}

#[test]
fn an_interrupt_ends_the_server() {
    let mut server = None;
    let (outcome, _) =
        launch_and("compare --keys 20 -c 1 --duration 1h", &["a"], |bench, starts| {
            let start = server.insert(starts.recv().unwrap());
            while start.mock.state().reads.is_empty() && !start.has_ended() {
                thread::yield_now();
            }
            kill(Pid::from_raw(bench.id() as i32), Signal::SIGINT).unwrap();
        });
    assert_eq!(outcome.status, Some(130), "{}", outcome.stderr);
    assert!(server.unwrap().has_ended());
}

#[test]
fn a_server_that_does_not_start_is_explained() {
    let compare = |flags, server| Outcome::of(bench(flags).args(["--server", server]));
    let dying = compare("compare", "a=sh -c 'echo bad flag >&2; exit 3' {port}");
    dying.assert_fails_with("the server ended (exit status: 3)\n  | bad flag");
    compare("compare", "a=./absent {port}").assert_fails_with("cannot start \"./absent\"");
    let silent = compare("compare --timeout 100ms", "a=sh -c 'exec sleep 120' {port}");
    silent.assert_fails_with("not ready after 100ms");
}

#[test]
fn replay_does_not_pin_a_server_that_may_have_several_threads() {
    let trace = crate::replay::file(&crate::replay::keys([1, 2, 1, 1]));
    let flags = format!("replay {} --value-size 9 --json", trace.path().display());
    let (outcome, starts) = launch(&flags, &["a", "forgetful"]);
    let servers = &outcome.report()["servers"];
    assert_eq!([&servers[0]["miss_ratio"], &servers[1]["miss_ratio"]], [0.5, 1.0]);
    let own = fs::read_to_string("/proc/self/status").unwrap();
    for start in starts {
        assert_eq!(start.maxmemory, 32 << 20);
        assert!(own.contains(&format!("Cpus_allowed_list:\t{}\n", start.cpus)));
    }
}

#[test]
fn memory_fills_two_fresh_servers_under_their_limits() {
    let (outcome, starts) = launch("memory --keys 200 --writes 300 --json", &["a", "forgetful"]);
    let trials = starts.iter().map(|start| (start.maxmemory, start.mock.state().store.len()));
    assert_eq!(Vec::from_iter(trials), [(1 << 30, 200), (64 << 20, 300)].repeat(2));
    assert!(starts[0].mock.state().store.iter().all(|(k, v)| (k.len(), v.len()) == (20, 32)));

    let servers = &outcome.report()["servers"];
    assert_eq!([&servers[0]["flagged"], &servers[1]["flagged"]], [&json!(false), &json!(true)]);
    assert_eq!(servers[0]["limited"]["keys_left"], 300);
    let rss = servers[0]["roomy"]["rss"].as_f64().unwrap();
    assert!(rss > 0.0 && (servers[0]["rss_per_key"].as_f64().unwrap() * 200.0).round() == rss);
}

const SWEEP: &str = "memory --sweep --total 100 --settle 0";

#[test]
fn a_sweep_fills_a_fresh_server_for_each_type_and_size() {
    let (outcome, starts) = launch(&format!("{SWEEP} --members 3,250 --json"), &["a", "b"]);
    let report = outcome.report();
    let kinds = [("hash", "HSET"), ("intset", "SADD"), ("set", "SADD")];
    let kinds = [&kinds[..], &[("zset", "ZADD"), ("list", "RPUSH")]].concat();
    let cells =
        [(3, 33), (250, 1)].into_iter().flat_map(|size| kinds.iter().map(move |kind| (size, kind)));
    assert_eq!(starts.len(), 20);
    for (nth, ((members, keys), &(kind, command))) in cells.enumerate() {
        let cell = &report["cells"][nth];
        assert_eq!(
            [&cell["type"], &cell["members"], &cell["keys"]],
            [&json!(kind), &json!(members), &json!(keys)]
        );
        for start in &starts[2 * nth..][..2] {
            let collections = &start.mock.state().collections;
            assert_eq!(collections.len(), keys);
            for (key, (used, words)) in collections {
                let (first, step) = match kind {
                    "hash" => (0, 2),
                    "zset" => (1, 2),
                    _ => (0, 1),
                };
                let distinct: HashSet<_> = words.iter().skip(first).step_by(step).collect();
                assert_eq!((key.len(), used.as_str()), (20, command));
                assert_eq!((words.len(), distinct.len()), (step * members, members));
                assert!(
                    distinct.iter().all(|word| word.parse::<i64>().is_ok() == (kind == "intset"))
                );
                assert!(kind == "intset" || distinct.iter().all(|word| word.len() == 10));
            }
        }
    }
}

#[test]
fn a_sweep_stops_at_a_server_that_does_not_hold_everything() {
    let sweep = |name| launch(&format!("{SWEEP} --types hash --members 10"), &["a", name]).0;
    sweep("full").assert_fails_with("hash of 10 on full: HSET got \"-OOM no room\"");
    sweep("forgetful").assert_fails_with("holds 0 of 10 keys; raise --maxmemory");
}
