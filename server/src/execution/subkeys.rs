//! Subkey events: keyspace events that also name the fields of a hash. The commit's delta has those.

use gyre_storage::types::{DeltaOp, DeltaOps};
use gyre_storage::{Commit, Contents, Operation};

use super::context::Context;
use crate::client::Topic;
use crate::wire::config::EventClass;

impl Context<'_> {
    pub(super) fn publish_subkeys(&self, event: &str, commit: &Commit) {
        if commit.operation != Operation::Remove {
            let ops = DeltaOps::new(commit.delta.unwrap_or_default());
            return self.emit_subkeys(event, commit, &mut ops.filter_map(|op| field_of(event, op)));
        }
        // All its fields have expired.
        commit.with_old(|old| {
            if let Contents::Hash(hash) = old {
                self.emit_subkeys(event, commit, &mut hash.iter().map(|(field, _)| field));
            }
        });
    }

    fn emit_subkeys(&self, event: &str, commit: &Commit, fields: &mut dyn Iterator<Item = &[u8]>) {
        let (classes, fields) = (self.settings.notify_keyspace_events, Vec::from_iter(fields));
        if fields.is_empty() {
            return;
        }
        let (event, key) = (event.as_bytes(), commit.key);
        let list = fields.iter().map(|field| counted(field)).collect::<Vec<_>>().join(&b',');
        let send = |kind: &str, channel: &[&[u8]], message: &[&[u8]]| {
            let prefix = format!("__{kind}@{}__:", commit.db.number()).into_bytes();
            self.publish(Topic::Channel, &[prefix, channel.concat()].concat(), &message.concat());
        };
        if classes.has(EventClass::SubkeysByKey) {
            send("subkeyspace", &[key], &[event, b"|", &list]);
        }
        if classes.has(EventClass::SubkeysByEvent) {
            send("subkeyevent", &[event], &[&counted(key), b"|", &list]);
        }
        // With one in the key, nobody could tell where the field begins.
        if classes.has(EventClass::BySubkey) && !key.contains(&b'\n') {
            fields.iter().for_each(|field| send("subkeyspaceitem", &[key, b"\n", field], &[event]));
        }
        if classes.has(EventClass::SubkeysByEventAndKey) {
            send("subkeyspaceevent", &[event, b"|", key], &[&list]);
        }
    }
}

/// The field of an operation, if the event tells of that operation. A command may have several events.
fn field_of<'a>(event: &str, op: DeltaOp<'a>) -> Option<&'a [u8]> {
    match (event, op) {
        (
            "hset" | "hincrby" | "hincrbyfloat",
            DeltaOp::SetField(field, _) | DeltaOp::SetFieldUntil(field, ..),
        )
        | ("hdel" | "hexpired", DeltaOp::RemoveField(field))
        | ("hexpire", DeltaOp::SetDeadline(field, _))
        | ("hpersist", DeltaOp::Persist(field)) => Some(field),
        _ => None,
    }
}

/// A name after its length and a colon.
fn counted(name: &[u8]) -> Vec<u8> {
    [format!("{}:", name.len()).as_bytes(), name].concat()
}
