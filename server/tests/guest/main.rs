//! Tests that need a machine to themselves, and its root. `.ci/old-kernel` runs them one at a time
//! in a virtual machine with two CPUs.

#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod cgroup;
mod churn;
mod limits;
