//! Redis's own settings, given back to Gyre as a redis.conf.

use std::fs;
use std::process::Command;

use crate::redis::Redis;
use crate::support::{Client, Value};

#[test]
fn every_setting_of_redis_is_accepted_at_its_default() {
    let redis = Redis::start();
    let reply = Client::tcp(redis.port()).call("CONFIG GET *");
    let line = |pair: &[Value]| format!("{} {:?}\n", pair[0].text(), pair[1].text());
    let text: String = reply.items().chunks(2).map(line).collect();
    assert!(text.lines().count() > 200);
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let mut gyre = Command::new(env!("CARGO_BIN_EXE_gyre"));
    let output = gyre.env_clear().arg(file.path()).arg("--check-config").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
