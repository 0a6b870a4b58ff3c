//! What each of memcached's flags stands for.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;

use zeroize::Zeroizing;

use crate::wire::config::directive::Directive;
use crate::wire::config::encoding::read_text;
use crate::wire::config::kind::Size;
use crate::wire::config::origin::Origin;

const DEFAULT_PORT: &str = "11211";

/// Some flags add up, or change what others mean, so the directives for those come at the end.
#[derive(Default)]
pub(super) struct Translation {
    directives: Vec<Directive>,
    ignored: BTreeSet<String>,
    hosts: Vec<String>,
    port: Option<(String, Origin)>,
    tls: Option<Origin>,
    socket: Option<Origin>,
    checks_certificates: bool,
    verbosity: usize,
}

impl Translation {
    pub fn refuse(&mut self, origin: Origin, fault: impl Into<String>) {
        self.directives.push(Directive::faulty(origin, fault));
    }

    fn set(&mut self, origin: &Origin, name: &str, values: &[&str]) {
        let values = values.iter().map(|value| value.as_bytes().to_vec()).collect();
        self.directives.push(Directive::new(origin.clone(), name, values));
    }

    pub fn add(&mut self, letter: char, value: &str, origin: Origin) {
        if let Err(fault) = self.translate(letter, value, &origin) {
            self.refuse(origin, fault);
        }
    }

    fn translate(&mut self, letter: char, value: &str, origin: &Origin) -> Result<(), String> {
        let mut set = |name, value: &str| self.set(origin, name, &[value]);
        match letter {
            'a' => set("unixsocketperm", value),
            'b' => set("tcp-backlog", value),
            'c' => set("maxclients", value),
            'd' => set("daemonize", "yes"),
            'I' => set("memcache-max-item-size", &binary_size(value)),
            'm' if value.bytes().all(|byte| byte.is_ascii_digit()) => {
                set("maxmemory", &format!("{value}mb"));
            }
            'm' => set("maxmemory", &binary_size(value)),
            'M' => set("maxmemory-policy", "noeviction"),
            'P' => set("pidfile", value),
            't' => set("threads", value),
            'u' => set("run-as-user", value),
            'F' => self.set(origin, "rename-command", &["flushall", ""]),
            'X' => self.set(origin, "rename-command", &["scan", ""]),
            'l' => value.split(',').try_for_each(|address| self.listen(address.trim(), origin))?,
            'o' => value.split(',').try_for_each(|option| self.extend(option.trim(), origin))?,
            'p' => self.port = Some((value.to_owned(), origin.clone())),
            's' => {
                set("memcache-unixsocket", value);
                self.socket = Some(origin.clone());
            }
            'v' => {
                self.verbosity += 1;
                let level = ["notice", "verbose", "debug"][self.verbosity.min(3) - 1];
                self.set(origin, "loglevel", &[level]);
            }
            'S' => {
                return Err("-S cannot be honoured: Gyre does not read SASL's database; give it \
                            users by -Y, --requirepass or --aclfile, which SASL clients log in as"
                    .to_owned());
            }
            'Y' => self.add_users(value, origin)?,
            'Z' => self.tls = Some(origin.clone()),
            'U' if value != "0" => _ = self.ignored.insert("-U (Gyre serves no UDP)".to_owned()),
            _ => _ = self.ignored.insert(format!("-{letter}")),
        }
        Ok(())
    }

    fn listen(&mut self, address: &str, origin: &Origin) -> Result<(), String> {
        let (host, port) = match address.rsplit_once(':') {
            Some((host, port)) if address.parse::<IpAddr>().is_err() && !address.ends_with(']') => {
                (host, Some(port))
            }
            _ => (address, None),
        };
        if let Some(port) = port {
            if self.port.as_ref().is_some_and(|(earlier, _)| earlier != port)
                && !self.hosts.is_empty()
            {
                return Err("every address of -l must have the same port".to_owned());
            }
            self.port = Some((port.to_owned(), origin.clone()));
        }
        let host = host.trim_start_matches('[').trim_end_matches(']');
        // memcached starts on a host without IPv6 too.
        let mark = if host.parse::<Ipv6Addr>().is_ok() { "-" } else { "" };
        self.hosts.push(format!("{mark}{host}"));
        self.set(origin, "bind", &[&self.hosts.join(" ")]);
        Ok(())
    }

