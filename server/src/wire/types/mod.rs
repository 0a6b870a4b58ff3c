//! The type registry: what the rest of the server needs to know of each type of value.
//!
//! A core type is a name, a class of events and its encodings; the keyspace and RDB know the rest.
//! Any other is a [`ModuleType`], and is stored and sent as Redis or its module for it does.

pub mod delta;
pub mod flat;
mod module;
mod module_id;
mod registry;
mod value_type;

#[cfg(feature = "timeseries")]
pub use self::module::Links;
pub use self::module::{
    CommandWriter, LoadedValue, ModuleMethods, ModuleReader, ModuleSkipper, ModuleType,
    ModuleWriter, RdbType,
};
pub use self::module_id::{ModuleId, spell};
pub use self::registry::{all, find, find_module, find_rdb_type, links_of, module_of, register};
pub use self::value_type::{LeftOut, ValueType};
