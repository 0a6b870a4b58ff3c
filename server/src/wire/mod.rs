//! The wire layer: protocols, file formats, settings and the metadata of commands. It knows no client.

pub mod commands;
pub mod config;
pub mod definition;
pub mod effects;
pub mod encryption;
pub mod frames;
pub mod protocol;
pub mod rdb;
pub mod translate;
pub mod types;
pub mod words;
