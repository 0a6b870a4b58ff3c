//! A user with patterns of keys, which exists for one load.

use std::hash::{BuildHasher, RandomState};

use anyhow::{Context, Result};

use crate::client::Client;
use crate::load::Rig;
use crate::traffic::keys;
use crate::workload::Dataset;

const NAME: &str = "gyre-bench";

/// Gives `load` the request that logs in. The user may GET the keys of `data`, by its last pattern.
pub fn with_user<T>(rig: &Rig, data: &Dataset, load: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    let password = format!("{:016x}", RandomState::new().hash_one(NAME));
    let name = keys::first_name(data.key_length, data.key_digits());
    let prefix = String::from_utf8_lossy(&name);
    let prefix = prefix.trim_end_matches('0');
    let rules = format!("reset on >{password} +get ~session:* ~cart:* ~{prefix}*");
    let ask = |command: String, reply| Client::of(rig)?.expect(&command, reply);
    ask(format!("ACL SETUSER {NAME} {rules}"), "+OK").context("cannot make a user")?;
    let result = load(&format!("AUTH {NAME} {password}\r\n"));
    let removed = ask(format!("ACL DELUSER {NAME}"), ":1");
    result.and_then(|outcome| removed.map(|()| outcome))
}
