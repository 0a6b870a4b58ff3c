//! The execution layer: from a parsed request to its handler and back. It knows no handler by name.

mod admit;
mod batch;
mod blocking;
pub mod call;
pub mod commits;
mod compound;
pub mod connection;
mod context;
pub mod disk;
mod dispatch;
mod events;
pub mod fast_path;
mod prefetch;
mod publish;
mod replay;
pub mod state;
mod stopwatch;
mod suspension;

pub use self::blocking::Wait;
pub use self::call::Call;
pub use self::compound::Compound;
pub use self::context::{Context, EventLoop, Turns};
pub use self::replay::ReplayClient;
