//! The execution layer: from a front end's request to its handler and back. It knows a handler only
//! through the command table.

pub mod admit;
mod batch;
mod blocking;
pub mod call;
mod command;
mod commits;
mod compound;
mod context;
mod deferred;
mod denial;
mod describe;
pub mod disk;
mod dispatch;
mod events;
mod fast_path;
mod front_end;
mod handler;
mod measure;
mod nested;
pub mod pipeline;
mod prefetch;
mod publish;
mod replay;
mod state;
mod stopwatch;
mod subkeys;
mod transaction;
mod unknown;
mod wait;

pub use self::admit::Origin;
pub use self::call::Call;
pub use self::command::{Command, Family, register, together};
pub use self::compound::Compound;
pub use self::context::{Context, Coroutine, Suspend};
pub use self::front_end::{
    Budget, Buffers, Connection, FrontEnd, Protocol, Status, Stream, Streams,
};
pub use self::replay::ReplayClient;
pub use self::state::WorkerState;
pub use self::transaction::abort_transaction;
pub use self::wait::Wait;
