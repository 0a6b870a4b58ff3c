//! Settings as an operator meets them: a file, variables and flags given to the binary.

mod manuals;
mod memcached;
mod package;
mod redis_conf;

use std::fs;
use std::process::{Command, Output};

use tempfile::TempDir;

/// A run of `gyre --print-config` in a directory of its own.
struct Run {
    dir: TempDir,
    command: Command,
}

fn gyre(flags: &str) -> Run {
    let dir = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
    command.env_clear().current_dir(&dir).arg("--print-config").args(flags.split_whitespace());
    Run { dir, command }
}

impl Run {
    fn file(mut self, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.dir.path().join("my.toml"), content).unwrap();
        self.command.arg("my.toml");
        self
    }

    fn env(mut self, name: &str, value: &str) -> Self {
        self.command.env(name, value);
        self
    }

    fn finish(mut self, code: i32) -> (String, String) {
        let Output { status, stdout, stderr } = self.command.output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "{stderr}");
        (stdout, stderr)
    }

    fn printed(self) -> String {
        self.finish(0).0
    }

    fn prints(self, lines: &[&str]) {
        let printed = self.printed();
        for line in lines {
            assert!(printed.lines().any(|found| found == *line), "no {line} in\n{printed}");
        }
    }

    fn fails_with(self, start: &str) {
        let (stdout, stderr) = self.finish(1);
        assert!(stdout.is_empty() && stderr.starts_with(&format!("gyre: {start}")), "{stderr}");
    }
}

#[test]
fn defaults_listen_on_loopback() {
    gyre("").prints(&[
        "port = 6379",
        r#"bind = "127.0.0.1 -::1""#,
        "admin-port = 9379",
        r#"admin-bind = "127.0.0.1 -::1""#,
        r#"maxmemory-policy = "s3fifo""#,
    ]);
}

#[test]
fn flags_override_variables_which_override_the_file() {
    gyre("--port 1 --port 7003 --admin-port auto")
        .env("GYRE_PORT", "7002")
        .env("GYRE_TCP_BACKLOG", "2")
        .env("GYRE_TIMEOUT", "")
        .file("port = 7001\ntcp_backlog = 1\ntimeout = 1_0\nadmin-port = 1")
        .prints(&["port = 7003", "tcp-backlog = 2", "timeout = 10", "admin-port = 10003"]);
}

