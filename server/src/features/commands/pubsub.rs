//! Publishing and subscribing.

use crate::client::Topic::{self, Channel, Pattern, Shard};
use crate::client::{Client, ClientHandle, Nesting, Subscriptions};
use crate::execution::{Call, Command, Context, Family};
use crate::features::help::HELP;
use crate::services::slot_map::LONGEST_PUBLICATION;
use crate::wire::commands::Flag::{self, Fast, Loading, NoScript, PubSub, Stale};
use crate::wire::commands::KeyFlag::NotKey;
use crate::wire::commands::KeySpec;
use crate::wire::protocol::{Error, Output, Reply, Result};

pub const FAMILY: Family = Family::new("pubsub", &[], COMMANDS).title("Pub/sub");

const SUBSCRIBES: &[Flag] = &[PubSub, NoScript, Loading, Stale];
const ASKS: &[Flag] = &[PubSub, Loading, Stale];

const COMMANDS: &[Command] = &[
    Command::new("subscribe", -2, |call| subscribe(call, Channel))
        .doc("channel [channel ...]", "Listens to channels.")
        .flags(SUBSCRIBES),
    Command::new("unsubscribe", -1, |call| unsubscribe(call, Channel))
        .doc("[channel ...]", "Stops listening to channels, or to all.")
        .flags(SUBSCRIBES),
    Command::new("psubscribe", -2, |call| subscribe(call, Pattern))
        .doc("pattern [pattern ...]", "Listens to the channels that match glob patterns.")
        .flags(SUBSCRIBES),
    Command::new("punsubscribe", -1, |call| unsubscribe(call, Pattern))
        .doc("[pattern ...]", "Stops listening to patterns, or to all.")
        .flags(SUBSCRIBES),
    Command::new("ssubscribe", -2, |call| subscribe(call, Shard))
        .doc("channel [channel ...]", "Listens to shard channels.")
        .flags(SUBSCRIBES)
        .keys(&[KeySpec::all(&[NotKey])]),
    Command::new("sunsubscribe", -1, |call| unsubscribe(call, Shard))
        .doc("[channel ...]", "Stops listening to shard channels, or to all.")
        .flags(SUBSCRIBES)
        .keys(&[KeySpec::all(&[NotKey])]),
    Command::new("publish", 3, |call| publish(call, Channel))
        .doc("channel message", "Sends a message, and counts its receivers.")
        .flags(&[PubSub, Loading, Stale, Fast])
        .may_replicate(),
    Command::new("spublish", 3, |call| publish(call, Shard))
        .doc("channel message", "Sends a message on a shard channel, and counts its receivers.")
        .flags(&[PubSub, Loading, Stale, Fast])
        .keys(&[KeySpec::at(1, &[NotKey])])
        .may_replicate(),
    Command::container("pubsub", SUBCOMMANDS).doc("", "Shows who listens to what."),
];

const SUBCOMMANDS: &[Command] = &[
    Command::new("channels", -2, |call| channels(call, Channel))
        .doc("[pattern]", "Lists the channels that have subscribers.")
        .flags(ASKS),
    Command::new("numsub", -2, |call| numsub(call, Channel))
        .doc("[channel ...]", "Counts the subscribers of each channel.")
        .flags(ASKS),
    Command::new("numpat", 2, numpat)
        .doc("", "Counts the patterns that have subscribers.")
        .flags(ASKS),
    Command::new("shardchannels", -2, |call| channels(call, Shard))
        .doc("[pattern]", "Lists the shard channels that have subscribers.")
        .flags(ASKS),
    Command::new("shardnumsub", -2, |call| numsub(call, Shard))
        .doc("[channel ...]", "Counts the subscribers of each shard channel.")
        .flags(ASKS),
    HELP,
];

/// Writes the confirmations of one command.
struct Confirmer<'c, 'a> {
    action: &'static str,
    topic: Topic,
    reply: &'c mut Reply<'a>,
    /// They go among the client's messages, so that each keeps its place, unless they are part of
    /// EXEC's reply.
    inbox: Option<&'c ClientHandle>,
}

