//! How much the server reads of a file.

use std::fs::{self, File};
use std::path::Path;

use crate::MB;
use crate::support::Gyre;

/// The error, unless the settings are valid.
fn check(flags: &str) -> Option<String> {
    let (status, log) = Gyre::refuses(&format!("--check-config {flags}"));
    (!status.success()).then_some(log)
}

fn make_sparse(path: &Path, len: usize) {
    File::create(path).unwrap().set_len(len as u64).unwrap();
}

#[test]
fn a_file_of_settings_may_have_1_mib() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("redis.conf");
    let of_len =
        |len| fs::write(&path, "#".repeat(len)).map(|()| check(path.to_str().unwrap())).unwrap();
    assert_eq!(of_len(MB), None);
    assert!(of_len(MB + 1).unwrap().contains("may be at most 1mb"));
}

#[test]
fn a_redis_conf_may_include_1000_files() {
    let dir = tempfile::tempdir().unwrap();
    let (path, included) = (dir.path().join("redis.conf"), dir.path().join("more.conf"));
    fs::write(&included, "").unwrap();
    let including = |count| {
        fs::write(&path, format!("include {included:?}\n").repeat(count)).unwrap();
        check(path.to_str().unwrap())
    };
    assert_eq!(including(1000), None);
    assert!(including(1001).unwrap().contains("over 1000 files are included"));
}

#[test]
fn an_acl_file_of_over_64_mib_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("users.acl");
    make_sparse(&path, 64 * MB + 1);
    assert!(check(&format!("--aclfile {}", path.display())).unwrap().contains("at most 64mb"));
}

#[test]
fn a_manifest_of_16_mib_stops_the_start() {
    let dir = tempfile::tempdir().unwrap();
    fs::create_dir(dir.path().join("appendonlydir")).unwrap();
    make_sparse(&dir.path().join("appendonlydir/appendonly.aof.manifest"), 16 * MB);
    let (status, log) = Gyre::refuses(&format!("--appendonly yes --dir {}", dir.path().display()));
    assert!(!status.success() && log.contains("it is too long"), "{log}");
}
