//! How to start a server: a name, and a command line with placeholders.

use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};

const GYRE: &str = "--port {port} --admin-port {admin_port} --threads 1 --cpus {cpu} \
                    --maxmemory {maxmemory} --loglevel warning";
/// An empty `--dir` keeps them from loading a snapshot that happens to lie about.
const PEER: &str = "--port {port} --bind 127.0.0.1 --dir {dir} --save '' --appendonly no \
                    --maxmemory {maxmemory} --maxmemory-policy allkeys-lru --io-threads 1 \
                    --loglevel warning";

const PLACEHOLDERS: [&str; 5] = ["{port}", "{admin_port}", "{maxmemory}", "{cpu}", "{dir}"];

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
        let values: [&dyn ToString; _] = [port, admin_port, maxmemory, cpu, dir];
        let fill = |word: &String| {
            let pairs = PLACEHOLDERS.iter().zip(values);
            pairs.fold(word.clone(), |word, (name, value)| word.replace(name, &value.to_string()))
        };
        self.words.iter().map(fill).collect()
    }

    pub fn has_memory_limit(&self) -> bool {
        self.mentions("{maxmemory}")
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
        ensure!(template.mentions("{port}"), "the command must pass {{port}} to the server");
        Ok(template)
    }
}

fn built_in(name: &str) -> Result<String> {
    Ok(match name {
        "gyre" => format!("{} {GYRE}", gyre_program()),
        "gyre-mio" => format!("{} {GYRE} --io-backend mio", gyre_program()),
        "valkey" | "redis" => format!("{name}-server {PEER}"),
        _ => bail!("expected gyre, gyre-mio, valkey, redis or NAME=COMMAND"),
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
