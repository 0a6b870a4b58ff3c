//! The limits of docs/limits.md that no other test reaches, each from both sides where that is cheap.

#[path = "../support/mod.rs"]
mod support;

mod clients;
mod files;
mod memcache;
mod replica;
mod requests;
mod scripts;
mod settings;
mod values;

const KB: usize = 1 << 10;
const MB: usize = 1 << 20;
