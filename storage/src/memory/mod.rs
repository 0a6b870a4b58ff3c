//! Memory from the system, and the one budget that it is counted against.

mod budget;
mod lazy_free;
#[allow(unsafe_code)]
mod mapping;
mod pool;
#[cfg_attr(not(target_os = "linux"), path = "system_other.rs")]
#[allow(unsafe_code)]
pub mod system;

pub use budget::{Account, Budget, Need};
pub use lazy_free::LazyFree;
pub use mapping::Mapping;
pub use pool::Pool;
