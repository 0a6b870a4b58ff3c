//! Passwords, users and their rules.

mod audit;
mod changes;
mod databases;
mod files;
mod logins;
mod rules;

use crate::support::{Client, Gyre};

/// Of `password`, from the test vectors of Argon2's reference implementation.
const ARGON2: &str =
    "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4";

const NO_LOGIN: &str = "-NOAUTH Authentication required.";
const WRONG: &str = "-WRONGPASS invalid username-password pair or user is disabled.";
const NO_KEY: &str = "-NOPERM No permissions to access a key";

/// Creates the user `u` with these rules, and logs a new connection in as it.
#[track_caller]
fn user_with(gyre: &Gyre, rules: &str) -> Client {
    let mut client = gyre.client();
    assert_eq!(client.call(format!("ACL SETUSER u reset on nopass {rules}")), "OK");
    assert_eq!(client.call("AUTH u any"), "OK");
    client
}
