//! The client layer: one client's state, and how other threads reach it. It knows no service.

pub mod handle;
mod inbox;
mod input;
mod state;
pub mod user;

pub use self::handle::{ClientHandle, Clients, Labels, Role};
pub use self::inbox::Message;
pub use self::input::{Input, InputPool, Limits};
pub use self::state::{Blocked, Client, Nesting, Protocol, ReplyMode};
