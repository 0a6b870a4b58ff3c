//! The features that keep [definitions](crate::wire::definition) beside the keys, for snapshots to ask.

use std::sync::Mutex;

use crate::base::sync::lock;
use crate::wire::rdb;

/// Gives all of one feature, encoded.
type Provider = Box<dyn Fn() -> Vec<Vec<u8>> + Send>;

#[derive(Default)]
pub struct Definitions(Mutex<Vec<Provider>>);

impl Definitions {
    #[allow(dead_code, reason = "the cargo features decide whether there are any")]
    pub fn add_provider(&self, provider: Provider) {
        lock(&self.0).push(provider);
    }

    /// Appends them as RDB. Call it during a pause.
    pub fn write(&self, out: &mut Vec<u8>) {
        self.all().iter().for_each(|it| rdb::write_definition(it, out));
    }

    pub fn all(&self) -> Vec<Vec<u8>> {
        lock(&self.0).iter().flat_map(|provider| provider()).collect()
    }
}
