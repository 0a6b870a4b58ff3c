//! How to start a server: a name, and a command line with placeholders.

use std::str::FromStr;

use anyhow::{Context, Result, ensure};

use crate::reply::Protocol;

/// An empty `--dir` keeps a server from loading a snapshot that happens to lie about.
const GYRE: &str = "--admin-port {admin_port} --threads 1 --cpus {cpu} --maxmemory {maxmemory} \
                    --dir {dir} --loglevel warning";
/// By default a peer would wait five seconds before a full sync, and Gyre does not.
const PEER: &str = "--bind 127.0.0.1 --dir {dir} --save '' --appendonly no \
                    --maxmemory {maxmemory} --maxmemory-policy allkeys-lru --io-threads 1 \
                    --repl-diskless-sync-delay 0 --loglevel warning";
const TLS: &str = "--port 0 --tls-port {tls_port} --tls-cert-file {dir}/cert.pem \
                   --tls-key-file {dir}/key.pem --tls-auth-clients no";
const CLUSTER: &str = "--cluster-enabled yes --cluster-port {cluster_port}";
/// It refuses to run as root, and ignores `-u` otherwise.
const MEMCACHED: &str =
    "memcached -l 127.0.0.1 -p {memcache_port} -t 1 -m {maxmemory_mb} -u nobody";

const EXPECTED: &str = "expected gyre, gyre-mio, gyre-tls, gyre-cluster, gyre-memcached, valkey, \
                        valkey-lfu, valkey-tls, valkey-cluster, redis, redis-lfu, redis-cluster, \
                        redis-tls, memcached or NAME=COMMAND";

/// A command has one of these, which tells what to speak to it.
const PORTS: [&str; 3] = ["{port}", "{tls_port}", "{memcache_port}"];
const PLACEHOLDERS: [&str; 6] =
    ["{admin_port}", "{cluster_port}", "{maxmemory}", "{maxmemory_mb}", "{cpu}", "{dir}"];

/// What the placeholders stand for in one start.
pub struct Setting<'a> {
    pub port: u16,
    pub admin_port: u16,
    pub cluster_port: u16,
    pub maxmemory: u64,
    pub cpus: &'a [usize],
    pub dir: &'a str,
}

#[derive(Clone, Debug)]
pub struct Template {
    pub name: String,
    words: Vec<String>,
}

impl Template {
    /// The program and its arguments.
    pub fn command(&self, setting: &Setting) -> Vec<String> {
        let Setting { port, admin_port, cluster_port, maxmemory, cpus, dir } = setting;
        let cpus = cpus.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
        let values: [&dyn ToString; 9] =
            [port, port, port, admin_port, cluster_port, maxmemory, &(maxmemory >> 20), &cpus, dir];
        let fill = |word: &String| {
            let pairs = PORTS.iter().chain(&PLACEHOLDERS).zip(values);
            pairs.fold(word.clone(), |word, (name, value)| word.replace(name, &value.to_string()))
        };
        self.words.iter().map(fill).collect()
    }

    pub fn check_memory_limit(&self) -> Result<()> {
        let has_limit = self.mentions("{maxmemory}") || self.mentions("{maxmemory_mb}");
        ensure!(has_limit, "the command of --server {} lacks {{maxmemory}}", self.name);
        Ok(())
    }

    /// Whether the command says so. The last flag for threads counts.
    pub fn has_one_thread(&self) -> bool {
        let mut words = self.words.iter().flat_map(|word| word.split('='));
        let mut count = None;
        while words.any(|word| ["--threads", "--io-threads", "-t"].contains(&word)) {
            count = words.next();
        }
        count == Some("1")
    }

    pub fn protocol(&self) -> Protocol {
        if self.mentions("{memcache_port}") { Protocol::Memcached } else { Protocol::Resp }
    }

    pub fn has_tls(&self) -> bool {
        self.mentions("{tls_port}")
    }

    pub fn is_cluster_node(&self) -> bool {
        self.mentions("{cluster_port}")
    }

    pub fn in_cluster_mode(&self) -> Self {
        self.clone().with_flags(if self.is_cluster_node() { "" } else { CLUSTER })
    }

    pub fn with_flags(mut self, flags: &str) -> Self {
        self.words.extend(flags.split_whitespace().map(String::from));
        self
    }

    fn mentions(&self, placeholder: &str) -> bool {
        self.words.iter().any(|word| word.contains(placeholder))
    }
}

impl FromStr for Template {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, command) = match text.split_once('=') {
            Some((name, command)) if !name.contains(' ') => {
                let is_plain = |c: char| c.is_alphanumeric() || "-_.+".contains(c);
                ensure!(
                    !name.is_empty() && name.chars().all(is_plain),
                    "the name before = must be letters, digits and any of - _ . +"
                );
                let is_whole = PORTS.iter().any(|port| command.contains(port));
                (name, expand(command).filter(|_| !is_whole).unwrap_or_else(|| command.into()))
            }
            _ => (text, expand(text).context(EXPECTED)?),
        };
        let words = shlex::split(&command).context("the command has an unclosed quote")?;
        let template = Self { name: name.into(), words };
        ensure!(
            PORTS.iter().filter(|port| template.mentions(port)).count() == 1,
            "the command must pass {{port}} to the server, or else {{tls_port}} or {{memcache_port}}"
        );
        Ok(template)
    }
}

