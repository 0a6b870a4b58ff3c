//! Files of settings, as they are loaded, printed and rewritten.

use std::fs;
use std::path::Path;

use super::{Target, assert_is_one_line, words_of};
use crate::services::acl::Acl;
use crate::wire::config::{self, Secret, Settings};

/// The input is a file. The line `include @` stands for a second file, which follows the line `#@`.
/// A line `#set name value` is a CONFIG SET, after which the file is rewritten.
pub const REDIS_CONF: Target = Target { check, seeds, words };

fn check(input: &[u8]) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let [path, included, printed] =
        ["redis.conf", "more.conf", "printed.toml"].map(|it| folder.path().join(it));
    fs::write(&path, input).unwrap();
    let Ok(text) = config::read_text(&path) else { return false };
    if may_name_another_file(&text) {
        return false;
    } else if text.contains("include @\n") {
        let text = text.replace("include @\n", &format!("include {included:?}\n"));
        let (first, second) = text.split_once("\n#@\n").unwrap_or((&text, ""));
        fs::write(&path, first).and_then(|()| fs::write(&included, second)).unwrap();
    }

    let Ok(settings) =
        load(&path).inspect_err(|error| error.split("\n  ").for_each(assert_is_one_line))
    else {
        return false;
    };
    if settings.aclfile.is_none() && Acl::read_users(&settings).is_err() {
        return false;
    }
    if let Some((name, value)) =
        text.lines().find_map(|it| it.strip_prefix("#set ")?.split_once(' '))
    {
        return check_rewrite(&settings, &path, name, value);
    }
    let toml = settings.to_toml();
    if !toml.contains(Secret::REDACTED) {
        fs::write(&printed, toml).unwrap();
        assert_gives(&printed, &settings);
    }
    true
}

fn may_name_another_file(text: &str) -> bool {
    let plain = text.replace("\ninclude @\n", "\n").to_lowercase().replace('_', "-");
    // In TOML, a name can be spelled with escapes.
    let has_escapes = plain.contains('=') && (plain.contains("\\u") || plain.contains("\\x"));
    has_escapes
        || plain.contains("include")
        || plain.contains("requirepass-file")
        || names_users(text)
}

/// memcached's `-Y`.
fn names_users(text: &str) -> bool {
    text.split_whitespace().any(|word| word.contains('-') && word.contains('Y'))
        || text.contains("auth-file")
}

fn load(path: &Path) -> Result<Settings, String> {
    let loaded = config::load(["gyre".into(), path.into()], []);
    loaded.map(|startup| startup.settings).map_err(|error| error.to_string())
}

fn assert_gives(path: &Path, settings: &Settings) {
    for (loaded, expected) in load(path).unwrap().entries().zip(settings.entries()) {
        assert_eq!(loaded, expected);
    }
}

/// The file then gives the settings in force, or else is as it was.
fn check_rewrite(settings: &Settings, path: &Path, name: &str, value: &str) -> bool {
    let Ok(changed) = settings.with_changes(&[(name.as_bytes(), value.as_bytes())]) else {
        return false;
    };
    let before = fs::read(path).unwrap();
    let rewritten = changed.rewrite(path, &|_| Ok(Vec::new()));
    match rewritten {
        Ok(()) => assert_gives(path, &changed),
        Err(_) => assert_eq!(fs::read(path).unwrap(), before),
    }
    rewritten.is_ok()
}

fn seeds() -> Vec<Vec<u8>> {
    let files = [
        "# a comment\nport 7000\nbind 127.0.0.1 -::1\nmaxmemory 64mb\ndaemonize yes\ncpus 0\n",
        "save 900 1\nsave 60 100\nappendonly YES\ndbfilename \"a b\\x41.rdb\"\n#set save 5 5\n",
        "client-output-buffer-limit pubsub 32mb 8mb 60\nnotify-keyspace-events KEA\nunixsocketperm 700\n",
        "slaveof localhost 6380\nmasteruser 'it\\'s'\nlog-format legacy\ncluster-enabled no\n",
        "requirepass secret\nuser ann on >word ~app:* &news +@read (+set ~x)\n#set timeout 5\n",
        "timeout 1\ninclude @\n#set timeout 9\n#@\ntimeout 2\nsave \"\"\n",
        "\u{feff}port 1\r\nmaxmemory-policy allkeys-lru\r\n#set masteruser a \"b\"\r\n",
        "# Debian's\n-d\nlogfile /x\n-m 64\n-p 11211\n-l 127.0.0.1\n-I 2m\n-o idle_timeout=5,modern\n-vv\n",
        "hz 20\nrename-command FLUSHALL \"\"\n#@gyre threads 1\nmaxmemory-clients 5%\n#set hz 30\n",
        "port = 7000\nbind = [\"::1\"]\nmaxmemory = \"1gb\" # why\n#set maxmemory 100mb\n",
    ];
    let wide = "\u{feff}port 7000\n#set loglevel debug\n".encode_utf16().flat_map(u16::to_le_bytes);
    files.map(Vec::from).into_iter().chain([wide.collect()]).collect()
}

fn words() -> Vec<Vec<u8>> {
    let settings = config::load(["gyre".into()], []).unwrap().settings;
    let lines = settings.entries().map(|(name, value)| format!("\n{name} {value}").into_bytes());
    let values = "yes no auto none 0 -1 1k 1kb 2gb 50% 0-1 *:: 9223372036854775807 \\x00 \\n \"\" \
        normal replica slave \n#set \nuser \nrename-command \nloadmodule";
    lines.chain(words_of(values)).collect()
}