#[test]
fn lists_and_switches_end_at_the_next_flag_or_the_file() {
    let lines = [r#"bind = "* -::*""#, r#"admin-bind = "* -::*""#, "reuseport = true", "port = 1"];
    gyre("--bind * -::* --reuseport").file("port = 1").prints(&lines);
    gyre("--reuseport on --bind 0.0.0.0 -::").file("port = 1").prints(&lines);
    gyre("").file("bind = ['*', '-::*']\nreuseport = 'Yes'\nport = '1'").prints(&lines);
}

#[test]
fn threads_follow_a_given_list_of_cpus() {
    let cpu = core_affinity::get_core_ids().unwrap()[0].id;
    gyre(&format!("--cpus {cpu},{cpu},{cpu}")).prints(&["threads = 3"]);
    gyre("--cpus none --threads 5").prints(&["threads = 5", r#"cpus = "none""#]);
}

#[test]
fn without_tcp_the_admin_port_is_off() {
    gyre("--port 0 --unixsocket s").prints(&["admin-port = 0"]);
}

#[test]
fn printed_settings_read_back_the_same() {
    let flags = "--dir / --unixsocketperm 660 --maxmemory 10000001 --numa-node 0 --cpus none";
    let printed = gyre(flags).env("GYRE_LOGFILE", " \"é\"\\\nport = x\n").printed();
    assert_eq!(gyre("").file(&printed).printed(), printed);
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = "# café\nmaxmemory = \"1gb\"\nio-backend = \"io_uring\"\nreuseport = true\n";
    let read = |content: &[u8]| gyre("--dir /").file(content).printed();
    let expected = read(clean.as_bytes());
    assert!(expected.contains("maxmemory = \"1gb\""));

    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    for text in [&windows, clean] {
        assert_eq!(read(text.as_bytes()), expected);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(read(&text.encode_utf16().flat_map(order).collect::<Vec<_>>()), expected);
        }
    }
    assert_eq!(read(clean.replace(' ', "\u{a0}").as_bytes()), expected);
    assert_eq!(read(clean.to_uppercase().as_bytes()), expected);
    assert_eq!(read(&clean.chars().map(|latin1| latin1 as u8).collect::<Vec<_>>()), expected);
    assert_eq!(read(b"maxmemory = 1GiB # all\nio_backend = io-uring\nreuseport = on"), expected);
}

#[test]
fn a_wrong_line_is_named_with_what_is_allowed() {
    for (line, message) in [
        ("io-backend = 'x'", r#"io-backend cannot be "x"; allowed: auto, io_uring, mio"#),
        ("port = 70000", r#"port cannot be "70000"; allowed: a whole number from 0 to 65535"#),
        ("port = [1]", "port cannot be this array; allowed: a whole number"),
        ("port 1", r#"port must be written port = "value""#),
        ("maxmemory = 1xb", r#"maxmemory cannot be "1xb"; allowed: a size such as 64mb"#),
        ("databases = 0", r#"databases cannot be "0"; allowed: a whole number from 1"#),
        ("save = '60'", r#"save cannot be "60"; allowed: "#),
        ("maxmemroy = 1", r#"there is no setting "maxmemroy"; did you mean maxmemory?"#),
        ("maxmemroy = 1gb", r#"there is no setting "maxmemroy"; did you mean maxmemory?"#),
        ("tcp-backlog = 2", "tcp-backlog is set twice"),
        ("tcp_backlog = 2", "tcp-backlog is set twice"),
        ("[server]", r#""server" is a table, but the file must be flat"#),
        ("dir = 'my.toml'", r#"dir must be a directory, and "my.toml" is not"#),
        ("cpus = [8191]", "cpus names CPU 8191, but the affinity mask allows only"),
    ] {
        let content = format!("# first\r\ntcp-backlog = 1\r\n{line}\r\n");
        gyre("").file(content).fails_with(&format!("my.toml, line 3: {message}"));
    }
    gyre("").file(b"logfile = 'caf\xe9'").fails_with("my.toml, line 1: logfile is not valid UTF-8");
}

#[test]
fn a_wrong_flag_or_variable_is_named() {
    gyre("").env("GYRE_THREADS", "0").fails_with(r#"GYRE_THREADS: threads cannot be "0""#);
    for (flags, message) in [
        ("--timeout -1", r#"--timeout: timeout cannot be "-1"; allowed: whole seconds"#),
        ("--bind ::1 1.2.3", r#"--bind: bind cannot be "::1 1.2.3""#),
        ("--prot 1", "unexpected argument '--prot'"),
        ("missing.toml", "cannot read missing.toml"),
        ("--port 0", "--port: port 0 turns TCP off, so unixsocket or another port must"),
        ("--port 63000", "admin-port: auto is port 63000 + 3000, which is past 65535"),
        ("--admin-port 6379", "--admin-port: admin-port and port are both 6379"),
        ("--io-backend mio --io-sqpoll", "--io-sqpoll: io-sqpoll needs io_uring"),
        ("--io-backend mio --io-zerocopy always", "--io-zerocopy: io-zerocopy always needs"),
    ] {
        gyre(flags).fails_with(message);
    }
}

#[test]
fn the_variables_of_kubernetes_are_only_warned_of() {
    let (printed, warnings) = gyre("")
        .env("GYRE_PORT", "tcp://127.0.0.1:7000")
        .env("GYRE_SERVICE_HOST", "127.0.0.1")
        .env("GYRE_MAX_MEMORY", "1gb")
        .finish(0);
    assert!(printed.contains("\nport = 6379\n"));
    for part in ["GYRE_PORT is ignored", "GYRE_SERVICE_HOST is ignored", "mean GYRE_MAXMEMORY?"] {
        assert!(warnings.contains(part), "{warnings}");
    }
}

#[test]
fn check_config_answers_with_its_exit_code() {
    for (port, code) in [("7000", 0), ("x", 1)] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gyre"));
        let output = command.env_clear().args(["--check-config", "--port", port]).output().unwrap();
        assert_eq!(output.status.code(), Some(code));
    }
}

#[test]
fn help_and_version_succeed() {
    assert!(gyre("--help").printed().contains("--maxmemory <SIZE>"));
    assert_eq!(gyre("--version").printed(), format!("gyre {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn a_secret_is_never_printed_and_its_absence_is_never_read_back() {
    for flags in ["--requirepass hunter2", "--requirepass --hunter2", "--tls-key-file-pass=hunter2"]
    {
        let printed = gyre(flags).printed();
        assert!(!printed.contains("hunter2") && printed.contains(r#" = "(redacted)""#));
        assert!(gyre("").file(printed).finish(1).1.contains("a password that was not shown"));
    }
    let in_file = gyre("").env("GYRE_REQUIREPASS", "").file("requirepass = 'hunter2'");
    in_file.prints(&[r#"requirepass = "(redacted)""#]);
}

#[test]
fn no_error_quotes_a_secret() {
    let lines = [
        "requirepass hunter2",
        "requirepass\"hunter2\"",
        "requirepass = \"hunter2",
        "requirepass = \"\\hunter2\"",
        "requirepass = my hunter2",
        "requirepass = ['hunter2']",
        "requirepass = 1_000",
        "requirepas = 'hunter2'",
        "requirepass = '$argon2id$hunter2'",
    ];
    let flags =
        ["--requirepass my hunter2", "--requirepas=hunter2", "--requirepass $argon2hunter2"];
    for run in lines.map(|line| gyre("").file(line)).into_iter().chain(flags.map(gyre)) {
        let (_, error) = run.finish(1);
        assert!(error.contains("requirepas") && !error.contains("unter2"), "{error}");
    }
}

#[test]
fn the_profiles_are_valid() {
    for (profile, line) in [
        (include_str!("../../../config/redis-cache.toml"), r#"maxmemory-policy = "s3fifo""#),
        (include_str!("../../../config/queue-store.toml"), r#"maxmemory-policy = "noeviction""#),
        (include_str!("../../../config/memcached.toml"), "memcache-port = 11211"),
        (include_str!("../../../config/tiered.toml"), r#"disk-size = "10gb""#),
    ] {
        gyre("").file(profile).prints(&[line]);
    }
}
