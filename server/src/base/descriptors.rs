//! The process's limit on open descriptors.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Kept from clients: listeners, the log, and the admin endpoint's connections.
const RESERVED: usize = 32;
const RESERVED_PER_WORKER: usize = 4;

/// Raises the limit as far as `clients` need and the system allows, and returns how many fit.
pub fn make_room(clients: usize, workers: usize) -> usize {
    let reserved = RESERVED + RESERVED_PER_WORKER * workers;
    let wanted = (clients + reserved) as u64;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let mut limit = current.unwrap_or(u64::MAX);
    let raised = wanted.min(maximum.unwrap_or(u64::MAX));
    if raised > limit
        && setrlimit(Resource::Nofile, Rlimit { current: Some(raised), maximum }).is_ok()
    {
        limit = raised;
    }
    (limit.min(wanted) as usize).saturating_sub(reserved)
}
