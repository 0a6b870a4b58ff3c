//! A value for each database, of which there may be thousands.

use gyre_storage::Db;

/// It grows to the highest database that has been changed.
#[derive(Default)]
pub struct PerDb<T>(Vec<T>);

impl<T: Default> PerDb<T> {
    pub fn get(&self, db: Db) -> Option<&T> {
        self.0.get(db.number())
    }

    pub fn get_mut(&mut self, db: Db) -> Option<&mut T> {
        self.0.get_mut(db.number())
    }

    pub fn get_or_default(&mut self, db: Db) -> &mut T {
        if self.0.len() <= db.number() {
            self.0.resize_with(db.number() + 1, T::default);
        }
        &mut self.0[db.number()]
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}