impl Confirmer<'_, '_> {
    fn confirm(&mut self, name: Option<&[u8]>, subscriptions: &Subscriptions) {
        let count = match self.topic {
            Shard => subscriptions.count(Shard),
            Channel | Pattern => subscriptions.count(Channel) + subscriptions.count(Pattern),
        };
        let write = |reply: &mut Reply| {
            reply.lift_limit();
            reply.push(3)?;
            reply.bulk(self.action)?;
            name.map_or(Ok(()), |name| reply.bulk(name))?;
            if name.is_none() { reply.null() } else { Ok(()) }?;
            reply.integer(count)
        };
        let mut output = Output::default();
        let written = match self.inbox {
            Some(_) => write(&mut Reply::new(&mut output, self.reply.resp3, 0)),
            None => write(self.reply),
        };
        debug_assert!(written.is_ok(), "there is no limit");
        self.inbox.inspect(|client| client.inbox.add_own(output));
    }
}

/// Messages that the client's own transaction has published so far come before the change.
fn change_subscriptions(
    Call { entry, reply, client, context, .. }: &mut Call,
    topic: Topic,
    change: impl FnOnce(&mut Subscriptions, &std::sync::Arc<ClientHandle>, &Context, &mut Confirmer),
) -> Result {
    context.deliver_deferred_messages();
    let Client { subscriptions, handle, nesting, .. } = client;
    let inbox = (*nesting == Nesting::None).then_some(&**handle);
    let mut confirmer = Confirmer { action: entry.spec.name, topic, reply, inbox };
    change(subscriptions, handle, context, &mut confirmer);
    client.publish();
    Ok(())
}

fn subscribe(call: &mut Call, topic: Topic) -> Result {
    let names = call.args;
    change_subscriptions(call, topic, |subscriptions, client, context, confirmer| {
        for name in names {
            let confirm = |subscriptions: &_| confirmer.confirm(Some(name), subscriptions);
            context.services.pubsub.subscribe((client, subscriptions), (topic, name), confirm);
        }
    })?;
    call.context.services.acl.recheck_subscriptions(call.client);
    Ok(())
}

fn unsubscribe(call: &mut Call, topic: Topic) -> Result {
    let names = match call.has_args() {
        true => call.args.map(Box::from).collect(),
        false => call.client.subscriptions.names(topic),
    };
    change_subscriptions(call, topic, |subscriptions, client, context, confirmer| {
        for name in &names {
            context.services.pubsub.unsubscribe((client.id, subscriptions), (topic, name));
            confirmer.confirm(Some(name), subscriptions);
        }
        if names.is_empty() {
            confirmer.confirm(None, subscriptions);
        }
    })
}

fn publish(call: &mut Call, topic: Topic) -> Result {
    let (channel, message) = (call.bytes()?, call.bytes()?);
    if call.context.settings.cluster_enabled && channel.len() + message.len() > LONGEST_PUBLICATION
    {
        return Err(Error::new("a message in a cluster may have 64mb at most"));
    }
    call.context.relay(topic, channel, message);
    call.reply.integer(call.context.publish(topic, channel, message))
}

fn channels(call: &mut Call, topic: Topic) -> Result {
    let pattern = call.args.next();
    if call.has_args() {
        return Err(call.subcommand_misused());
    }
    call.reply.bulks(call.context.services.pubsub.names(topic, pattern))
}

fn numsub(call: &mut Call, topic: Topic) -> Result {
    let pubsub = &call.context.services.pubsub;
    call.reply.array(2 * call.args.len())?;
    call.args
        .try_for_each(|name| call.reply.field(name)?.integer(pubsub.subscriber_count(topic, name)))
}

fn numpat(call: &mut Call) -> Result {
    call.reply.integer(call.context.services.pubsub.name_count(Pattern))
}
