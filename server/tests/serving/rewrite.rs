//! CONFIG REWRITE, and the users of a redis.conf.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;

use tempfile::TempDir;

use crate::support::{Client, Gyre};

struct Conf {
    dir: TempDir,
    path: PathBuf,
}

fn conf(name: &str, content: impl AsRef<[u8]>) -> Conf {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join(name);
    fs::write(&path, content).unwrap();
    Conf { dir, path }
}

impl Conf {
    fn start(&self, flags: &str) -> Gyre {
        Gyre::start_with(flags, |command| _ = command.current_dir(&self.dir).arg(&self.path))
    }

    /// The file after a rewrite, which a second one must leave as it is.
    fn rewritten(&self, client: &mut Client) -> Vec<u8> {
        let [first, second] = [(); 2].map(|()| {
            assert_eq!(client.call("CONFIG REWRITE"), "OK");
            fs::read(&self.path).unwrap()
        });
        assert_eq!(first, second);
        first
    }

    /// The same, without the flags that every test's server gets.
    fn own_lines(&self, client: &mut Client) -> String {
        let usual = ["port ", "admin-port ", "dir ", "cpus ", "threads ", "maxmemory "];
        let text = String::from_utf8(self.rewritten(client)).unwrap();
        let is_own = |line: &&str| {
            !usual.iter().any(|name| line.trim_start_matches("#@gyre ").starts_with(name))
        };
        text.split_inclusive('\n').filter(is_own).collect()
    }
}

#[track_caller]
fn assert_refused(client: &mut Client, cause: &str) {
    let error = client.call("CONFIG REWRITE").error().unwrap();
    assert!(error.starts_with("ERR Rewriting config file: ") && error.contains(cause), "{error}");
}

#[test]
fn only_what_differs_is_changed_in_a_redis_conf() {
    let conf = conf(
        "redis.conf",
        "# mine\r\nTimeout 1\r\nsave 9 1\r\nhz 10\r\nsave 8 2\r\n\r\n  lua-memory-limit 1024KB\r\ntimeout 2",
    );
    let gyre = conf.start("--tcp-backlog 7");
    let mut client = gyre.client();
    let changes = ["save", "5 6 7 8", "timeout", "3", "tls-ciphers", "", "maxmemory", "0"];
    assert_eq!(client.call([&["CONFIG", "SET"][..], &changes].concat()), "OK");
    assert_eq!(client.call(["CONFIG", "SET", "requirepass", "a \"b\"\nport 1"]), "OK");
    assert_eq!(
        conf.own_lines(&mut client),
        "# mine\r\nhz 10\r\nsave 5 6\r\nsave 7 8\r\n\r\n  lua-memory-limit 1024KB\r\ntimeout 3\r\n\
         tcp-backlog 7\r\nrequirepass \"a \\\"b\\\"\\x0aport 1\"\r\n"
    );
    assert!(!fs::read_to_string(&conf.path).unwrap().contains("maxmemory"));
}

#[test]
fn only_what_differs_is_changed_in_toml() {
    let kept = "# mine\nlua-memory-limit = 1024KB # as typed\nmaxmemory-clients = 'auto'\n";
    let conf =
        conf("gyre.toml", format!("{kept}slowlog_max_len = 1 # few\nsave = [\n 9,\n 1,\n]\n"));
    let gyre = conf.start("");
    let mut client = gyre.client();
    let since_the_start = fs::read_to_string(&conf.path).unwrap() + "unknown = 1\n";
    fs::write(&conf.path, since_the_start).unwrap();
    assert_eq!(client.call(["CONFIG", "SET", "slowlog-max-len", "2", "save", ""]), "OK");
    assert_eq!(client.call("CONFIG SET client-reply-limit 2097152"), "OK");
    assert_eq!(
        conf.own_lines(&mut client),
        format!(
            "{kept}slowlog_max_len = 2 # few\nsave = \"\"\nunknown = 1\nclient-reply-limit = \"2mb\"\n"
        )
    );
}

#[test]
fn the_file_keeps_its_encoding_its_mode_and_its_link() {
    let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for content in [wide("\u{feff}# café\n"), b"# caf\xe9\n".to_vec()] {
        let conf = conf("redis.conf", &content);
        let target = conf.dir.path().join("target");
        fs::rename(&conf.path, &target).unwrap();
        fs::set_permissions(&target, Permissions::from_mode(0o640)).unwrap();
        symlink("target", &conf.path).unwrap();
        let gyre = conf.start("");
        let bytes = conf.rewritten(&mut gyre.client());
        assert!(bytes.len() > content.len() && bytes.starts_with(&content));
        assert!(conf.path.is_symlink() && fs::read_dir(&conf.dir).unwrap().count() == 2);
        assert_eq!(fs::metadata(target).unwrap().permissions().mode() & 0o777, 0o640);
    }
}

