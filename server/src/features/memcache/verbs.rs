//! From the verb of a request to its row of the command table.

use std::sync::LazyLock;

use crate::wire::commands::Lookup;
use crate::wire::commands::table::table;
use crate::wire::protocol::verb::Verb;

/// The command of each verb.
pub(super) static COMMANDS: LazyLock<[Lookup; Verb::ALL.len()]> = LazyLock::new(|| {
    let mut lookups = [Lookup::UnknownCommand; Verb::ALL.len()];
    for entry in table().entries().iter().filter(|entry| entry.group == super::GROUP) {
        let verb = Verb::ALL.iter().position(|verb| verb.name() == entry.spec.name);
        lookups[verb.expect("it is named after its verb")] = Lookup::Found(entry);
    }
    lookups
});
