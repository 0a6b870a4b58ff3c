//! A delta as commands. A replica runs the compaction rules for itself, as a Redis does, so it is told
//! nothing that they derive.

use gyre_storage::Contents;
use gyre_storage::types::AnyModuleValue;

use super::delta::{self, DeltaOp};
use super::labels::Labels;
use super::sample::Sample;
use super::series::{Options, Series};
use crate::wire::config::time_series::{ChunkEncoding, Named};
use crate::wire::protocol::DoubleBuffer;
use crate::wire::rdb;
use crate::wire::types::CommandWriter;

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    let own = delta::ops(delta).map_while(|op| op).filter(|(_, is_derived)| !is_derived);
    for (op, _) in own {
        match op {
            // TS.CREATE would give it the replica's policy for good.
            DeltaOp::Create(_, Options { duplicate_policy: None, .. }, _) => {
                let mut series = Series::default();
                op.apply(&mut series, |_, _| ());
                let payload = rdb::dump(Contents::Module(AnyModuleValue::of(&series)));
                send("RESTORE", &[b"0", &payload], out);
            }
            DeltaOp::Create(encoding, options, labels) => {
                configure("TS.CREATE", encoding, options, Some(&labels), out);
            }
            DeltaOp::Alter(options, labels) => {
                configure("TS.ALTER", ChunkEncoding::Compressed, options, labels.as_ref(), out);
            }
            DeltaOp::Add(Sample { time, value }, policy) => {
                let (mut digits, mut buffer) = (itoa::Buffer::new(), DoubleBuffer::default());
                let (time, text) = (digits.format(time).as_bytes(), buffer.format(value));
                match value.is_infinite() {
                    // TS.ADD takes no infinity. Only an increment can have made it.
                    true => send("TS.INCRBY", &[text, b"TIMESTAMP", time], out),
                    false => {
                        send(
                            "TS.ADD",
                            &[time, text, b"ON_DUPLICATE", policy.name().as_bytes()],
                            out,
                        );
                    }
                }
            }
            DeltaOp::Delete { from, to } => {
                send("TS.DEL", &[from.to_string().as_bytes(), to.to_string().as_bytes()], out);
            }
            DeltaOp::AddRule(destination, aggregator, buckets) => {
                let numbers = [buckets.duration, buckets.alignment].map(|it| it.to_string());
                let (name, [duration, alignment]) =
                    (aggregator.name().as_bytes(), numbers.each_ref().map(String::as_bytes));
                send(
                    "TS.CREATERULE",
                    &[destination, b"AGGREGATION", name, duration, alignment],
                    out,
                );
            }
            DeltaOp::RemoveRule(destination) => send("TS.DELETERULE", &[destination], out),
            _ => {}
        }
    }
}

/// Every option is spelled out, since the replica has its own defaults and looks for options among labels.
fn configure(
    name: &str,
    encoding: ChunkEncoding,
    options: Options,
    labels: Option<&Labels>,
    out: &mut dyn CommandWriter,
) {
    let Options { retention, chunk_size, ignored_time, ignored_difference, .. } = options;
    let policy =
        options.duplicate_policy.map(|it| format!("DUPLICATE_POLICY {it}")).unwrap_or_default();
    let text = format!(
        "RETENTION {retention} ENCODING {encoding} CHUNK_SIZE {chunk_size} {policy} \
         IGNORE {ignored_time} {ignored_difference:?}"
    );
    let mut words: Vec<_> = text.split_whitespace().map(str::as_bytes).collect();
    if let Some(labels) = labels {
        words.push(b"LABELS");
        words.extend(labels.iter().flat_map(|(name, value)| [name, value]));
    }
    send(name, &words, out);
}

fn send(name: &str, arguments: &[&[u8]], out: &mut dyn CommandWriter) {
    out.command(name, arguments.len());
    arguments.iter().for_each(|argument| out.argument(argument));
}
