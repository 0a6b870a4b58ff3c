//! How a command goes on after it was parked.

use std::any::Any;
use std::sync::Arc;
use std::time::Instant;

use crate::execution::Compound;
use crate::services::fan_out::Parts;
use crate::wire::protocol::Result;

/// What another thread has left for the command's next run.
pub enum Progress {
    /// The reply, and when the command began.
    Written(Result<Vec<u8>>, Instant),
    /// It needs keys.
    Load(Box<dyn Any + Send>),
    /// The shards' definitions of an index that this node lacks.
    Definitions(Result<Parts>),
}

pub enum Resumed {
    No,
    Ended(Result),
    /// What the last run has left.
    Gathered(Box<dyn Any + Send>),
    Definitions(Result<Parts>),
}

pub fn resume(compound: &mut Compound) -> Resumed {
    let gathered = compound.client.gathered.take();
    match compound.client.take_answer() {
        Some(Progress::Written(bytes, began)) => {
            compound.record_if_slow(began.elapsed());
            let put = |bytes: Vec<u8>| compound.reply.output().put_shared(Arc::new(bytes).into());
            Resumed::Ended(bytes.map(put))
        }
        Some(Progress::Definitions(parts)) => Resumed::Definitions(parts),
        Some(Progress::Load(run)) => Resumed::Gathered(run),
        None => gathered.map_or(Resumed::No, Resumed::Gathered),
    }
}
