//! The documents of a dropped index that are still to be deleted.

use gyre_search::index::View;
use gyre_storage::types::Type;

use super::source::type_of;

pub const DELETED_IN_TURN: usize = 256;

pub struct Doomed {
    /// A key that has another type by now is spared.
    pub value_type: Type,
    view: View,
    keys: Vec<Vec<u8>>,
}

impl Doomed {
    pub fn new(view: View) -> Self {
        Self { value_type: type_of(view.schema.key_type), view, keys: Vec::new() }
    }

    pub fn next_key(&mut self) -> Option<&[u8]> {
        while self.keys.is_empty() {
            self.keys = self.view.pop_keys()?;
        }
        self.keys.last().map(Vec::as_slice)
    }

    pub fn advance(&mut self) {
        self.keys.pop();
    }
}
