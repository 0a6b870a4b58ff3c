//! A redis.conf, and Redis's flags.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;

use super::{Run, gyre};

impl Run {
    pub fn beside(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.dir.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    fn args(mut self, args: &[&str]) -> Self {
        self.command.args(args);
        self
    }

    pub fn called(mut self, name: &str) -> Self {
        self.command.arg0(name);
        self
    }

    pub fn conf(self, content: impl AsRef<[u8]>) -> Self {
        self.beside("redis.conf", content).args(&["redis.conf"])
    }
}

#[test]
fn directives_have_the_syntax_of_redis() {
    let lines = [
        "\u{feff}  # a comment, with an 'open quote",
        "PORT 1",
        "port\t7000",
        r#"logfile "a \"b\"\x41\n""#,
        r"unixsocket 'it\'s #1'",
        "bind 127.0.0.1 \"-::*\"",
        "lua-time-limit 9",
        "commandlog-execution-slower-than 8",
        "log-format legacy",
        "threads 3",
    ];
    gyre("").conf(lines.join("\r\n")).prints(&[
        "port = 7000",
        r#"logfile = "a \"b\"A\n""#,
        r#"unixsocket = "it's #1""#,
        r#"bind = "127.0.0.1 -::*""#,
        "busy-reply-threshold = 9",
        "slowlog-log-slower-than = 8",
        "threads = 3",
    ]);
}

#[test]
fn the_name_or_else_the_content_tells_the_format_and_with_it_the_defaults() {
    let of_redis = [r#"save = "3600 1 300 100 60 10000""#, r#"maxmemory-policy = "noeviction""#];
    let of_gyre = [r#"save = """#, r#"maxmemory-policy = "s3fifo""#];
    gyre("").conf("").prints(&of_redis);
    gyre("settings").beside("settings", "requirepass =x\nport 1").prints(&of_redis);
    gyre("").conf("# port 1\nport = 1\nbind = [\n  '*',\n]").prints(&of_gyre);
    gyre("").file("").prints(&of_gyre);
    gyre("--daemonize no").prints(&of_gyre);
}

#[test]
fn the_file_may_be_standard_input() {
    let mut run = gyre("-").beside("piped", "port 7000");
    run.command.stdin(File::open(run.dir.path().join("piped")).unwrap());
    run.prints(&["port = 7000"]);
}

#[test]
fn save_lines_add_up_within_a_source() {
    for (flags, content, rules) in [
        ("", "save 900 1\nsave 300 10 60 99", "900 1 300 10 60 99"),
        ("", "save 900 1\nsave \"\"", ""),
        ("", "save 900 1\nsave ''\nsave 5 5", "5 5"),
        ("--save 60 1 --save 30 2", "save 900 1", "60 1 30 2"),
        ("--save", "save 900 1", ""),
    ] {
        gyre(flags).beside("1", "").conf(content).prints(&[&format!("save = \"{rules}\"")]);
    }
    gyre("").args(&["--save", ""]).conf("").prints(&[r#"save = """#]);
}

#[test]
fn each_class_of_clients_keeps_its_own_limit() {
    let name = "client-output-buffer-limit";
    gyre(&format!("--{name} pubsub 7 8 9"))
        .conf(format!("{name} normal 1 2 3\n{name} slave 4 5 6\n{name} pubsub 0 0 0"))
        .prints(&[&format!("{name} = \"normal 1 2 3 slave 4 5 6 pubsub 7 8 9\"")]);
}

#[test]
fn includes_apply_in_place_and_in_order() {
    gyre("")
        .beside("conf.d/b.conf", "timeout 2\nport 2")
        .beside("conf.d/a.conf", "timeout 1\ntcp-backlog 1")
        .beside("conf.d/.#a.conf", "nonsense")
        .beside("data/more", "maxclients 4")
        .conf("timeout 0\ninclude conf.d/*.conf\ninclude none/*\nport 3\ndir data\ninclude more")
        .prints(&["timeout = 2", "tcp-backlog = 1", "port = 3", "maxclients = 4"]);
    gyre("--include a.conf").beside("a.conf", "port 5").prints(&["port = 5"]);
    gyre("").beside("a", "\nport x").conf("include a").fails_with("a, line 2: port cannot be");
}

#[test]
fn one_notice_lists_what_has_no_meaning() {
    let content = "hz 10\nhz 20\nreplicaof NO ONE\nimport-mode no\ndatabases 4\nbio_cpulist 1\n\
                   rename-command DEBUG \"\"\nmasterauth hunter2\nloadmodule /m/redisbloom.so\nsearch-workers 5";
    let flags = "--rdbcompression yes --cluster-ping-interval 1 --daemonize yes";
    assert_eq!(
        gyre(flags).conf(content).finish(0).1,
        "gyre: warning: these directives have no meaning here: bio-cpulist, cluster-ping-interval, \
         hz, loadmodule (MODULE LIST shows what is built in), rdbcompression, search-workers\n"
    );
}

#[test]
fn a_wrong_line_or_a_guard_stops_the_start() {
    for (line, message) in [
        ("replicaof 127.0.0.1", r#"replicaof cannot be "127.0.0.1"; allowed: a host and a port"#),
        ("hz often", r#"hz cannot be "often"; allowed: a whole number"#),
        ("sentinel monitor a b 1 2", "sentinel cannot be honoured"),
        ("shutdown-on-sigint save nosave", "shutdown-on-sigint cannot be"),
        ("loadmodule a.so", "loadmodule cannot be honoured"),
        ("rename-command FLUSHALL", "rename-command takes a command and its new name"),
        ("rename-command FLUSHAL x", r#"cannot rename "flushal": there is no such command"#),
        ("databases 0", r#"databases cannot be "0""#),
        ("save 60", r#"save cannot be "60"; allowed: pairs of seconds and changes"#),
        ("port", "port needs a value"),
        ("port 1 # mine", "port has a comment after it"),
        ("logfile a b", "logfile takes one value"),
        ("logfile \"a", "a quote is not closed"),
        ("demonize no", r#"there is no directive "demonize"; did you mean daemonize?"#),
        ("include redis.conf", "includes are over 16 deep"),
        ("include missing", r#"cannot include "missing""#),
        ("user ann on\naclfile users.acl", "with an aclfile, users must be declared in it"),
    ] {
        let run = gyre("").conf(format!("# first\ntimeout 1\n{line}\n"));
        run.fails_with(&format!("redis.conf, line 3: {message}"));
    }
    gyre("--loadmodule a.so").fails_with("--loadmodule: loadmodule cannot be honoured");
}

#[test]
fn all_problems_are_reported_at_once() {
    let run =
        gyre("--timeout x").env("GYRE_HZ", "y").conf("port x\nlogfile \"a\n\ninclude none\nprot 1");
    let (_, error) = run.finish(1);
    let starts = [
        "--timeout",
        "redis.conf, line 1",
        "redis.conf, line 2",
        "redis.conf, line 4",
        "redis.conf, line 5",
        "GYRE_HZ",
    ];
    assert_eq!(error.lines().next(), Some("gyre: the settings have 6 problems:"));
    assert!(
        error.lines().skip(1).zip(starts).all(|(line, start)| line.trim().starts_with(start)),
        "{error}"
    );
    assert!(gyre("").file("port = 'x'\nprot = 1").finish(1).1.contains("2 problems"));
}

#[test]
fn under_another_name_it_has_that_servers_defaults() {
    let flags = "--appendonly yes --maxmemory 8mb";
    assert!(gyre(flags).finish(0).1.contains("a full cache evicts keys where Redis would refuse"));
    assert_eq!(gyre(&format!("{flags} --maxmemory-policy s3fifo")).finish(0).1, "");
    let of_both = [r#"maxmemory-policy = "noeviction""#, r#"bind = "* -::*""#, "admin-port = 0"];
    gyre(flags).called("/usr/lib/gyre/bin/redis-server").prints(&of_both);
    gyre(flags).called("valkey-server").prints(&of_both);
    gyre("").called("valkey-server").prints(&["lazyfree-lazy-expire = true"]);
    // As the command of a container.
    let mut run = gyre("");
    run.command = std::process::Command::new(env!("CARGO_BIN_EXE_gyre"));
    run.args(&["redis-server", "--print-config"]).prints(&of_both);
}

#[test]
fn the_short_help_fits_a_screen_and_the_long_one_reads_in_lines() {
    let short = gyre("-h").printed();
    assert!(short.lines().count() <= 24 && short.lines().all(|line| line.len() <= 80), "{short}");
    let long = gyre("--help").printed();
    assert!(long.lines().any(|line| line.contains("Which keys a full cache evicts")), "{long}");
}

#[test]
fn no_error_quotes_a_secret() {
    for line in [
        "requirepass my hunter2",
        "requirepass \"hunter2",
        "requirepas hunter2",
        "requirepass\"hunter2\"",
        "requirepass \"\\xffhunter2\"",
        "rename-command CONFG hunter2",
    ] {
        let (_, error) = gyre("").conf(line).finish(1);
        assert!(error.contains("line 1") && !error.contains("unter2"), "{error}");
    }
}

#[test]
fn printed_settings_do_not_pass_for_a_file_with_users() {
    let printed = gyre("").conf("user default off").printed();
    assert!(gyre("").file(printed).finish(1).1.contains("users go in an aclfile"));
}

#[test]
fn flags_are_taken_as_by_redis() {
    let run = gyre("--supervised systemd --loglevel warning --lua-time-limit 7 --daemonize");
    run.conf("port 1").args(&["--maxmemory 1gb", "--save 60 1"]).prints(&[
        r#"supervised = "systemd""#,
        "busy-reply-threshold = 7",
        "port = 1",
        r#"maxmemory = "1gb""#,
        r#"save = "60 1""#,
    ]);
    // As when a variable for the password is empty. The file must not take its place.
    gyre("--requirepass --hz 10").conf("").fails_with("--requirepass: it needs a value");
}

#[test]
fn the_stock_file_of_redis_is_taken() {
    let stock = include_str!("../fixtures/peers/redis-8.8.conf");
    gyre("").conf(stock).prints(&["repl-diskless-sync-delay = 5", r#"bind = "127.0.0.1 -::1""#]);
}
