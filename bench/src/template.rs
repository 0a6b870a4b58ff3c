//! How to start a server: a name, and a command line with placeholders.

use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};

use crate::reply::Protocol;

const GYRE: &str = "--admin-port {admin_port} --threads 1 --cpus {cpu} --maxmemory {maxmemory} \
                    --loglevel warning";
/// An empty `--dir` keeps them from loading a snapshot that happens to lie about.
const PEER: &str = "--bind 127.0.0.1 --dir {dir} --save '' --appendonly no \
                    --maxmemory {maxmemory} --maxmemory-policy allkeys-lru --io-threads 1 \
                    --loglevel warning";
const TLS: &str = "--port 0 --tls-port {tls_port} --tls-cert-file {dir}/cert.pem \
                   --tls-key-file {dir}/key.pem --tls-auth-clients no";
/// It refuses to run as root, and ignores `-u` otherwise.
const MEMCACHED: &str =
    "memcached -l 127.0.0.1 -p {memcache_port} -t 1 -m {maxmemory_mb} -u nobody";

/// A command has one of these, which tells what to speak to it.
const PORTS: [&str; 3] = ["{port}", "{tls_port}", "{memcache_port}"];
const PLACEHOLDERS: [&str; 5] = ["{admin_port}", "{maxmemory}", "{maxmemory_mb}", "{cpu}", "{dir}"];

/// What the placeholders stand for in one start.
pub struct Setting<'a> {
    pub port: u16,
    pub admin_port: u16,
    pub maxmemory: u64,
    pub cpu: usize,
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
        let Setting { port, admin_port, maxmemory, cpu, dir } = setting;
        let values: [&dyn ToString; 8] =
            [port, port, port, admin_port, maxmemory, &(maxmemory >> 20), cpu, dir];
        let fill = |word: &String| {
            let pairs = PORTS.iter().chain(&PLACEHOLDERS).zip(values);
            pairs.fold(word.clone(), |word, (name, value)| word.replace(name, &value.to_string()))
        };
        self.words.iter().map(fill).collect()
    }

    pub fn has_memory_limit(&self) -> bool {
        self.mentions("{maxmemory}") || self.mentions("{maxmemory_mb}")
    }

    pub fn protocol(&self) -> Protocol {
        if self.mentions("{memcache_port}") { Protocol::Memcached } else { Protocol::Resp }
    }

    pub fn has_tls(&self) -> bool {
        self.mentions("{tls_port}")
    }

    fn mentions(&self, placeholder: &str) -> bool {
        self.words.iter().any(|word| word.contains(placeholder))
    }
}

impl FromStr for Template {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, command) = match text.split_once('=') {
            Some((name, command)) => (name, command.to_owned()),
            None => (text, built_in(text)?),
        };
        let is_plain = |c: char| c.is_alphanumeric() || "-_.+".contains(c);
        ensure!(
            !name.is_empty() && name.chars().all(is_plain),
            "the name before = must be letters, digits and any of - _ . +"
        );
        let words = shlex::split(&command).context("the command has an unclosed quote")?;
        let template = Self { name: name.into(), words };
        ensure!(
            PORTS.iter().filter(|port| template.mentions(port)).count() == 1,
            "the command must pass {{port}} to the server, or else {{tls_port}} or {{memcache_port}}"
        );
        Ok(template)
    }
}

fn built_in(name: &str) -> Result<String> {
    Ok(match name {
        "gyre" => format!("{} --port {{port}} {GYRE}", gyre_program()),
        "gyre-mio" => built_in("gyre")? + " --io-backend mio",
        "gyre-tls" => format!("{} {TLS} {GYRE}", gyre_program()),
        "gyre-memcached" => {
            format!("{} --port 0 --memcache-port {{memcache_port}} {GYRE}", gyre_program())
        }
        "valkey" | "redis" => format!("{name}-server --port {{port}} {PEER}"),
        "valkey-tls" | "redis-tls" => format!("{} {TLS} {PEER}", name.replace("tls", "server")),
        "memcached" => MEMCACHED.to_owned(),
        _ => bail!(
            "expected gyre, gyre-mio, gyre-tls, gyre-memcached, valkey, valkey-tls, redis, redis-tls, \
             memcached or NAME=COMMAND"
        ),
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
        let setting = Setting { port: 1, admin_port: 2, maxmemory: 3, cpu: 4, dir: "/a b" };
        text.parse::<Template>().unwrap().command(&setting)
    }

    #[test]
    fn placeholders_are_filled_after_the_words_are_split() {
        let words = command("x='my server' --at=:{port} '' {dir}/f");
        assert_eq!(words, ["my server", "--at=:1", "", "/a b/f"]);
    }

    #[test]
    fn built_in_servers_get_one_thread_and_the_limit() {
        assert_eq!(
            command("gyre-mio")[1..].join(" "),
            "--port 1 --admin-port 2 --threads 1 --cpus 4 --maxmemory 3 --loglevel warning \
             --io-backend mio"
        );
        assert_eq!(
            command("valkey").join(" "),
            "valkey-server --port 1 --bind 127.0.0.1 --dir /a b --save  --appendonly no \
             --maxmemory 3 --maxmemory-policy allkeys-lru --io-threads 1 --loglevel warning"
        );
    }
}
