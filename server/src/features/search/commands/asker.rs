//! What a query needs to know of its client, on any shard.

use crate::base::glob;
use crate::execution::Compound;

/// What a shard must know of the client.
#[derive(Clone)]
pub struct Asker {
    pub is_resp3: bool,
    pub dialect: u8,
    /// Those of the keys that it may read, or `None` for all.
    pub patterns: Option<Vec<Vec<u8>>>,
}

impl Asker {
    pub fn of(compound: &Compound) -> Self {
        let dialect = compound.context.settings.search_default_dialect as u8;
        Self {
            is_resp3: compound.client.resp3,
            dialect,
            patterns: compound.client.login.read_patterns(),
        }
    }

    pub fn may_read(&self, key: &[u8]) -> bool {
        self.patterns.as_ref().is_none_or(|it| it.iter().any(|pattern| glob::matches(pattern, key)))
    }
}
