//! A user: its passwords, and the commands, keys and channels that its rules allow.

mod absent;
pub mod commands;
mod needs;
pub mod rules;
mod selector;

pub use self::rules::User;
pub use self::selector::Selector;
