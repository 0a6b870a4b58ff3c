//! A row of the registry.

use gyre_storage::types::{Kind, Type};
use gyre_storage::{Error, Item, Txn};

use super::module::{ModuleMethods, ModuleType};
use crate::wire::config::{EventClass, Settings};

/// Names the form of a value, as OBJECT ENCODING does.
pub type Encoding = for<'a> fn(&Txn<'a>, &Item<'a>, &Settings) -> Result<&'static str, Error>;

#[derive(Clone, Copy)]
pub struct ValueType {
    pub id: Type,
    /// As TYPE and SCAN spell it.
    pub name: &'static str,
    /// The class of its commands' keyspace events.
    pub event_class: EventClass,
    pub encoding: Encoding,
    /// `None` for a core type.
    pub module: Option<ModuleMethods>,
}

impl ValueType {
    pub const fn core(
        kind: Kind,
        name: &'static str,
        event_class: EventClass,
        encoding: Encoding,
    ) -> Self {
        Self { id: Type::of(kind), name, event_class, encoding, module: None }
    }

    /// A type that Redis has built in, and that the keyspace knows as a module's.
    pub const fn native<T: ModuleType>(
        name: &'static str,
        event_class: EventClass,
        encoding: Encoding,
    ) -> Self {
        Self { id: T::TYPE, name, event_class, encoding, module: Some(ModuleMethods::of::<T>()) }
    }

    #[allow(dead_code, reason = "the cargo features decide whether there is a module type")]
    pub const fn module<T: ModuleType>() -> Self {
        Self::native::<T>(T::NAME, EventClass::Module, |_, _, _| Ok("raw"))
    }
}

/// A module type that this build lacks, so that an error can say how to get it.
#[derive(Clone, Copy)]
pub struct LeftOut {
    pub name: &'static str,
    pub cargo_feature: &'static str,
}
