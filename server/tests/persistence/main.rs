//! Snapshots and the append-only file, across restarts.

#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod aof;
mod crashes;
mod damage;
mod encryption;
mod faults;
mod fixtures;
mod home;
mod layer;
mod replicas;
mod snapshots;
mod tier;
