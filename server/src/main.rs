//! The Gyre cache daemon.

fn main() {}