#[test]
fn an_included_file_is_overridden_and_left_alone() {
    let conf = conf("redis.conf", "timeout 5\ninclude more\n");
    let (more, content) = (conf.dir.path().join("more"), "timeout 6\nsave 9 9\nuser ann on\n");
    fs::write(&more, content).unwrap();
    let gyre = conf.start("");
    let mut client = gyre.client();
    assert_eq!(client.call(["CONFIG", "SET", "timeout", "7", "save", "1 2"]), "OK");
    assert_eq!(conf.own_lines(&mut client), "include more\ntimeout 7\nsave \"\"\nsave 1 2\n");
    assert_eq!(client.call("ACL DELUSER ann"), 1);
    assert_refused(&mut client, "more, line 3: this user has changed");
    assert_eq!(fs::read_to_string(more).unwrap(), content);
}

#[test]
fn a_password_from_elsewhere_is_written_only_once_it_is_changed() {
    for by_file in [false, true] {
        let conf = conf("redis.conf", "");
        let secret = conf.dir.path().join("secret");
        fs::write(&secret, "hunter2").unwrap();
        let flags = match by_file {
            true => format!("--requirepass-file {}", secret.display()),
            false => "--requirepass hunter2".to_owned(),
        };
        let gyre = conf.start(&flags);
        let mut client = gyre.client();
        assert_eq!(client.call("AUTH hunter2"), "OK");
        assert!(!conf.own_lines(&mut client).contains("hunter2"));
        assert_eq!(client.call("ACL SETUSER default -keys"), "OK");
        assert_refused(&mut client, "the default user");
        assert_eq!(client.call("ACL SETUSER default +@all"), "OK");
        assert_eq!(client.call("CONFIG SET requirepass other"), "OK");
        assert!(conf.own_lines(&mut client).ends_with("requirepass other\n"));
        assert_eq!(conf.start(&flags).client().call("AUTH hunter2"), "OK");
        assert_eq!(conf.start("").client().call("AUTH other"), "OK");
    }
}

#[test]
fn user_lines_are_honoured_and_follow_the_users() {
    let ann = "user ann on \">two words\" ~a:* +get (~b:* +set)\n";
    let conf = conf("redis.conf", format!("{ann}user bob on\nuser cat on\n"));
    let gyre = conf.start("--user dan on >hunter2");
    let (mut client, mut as_ann) = (gyre.client(), gyre.client());
    assert_eq!(as_ann.call(["AUTH", "ann", "two words"]), "OK");
    assert_eq!(as_ann.call("SET b:1 x"), "OK");
    assert!(as_ann.call("GET b:1").error().unwrap().starts_with("NOPERM"));
    assert_eq!(as_ann.call("AUTH dan hunter2"), "OK");

    assert_eq!(client.call("ACL DELUSER bob"), 1);
    assert_eq!(client.call("ACL SETUSER cat off"), "OK");
    assert_eq!(client.call("ACL SETUSER eve >pw ~it's ~\"x (+get ~y)"), "OK");
    let lines = conf.own_lines(&mut client);
    assert!(lines.starts_with(&format!("{ann}user cat off ")) && !lines.contains("dan"), "{lines}");
    assert_eq!(client.call("ACL DELUSER dan"), 1);
    assert_eq!(conf.start("").client().call("ACL LIST"), client.call("ACL LIST"));
}

#[test]
fn a_wrong_user_line_stops_the_start() {
    for (line, fault) in [("user a >hunter2 +nothing", "Error in"), ("user b", "user 'b' is decl")]
    {
        let conf = conf("redis.conf", format!("user b\n{line}"));
        let (status, log) = Gyre::refuses(&conf.path.display().to_string());
        assert!(!status.success() && log.contains(&format!("line 2: {fault}")), "{log}");
        assert!(!log.contains("hunter2"));
    }
}

#[test]
fn a_rewrite_that_cannot_be_done_says_why_and_changes_nothing() {
    let gyre = Gyre::start("");
    let without = "ERR The server is running without a config file";
    assert_eq!(gyre.client().call("CONFIG REWRITE").error().unwrap(), without);

    let conf = conf("gyre.toml", "");
    let gyre = conf.start("");
    let mut client = gyre.client();
    for (content, cause) in [("[table]\n", "would not read back"), ("timeout = \"\n", "line 1")] {
        fs::write(&conf.path, content).unwrap();
        assert_refused(&mut client, cause);
        assert_eq!(fs::read_to_string(&conf.path).unwrap(), content);
    }
    fs::remove_file(&conf.path).unwrap();
    assert!(conf.rewritten(&mut client).starts_with(b"port = "));
    fs::remove_dir_all(&conf.dir).unwrap();
    assert_refused(&mut client, "No such file");
}
