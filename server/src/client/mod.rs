//! The client layer: one client's state, and how other threads reach it. It knows no service.

mod disk;
pub mod handle;
mod inbox;
mod input;
mod job;
mod mailbox;
mod queue;
mod registry;
mod replconf;
mod routing;
mod state;
mod subscriptions;
mod topic;
mod tracking;
pub mod user;
mod watched;

pub use self::disk::{DiskWait, FinishedRead, Reads};
pub use self::handle::{ClientHandle, Labels, Role};
pub use self::inbox::{LastWords, Message, OpenInbox};
pub use self::input::{Input, InputPool, Limits};
pub use self::job::Answer;
pub use self::mailbox::Mailbox;
pub use self::queue::Queue;
pub use self::registry::Clients;
pub use self::replconf::Replconf;
pub use self::routing::Presence;
pub use self::state::{Blocked, Client, Nesting, ReplyMode};
pub use self::subscriptions::Subscriptions;
pub use self::topic::Topic;
pub use self::tracking::{Scope, Tracker, Tracking};
