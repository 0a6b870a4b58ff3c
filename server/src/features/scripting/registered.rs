//! The functions that a library has registered.

use std::collections::BTreeMap;

use mlua::RegistryKey;

use super::flags::Flags;

pub struct Function {
    pub name: String,
    pub description: Option<Vec<u8>>,
    pub flags: Flags,
    pub(super) callback: RegistryKey,
}

/// The functions of one library.
#[derive(Default)]
pub struct Registered {
    /// By their names in lower case.
    pub functions: BTreeMap<Vec<u8>, Function>,
    /// The bytes that they count for under the cap.
    pub charged: usize,
}
