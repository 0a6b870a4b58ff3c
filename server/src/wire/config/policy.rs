//! The eviction policies of each backend, and what Redis's names stand for.

use gyre_storage::{Eviction, Policy as Order};

use super::kind::{Choices, choices};

choices! {
    /// How items are stored.
    Backend { Segment = "segment", Slab = "slab", Heap = "heap" }
    /// What a full cache does with a write.
    Policy {
        S3Fifo = "s3fifo",
        Merge = "merge",
        Fifo = "fifo",
        Random = "random",
        Cte = "cte",
        Lru = "lru",
        Lrc = "lrc",
        Lfu = "lfu",
        NoEviction = "noeviction",
        AllKeysLru = "allkeys-lru",
        AllKeysLfu = "allkeys-lfu",
        AllKeysRandom = "allkeys-random",
        VolatileLru = "volatile-lru",
        VolatileLfu = "volatile-lfu",
        VolatileRandom = "volatile-random",
        VolatileTtl = "volatile-ttl",
        AllKeysLrm = "allkeys-lrm",
        VolatileLrm = "volatile-lrm"
    }
}

impl Backend {
    /// Its default comes first.
    pub(super) fn own_policies(self) -> &'static [Policy] {
        use Policy::*;
        match self {
            Self::Segment => &[S3Fifo, Merge, Fifo, Random, Cte],
            Self::Slab => &[Lru, Lrc, Fifo, Random],
            Self::Heap => &[S3Fifo, Lfu, Fifo, Random],
        }
    }

    /// Its own, and then Redis's.
    pub(super) fn policies(self) -> impl Iterator<Item = Policy> {
        self.own_policies().iter().copied().chain(Policy::of_redis())
    }

    pub fn in_storage(self) -> gyre_storage::Backend {
        match self {
            Self::Segment => gyre_storage::Backend::Segment,
            Self::Slab => gyre_storage::Backend::Slab,
            Self::Heap => gyre_storage::Backend::Heap,
        }
    }
}

impl Policy {
    pub(super) fn of_redis() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().skip_while(|&policy| policy != Self::NoEviction)
    }

    pub fn on(self, backend: Backend) -> Eviction {
        use Policy::*;
        let order = match self {
            AllKeysLfu | VolatileLfu if backend == Backend::Heap => Order::Lfu,
            AllKeysLru | AllKeysLfu | VolatileLru | VolatileLfu => {
                backend.own_policies()[0].on(backend).policy
            }
            S3Fifo => Order::S3Fifo,
            Merge => Order::Merge,
            // A change stores a key anew, so the first in is the least recently modified.
            Fifo | AllKeysLrm | VolatileLrm => Order::Fifo,
            Random | AllKeysRandom | VolatileRandom => Order::Random,
            Cte | VolatileTtl => Order::ClosestToExpiry,
            Lru => Order::Lru,
            Lrc => Order::Lrc,
            Lfu => Order::Lfu,
            NoEviction => Order::NoEviction,
        };
        Eviction::new(
            order,
            matches!(self, VolatileLru | VolatileLfu | VolatileRandom | VolatileTtl | VolatileLrm),
        )
    }
}
