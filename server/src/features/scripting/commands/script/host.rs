//! What the Lua engine needs to know of commands.

use gyre_storage::{Intent, Txn};

use crate::execution::Compound;
use crate::features::REDIS_VERSION;
use crate::features::scripting::Scripts;
use crate::wire::commands::Entry;
use crate::wire::commands::Flag::{NoScript, Write};
use crate::wire::protocol::Result;

impl Scripts {
    pub const REDIS_VERSION: &str = REDIS_VERSION;
}

impl Entry {
    pub fn is_open_to_scripts(&self) -> bool {
        !self.flags.has(NoScript)
    }

    /// Once a script has called it, the script cannot be killed.
    pub fn writes_keys(&self) -> bool {
        self.flags.has(Write)
    }
}

impl Compound<'_> {
    /// Fails if the cache is too full to store as much as this request, and cannot evict.
    pub fn require_room(&mut self) -> Result {
        let (request, db) = (self.args.request, self.client.db);
        let keys = || self.entry.keys(request).map(|key| (db, key));
        let require = |txn: &Txn| txn.require(request.size(), 0).inspect_err(|_| txn.spare(keys()));
        let mut access = self.session.enter(self.context.state.now.get(), self.context);
        Ok(access.run(Intent::growing(false), require)?)
    }
}
