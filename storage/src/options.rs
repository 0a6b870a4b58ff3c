//! What a keyspace can be asked to be.

/// What happens when memory is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// New keys go to a small queue, and only those read there move on to the main one.
    #[default]
    S3Fifo,
    /// Writes fail.
    NoEviction,
}

/// The pages behind the segments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pages {
    /// Transparent huge pages, where the system offers them.
    #[default]
    Transparent,
    /// Ordinary pages.
    Small,
    /// Explicit 2 MB pages, reserved for the whole limit at once.
    Huge2Mb,
    /// Explicit 1 GB pages, reserved for the whole limit at once.
    Huge1Gb,
}

impl Pages {
    pub(crate) fn are_explicit(self) -> bool {
        matches!(self, Self::Huge2Mb | Self::Huge1Gb)
    }
}

/// The settings of a keyspace. Start from [`Options::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The bytes that items and index may take together.
    pub limit: usize,
    /// How far the limit may be raised later. It costs address space only.
    pub max_limit: usize,
    /// How many threads will use the keyspace.
    pub sessions: usize,
    /// What happens when memory is full.
    pub policy: Policy,
    /// The pages behind the segments.
    pub pages: Pages,
    /// The NUMA node that segments and index come from.
    pub numa_node: Option<u32>,
}

impl Options {
    /// The defaults for this many bytes and threads.
    pub fn new(limit: usize, sessions: usize) -> Self {
        Self {
            limit,
            max_limit: limit,
            sessions,
            policy: Policy::default(),
            pages: Pages::default(),
            numa_node: None,
        }
    }
}