    fn extend(&mut self, option: &str, origin: &Origin) -> Result<(), String> {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        let mut set = |name, value: &str| self.set(origin, name, &[value]);
        match (name, value) {
            ("idle_timeout", _) => set("timeout", value),
            ("ssl_chain_cert", _) => set("tls-cert-file", value),
            ("ssl_key", _) => set("tls-key-file", value),
            ("ssl_ca_cert", _) => set("tls-ca-cert-file", value),
            ("ssl_ciphers", _) => set("tls-ciphers", value),
            ("ssl_min_version", "3" | "tlsv1.3") => set("tls-protocols", "TLSv1.3"),
            ("ssl_verify_mode", "0" | "1" | "2" | "3") => {
                set(
                    "tls-auth-clients",
                    match value {
                        "0" => "no",
                        "1" => "optional",
                        _ => "yes",
                    },
                );
                self.checks_certificates = true;
            }
            ("ssl_verify_mode", _) => return Err("ssl_verify_mode must be from 0 to 3".to_owned()),
            ("ext_path", _) => {
                let (path, size) = value.rsplit_once(':').ok_or("ext_path must be PATH:SIZE")?;
                set("disk-path", path);
                set("disk-size", &binary_size(size));
            }
            _ if name.starts_with("proxy_") => {
                return Err("-o proxy_config cannot be honoured: Gyre is no proxy".to_owned());
            }
            _ => _ = self.ignored.insert(format!("-o {}", name.escape_debug())),
        }
        Ok(())
    }

    /// From a file with a `name:password` on each line.
    fn add_users(&mut self, path: &str, origin: &Origin) -> Result<(), String> {
        let text = read_text(Path::new(path)).map(Zeroizing::new);
        let text = text.map_err(|error| format!("cannot read {path:?}: {error}"))?;
        let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.is_empty());
        let mut has_default = false;
        for (number, line) in lines {
            let malformed = || format!("line {number} of {path:?} must be name:password");
            let (name, password) = line.split_once(':').ok_or_else(malformed)?;
            let password = Zeroizing::new(format!(">{password}"));
            self.set(origin, "user", &[name, "on", &password, "~*", "&*", "+@all", "-@admin"]);
            has_default |= name == "default";
        }
        if !has_default {
            self.set(origin, "user", &["default", "off"]);
        }
        Ok(())
    }

    pub fn finish(mut self, ignored: &mut BTreeSet<String>) -> Vec<Directive> {
        match (self.socket.take(), self.tls.take(), self.port.take()) {
            (Some(origin), ..) => self.set(&origin, "memcache-port", &["0"]),
            (None, Some(origin), port) => {
                self.set(&origin, "memcache-port", &["0"]);
                let (port, of_port) = port.unwrap_or((DEFAULT_PORT.to_owned(), origin.clone()));
                self.set(&of_port, "memcache-tls-port", &[&port]);
                if !self.checks_certificates {
                    self.set(&origin, "tls-auth-clients", &["no"]);
                }
            }
            (None, None, Some((port, origin))) => self.set(&origin, "memcache-port", &[&port]),
            (None, None, None) => {}
        }
        ignored.extend(self.ignored);
        self.directives
    }
}

/// memcached's `k`, `m`, `g` and `t` are powers of 1024.
fn binary_size(text: &str) -> String {
    let terabytes = text.strip_suffix(['t', 'T']).and_then(|count| count.parse::<u32>().ok());
    let bytes = terabytes.map(|count| (count as usize).saturating_mul(1 << 40));
    bytes.or_else(|| Size::bytes(&format!("{text}b"))).map_or(text.to_owned(), |it| it.to_string())
}
