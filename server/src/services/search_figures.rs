//! What INFO and /metrics tell of search, without knowing the feature.

use std::sync::OnceLock;

/// Over all indexes of this node.
#[derive(Default)]
pub struct Figures {
    pub indexes: u64,
    /// The indexes whose first scan has not ended.
    pub indexing: u64,
    pub documents: u64,
    pub failures: u64,
    pub memory: u64,
    pub cursors: u64,
}

#[derive(Default)]
pub struct SearchFigures(OnceLock<Box<dyn Fn() -> Figures + Send + Sync>>);

impl SearchFigures {
    #[allow(dead_code, reason = "the cargo features decide whether there is search")]
    pub fn provide(&self, count: impl Fn() -> Figures + Send + Sync + 'static) {
        self.0.get_or_init(|| Box::new(count));
    }

    /// All are 0 in a build without search.
    pub fn get(&self) -> Figures {
        self.0.get().map(|count| count()).unwrap_or_default()
    }
}
