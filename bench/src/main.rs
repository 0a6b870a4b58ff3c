//! A load generator for RESP servers.

fn main() {}
