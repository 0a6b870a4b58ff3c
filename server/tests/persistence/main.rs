//! Snapshots and the append-only file, across restarts.

#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod aof;
mod damage;
mod data;
mod encryption;
mod fixtures;
mod home;
mod snapshots;
