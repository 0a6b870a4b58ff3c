//! Finding a type's row.

use std::sync::{Once, OnceLock};

use gyre_storage::types::Type;

use super::module::{Links, ModuleMethods, RdbType};
use super::module_id::ModuleId;
use super::value_type::{LeftOut, ValueType};

static TYPES: OnceLock<Vec<ValueType>> = OnceLock::new();
static LEFT_OUT: OnceLock<Vec<LeftOut>> = OnceLock::new();

/// Only the first call counts.
pub fn register(types: impl Iterator<Item = ValueType>, left_out: impl Iterator<Item = LeftOut>) {
    LEFT_OUT.get_or_init(|| left_out.collect());
    TYPES.get_or_init(|| types.collect());
}

pub fn all() -> &'static [ValueType] {
    TYPES.get().map_or(&[], |types| types)
}

#[inline]
pub fn find(id: Type) -> Option<&'static ValueType> {
    all().iter().find(|row| row.id == id)
}

/// For a value that is about to be saved or sent. One whose type has no row cannot be, and is left out.
pub fn module_of(id: Type) -> Option<&'static ModuleMethods> {
    static COMPLAINT: Once = Once::new();
    let methods = find(id).and_then(|row| row.module.as_ref());
    if methods.is_none() {
        COMPLAINT.call_once(|| {
            tracing::error!(
                ?id,
                "keys of a type that is not registered are not saved or replicated"
            );
        });
    }
    methods
}

pub fn links_of(id: Type) -> Option<Links> {
    find(id)?.module.as_ref()?.links
}

/// The type that has this byte in Redis's RDB to itself, if it is not a core type.
pub fn find_rdb_type(code: u8) -> Option<(RdbType, &'static ModuleMethods)> {
    let modules = all().iter().filter_map(|row| row.module.as_ref());
    modules.filter_map(|it| Some((it.rdb_type?, it))).find(|(rdb_type, _)| rdb_type.code == code)
}

/// The type that can load data with this ID. The error says what the data is.
pub fn find_module(id: ModuleId) -> Result<&'static ModuleMethods, String> {
    let mut modules = all().iter().filter_map(|row| row.module.as_ref());
    let detail = match modules.find(|methods| methods.id.has_name_of(id)) {
        Some(methods) if id.version() <= methods.id.version() => return Ok(methods),
        Some(_) => format!(" in the later encoding {}", id.version()),
        None => match LEFT_OUT.get().into_iter().flatten().find(|it| it.name == id.name()) {
            Some(it) => format!(" (this build lacks the cargo feature {})", it.cargo_feature),
            None => String::new(),
        },
    };
    Err(format!("module data of the type {}{detail}", id.name()))
}
