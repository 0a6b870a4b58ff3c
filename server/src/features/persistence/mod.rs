//! Loading and saving: snapshots, and rewrites of the append-only file.

pub mod check;
pub mod commands;
pub mod import;
pub mod load;
mod snapshot;
mod spool;
mod thread;
mod yielder;

pub use self::check::check;
pub use self::load::load_stream;
pub use self::spool::Spool;
pub use self::thread::PersistenceThread;
pub use self::yielder::Yielder;
