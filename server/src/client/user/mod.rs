//! A user: its passwords, and the commands, keys and channels that its rules allow.

mod absent;
pub mod commands;
mod databases;
mod denial;
mod login;
mod needs;
pub mod rules;
mod selector;
pub mod syntax;

pub use self::commands::{categories, category_members};
pub use self::denial::{Denial, Place, Reason};
pub use self::login::Login;
pub use self::rules::User;
pub use self::selector::Selector;

pub const DEFAULT_USER: &[u8] = b"default";
