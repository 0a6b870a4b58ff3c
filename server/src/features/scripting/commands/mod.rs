//! The commands on scripts and functions.

pub mod function;
pub mod script;