pub fn check_names(templates: &[Template]) -> Result<()> {
    for (nth, Template { name, .. }) in templates.iter().enumerate() {
        let is_new = templates[..nth].iter().all(|earlier| earlier.name != *name);
        ensure!(is_new, "--server names {name} twice");
    }
    Ok(())
}

/// The command of a built-in server, with any flags after its name. The last of a flag counts.
fn expand(text: &str) -> Option<String> {
    let (name, flags) = text.split_once(' ').unwrap_or((text, ""));
    Some(format!("{} {flags}", built_in(name)?))
}

fn built_in(name: &str) -> Option<String> {
    Some(match name {
        "gyre" => format!("{} --port {{port}} {GYRE}", gyre_program()),
        "gyre-mio" => built_in("gyre")? + " --io-backend mio",
        "gyre-tls" => format!("{} {TLS} {GYRE}", gyre_program()),
        "gyre-memcached" => {
            format!("{} --port 0 --memcache-port {{memcache_port}} {GYRE}", gyre_program())
        }
        "valkey" | "redis" => format!("{name}-server --port {{port}} {PEER}"),
        "valkey-tls" | "redis-tls" => format!("{} {TLS} {PEER}", name.replace("tls", "server")),
        "gyre-cluster" | "valkey-cluster" | "redis-cluster" => {
            format!("{} {CLUSTER}", built_in(name.strip_suffix("-cluster")?)?)
        }
        "memcached" => MEMCACHED.to_owned(),
        "valkey-lfu" | "redis-lfu" => {
            built_in(name.strip_suffix("-lfu")?)?.replace("allkeys-lru", "allkeys-lfu")
        }
        _ => return None,
    })
}

/// The gyre that was built along with this program, or else the one on PATH.
fn gyre_program() -> String {
    let beside = std::env::current_exe().ok().map(|path| path.with_file_name("gyre"));
    let beside = beside.filter(|path| path.is_file());
    let quoted = beside.and_then(|path| Some(shlex::try_quote(path.to_str()?).ok()?.into_owned()));
    quoted.unwrap_or_else(|| "gyre".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn command(text: &str) -> Vec<String> {
        let setting = Setting {
            port: 1,
            admin_port: 2,
            cluster_port: 5,
            maxmemory: 3,
            cpus: &[4],
            dir: "/a b",
        };
        text.parse::<Template>().unwrap().command(&setting)
    }

    #[test]
    fn placeholders_are_filled_after_the_words_are_split() {
        let words = command("x='my server' --at=:{port} '' {dir}/f");
        assert_eq!(words, ["my server", "--at=:1", "", "/a b/f"]);
    }

    #[test]
    fn a_built_in_server_takes_further_flags_with_or_without_a_name() {
        let expected = [command("redis-lfu"), vec!["--a=b".into(), "c d".into()]].concat();
        assert_eq!(command("redis-lfu --a=b 'c d'"), expected);
        assert_eq!(command("x=redis-lfu --a=b 'c d'"), expected);
        assert!(expected.contains(&"allkeys-lfu".into()));
        assert_eq!(command("x=gyre --port {port}"), ["gyre", "--port", "1"]);
    }

    #[test]
    fn cluster_mode_adds_its_flags_once() {
        for name in ["gyre", "valkey", "redis"] {
            let [plain, node] =
                [name, &format!("{name}-cluster")].map(|it| it.parse::<Template>().unwrap());
            assert!(node.is_cluster_node() && !plain.is_cluster_node());
            assert_eq!(plain.in_cluster_mode().words, node.words);
            assert_eq!(node.in_cluster_mode().words, node.words);
        }
        assert!(
            command("redis-cluster").join(" ").ends_with("--cluster-enabled yes --cluster-port 5")
        );
    }

    #[test]
    fn the_last_flag_for_threads_counts() {
        let has_one = |text: &str| text.parse::<Template>().unwrap().has_one_thread();
        assert_eq!(["gyre", "redis-lfu", "memcached"].map(has_one), [true; 3]);
        assert_eq!(["gyre --threads=4", "memcached -t 2", "a=b {port}"].map(has_one), [false; 3]);
    }

    #[test]
    fn built_in_servers_get_one_thread_and_the_limit() {
        assert_eq!(
            command("gyre-mio")[1..].join(" "),
            "--port 1 --admin-port 2 --threads 1 --cpus 4 --maxmemory 3 --dir /a b \
             --loglevel warning --io-backend mio"
        );
        assert_eq!(
            command("valkey").join(" "),
            "valkey-server --port 1 --bind 127.0.0.1 --dir /a b --save  --appendonly no \
             --maxmemory 3 --maxmemory-policy allkeys-lru --io-threads 1 \
             --repl-diskless-sync-delay 0 --loglevel warning"
        );
    }
}
