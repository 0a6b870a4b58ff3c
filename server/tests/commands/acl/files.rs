//! The ACL file, the password file, and settings that name files.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use tempfile::TempDir;

use super::{ARGON2, NO_KEY, NO_LOGIN};
use crate::converse;
use crate::support::Gyre;

/// A folder that holds `file`, and flags that give it to `setting`.
fn with_file(setting: &str, content: impl AsRef<[u8]>) -> (TempDir, String) {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("file"), content).unwrap();
    let flags = format!("--dir {} --{setting} file", dir.path().display());
    (dir, flags)
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    for (setting, text) in [
        ("aclfile", "# Who may\n\nuser  default on\t>sésame +ping\n"),
        ("requirepass-file", "sésame\n"),
    ] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for content in [text.trim_end().into(), windows.into_bytes(), utf16] {
            let (_dir, flags) = with_file(setting, content);
            let replies = Gyre::start(&flags).client().pipeline(["PING", "AUTH sésame", "PING"]);
            assert_eq!(replies, [NO_LOGIN, "OK", "PONG"]);
        }
    }
}

#[test]
fn a_wrong_acl_file_stops_the_start_and_changes_nothing_when_loaded() {
    let (dir, good) = with_file("aclfile", "user old on nopass");
    let gyre = Gyre::start(&good);
    for (line, cause) in [
        (&b"user b on hunter2"[..], "Syntax error"),
        (b"user b +bogus", "Error in applying operation '+bogus': Unknown command"),
        (b"user b #hunter2", "The password hash must be exactly 64 characters"),
        (b"user b (+bogus >hunter2)", "Error in applying operation '(+bogus >(redacted)'"),
        (b"user b (+get", "Unmatched parenthesis"),
        (b"user a", "Duplicate user 'a'"),
        (b"user b >hunter2\xe9", "the line is not valid UTF-8"),
        (b"hunter2", "the line should start with user"),
    ] {
        fs::write(dir.path().join("file"), [b"user a\r\n\r\n", line].concat()).unwrap();
        let (status, log) = Gyre::refuses(&good);
        assert_eq!(status.code(), Some(1));
        for text in [log, gyre.client().call("ACL LOAD").error().unwrap()] {
            assert!(
                text.contains(&format!("/file:3: {cause}")) && !text.contains("hunter2"),
                "{text}"
            );
        }
        converse(&mut gyre.client(), r#"ACL USERS => ["default", "old"]"#);
    }
}

#[test]
fn a_load_reaches_those_who_are_logged_in_and_keeps_requirepass() {
    let (dir, flags) = with_file("aclfile", "user a on nopass ~* +@all\nuser b on nopass +@all");
    let gyre = Gyre::start(&format!("{flags} --threads 2 --requirepass sesame"));
    let [mut kept, mut gone] = [(); 2].map(|()| gyre.client());
    converse(&mut kept, "AUTH a x => +OK \n GET k => null");
    fs::write(dir.path().join("file"), "user a on nopass +@all").unwrap();
    converse(&mut gone, "AUTH b x => +OK \n ACL LOAD => +OK");
    gone.expect_closed();
    assert_eq!(kept.call("GET k"), NO_KEY);
    assert_eq!(gyre.client().pipeline(["PING", "AUTH sesame"]), [NO_LOGIN, "OK"]);
}

#[test]
fn a_saved_file_gives_the_same_users_or_is_left_alone() {
    let (dir, flags) = with_file("aclfile", "");
    let [link, target] = ["file", "target"].map(|name| dir.path().join(name));
    fs::rename(&link, &target).and_then(|()| symlink(&target, &link)).unwrap();
    fs::set_permissions(&target, PermissionsExt::from_mode(0o640)).unwrap();
    let gyre = Gyre::start(&flags);
    let mut client = gyre.client();
    let user = format!("ACL SETUSER é on >a #{ARGON2} %R~* %W~* ~x +select|0 (&c* +@pubsub)");
    assert_eq!(client.pipeline([&user, "ACL SAVE"]), ["OK", "OK"]);
    let saved = client.call("ACL LIST");

    assert_eq!(client.call([&b"ACL"[..], b"SETUSER", b"binary", b"~\xff"]), "OK");
    assert!(client.call("ACL SAVE").error().unwrap().contains("user 'binary' would not read back"));
    assert_eq!(Gyre::start(&flags).client().call("ACL LIST"), saved);
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o640);
    assert!(link.is_symlink() && fs::read_dir(&dir).unwrap().count() == 2);
}

#[test]
fn a_password_file_must_hold_a_password() {
    for (content, more, cause) in [
        ("\nsesame", "", "its first line is empty"),
        ("$argon2id$", "", "An Argon2 hash must have the form"),
        ("sesame", "--requirepass other", "cannot both be set"),
        ("sesame", "--requirepass-file missing", "No such file"),
    ] {
        let (_dir, flags) = with_file("requirepass-file", content);
        let (status, log) = Gyre::refuses(&format!("{flags} {more}"));
        assert!(
            !status.success() && log.contains("requirepass-file") && log.contains(cause),
            "{log}"
        );
    }
}

#[test]
fn config_set_moves_no_file_by_default() {
    let gyre = Gyre::start("");
    for (names, kind) in [
        (&["dir", "audit-logfile"][..], "protected"),
        (&["aclfile", "logfile", "unixsocket"], "immutable"),
    ] {
        for name in names {
            let cause =
                format!("(possibly related to argument '{name}') - can't set {kind} config");
            let reply = gyre.client().call(["CONFIG", "SET", name, "."]);
            assert_eq!(reply, format!("-ERR CONFIG SET failed {cause}"));
        }
    }
}

#[test]
fn a_trusted_client_moves_files_only_to_where_they_can_be() {
    let (dir, flags) = with_file("aclfile", "");
    let gyre = Gyre::start(&format!("{flags} --enable-protected-configs local"));
    let (mut client, inner) = (gyre.client(), dir.path().canonicalize().unwrap().join("inner"));
    fs::create_dir(&inner).unwrap();
    for changes in ["dir file", "dir inner audit-logfile no/audit"] {
        assert!(client.call(format!("CONFIG SET {changes}")).error().is_some());
    }
    assert_eq!(
        client.pipeline(["CONFIG SET DIR inner audit-logfile audit", "ACL SAVE"]),
        ["OK"; 2]
    );
    assert_eq!(client.call("CONFIG GET dir").items()[1], inner.display().to_string());
    assert!(inner.join("audit").exists() && inner.join("file").exists());
}
