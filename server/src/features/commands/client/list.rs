//! CLIENT INFO and CLIENT LIST.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{tracking, type_test};
use crate::base::clock;
use crate::base::sync::lock;
use crate::client::{Client, ClientHandle, Labels, Nesting, Role};
use crate::execution::Call;
use crate::features::commands::info::one_line;
use crate::services::Services;
use crate::services::tracking::Tracker;
use crate::wire::commands::{Entry, Keyword, table};
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn info(call: &mut Call) -> Result {
    describe_all(call, &[Arc::clone(&call.client.handle)])
}

pub fn list(call: &mut Call) -> Result {
    let clients = &call.context.services.clients;
    let chosen = match (call.keyword().as_ref().map(Keyword::get), call.args.len()) {
        (None, _) => clients.all(),
        (Some(b"type"), 1) => {
            let is_of_type = type_test(call.bytes()?)?;
            clients.all().into_iter().filter(|client| is_of_type(client)).collect()
        }
        (Some(b"id"), 1..) => {
            let ids: Option<Vec<_>> = call.args.map(parse_integer).collect();
            let ids = ids.ok_or(Error::fixed("ERR Invalid client ID"))?;
            ids.into_iter().filter_map(|id| clients.get(id.cast_unsigned())).collect()
        }
        _ => return Err(Error::SYNTAX),
    };
    describe_all(call, &chosen)
}

fn describe_all(call: &mut Call, clients: &[Arc<ClientHandle>]) -> Result {
    call.client.publish_during(call.entry);
    let mut text = String::new();
    for client in clients {
        text += &describe(client, call.context.services);
        text.push('\n');
        call.reply.check_room(text.len())?;
    }
    call.reply.verbatim(text)
}

impl Client {
    /// Its line of CLIENT LIST, in the middle of a command.
    pub fn describe(&self, running: &Entry, services: &Services) -> String {
        // The stand-in of a blocked client has little of its state.
        if self.nesting != Nesting::Woken {
            self.publish_during(running);
        }
        describe(&self.handle, services)
    }

    /// Its handle is otherwise as its last batch left it.
    fn publish_during(&self, running: &Entry) {
        self.publish();
        self.handle.activity.last_command.store(running.id.index() + 1, Relaxed);
    }
}

/// Redis's fields in Redis's order, without those that describe its own buffers.
fn describe(client: &ClientHandle, services: &Services) -> String {
    let ClientHandle { id, fd, worker, activity, .. } = client;
    let Labels { name, lib_name, lib_version } = lock(&client.labels).clone();
    let now = clock::uptime();
    let last_command = activity.last_command.load(Relaxed).checked_sub(1);
    let [sub, psub, ssub] = activity.subscriptions.each_ref().map(|count| count.load(Relaxed));
    let (tracker, user) = (services.trackers.get(*id), client.user());
    format!(
        "id={id} addr={addr} laddr={laddr} fd={fd} name={name} age={age} idle={idle} \
         flags={flags} db={db} sub={sub} psub={psub} ssub={ssub} multi={multi} watch={watch} \
         qbuf={qbuf} omem={omem} tot-mem={memory} cmd={cmd} user={user} redir={redirect} \
         resp={resp} lib-name={lib_name} \
         lib-ver={lib_version} io-thread={worker} tot-net-in={received} tot-net-out={replied} \
         tot-cmds={commands}",
        addr = one_line(&client.address),
        laddr = one_line(&client.local_address),
        age = client.age(now).as_secs(),
        idle = clock::millis(now).saturating_sub(activity.active_at.load(Relaxed)) / 1000,
        flags = flags(client, tracker.as_deref(), services),
        multi = activity.queued.load(Relaxed) as isize - 1,
        watch = activity.watched.load(Relaxed),
        user = String::from_utf8_lossy(user.as_ref().map_or(&[], |user| &user.name)),
        redirect = tracking::redirect_of(tracker.as_deref()),
        db = activity.db.load(Relaxed),
        qbuf = activity.input_bytes.load(Relaxed),
        omem = activity.output_bytes.load(Relaxed),
        memory = activity.memory(),
        cmd = last_command.map_or("NULL", |index| &table().entries()[index].full_name),
        resp = if activity.resp3.load(Relaxed) { 3 } else { 2 },
        received = activity.bytes_received.load(Relaxed),
        replied = activity.bytes_replied.load(Relaxed),
        commands = activity.commands.load(Relaxed),
    )
}

fn flags(client: &ClientHandle, tracker: Option<&Tracker>, services: &Services) -> String {
    let all = [
        ('O', client.is_monitor.load(Relaxed)),
        ('S', client.is(Role::Replica)),
        ('M', client.is(Role::Primary)),
        ('P', client.is_subscriber()),
        ('x', client.activity.queued.load(Relaxed) > 0),
        ('b', client.activity.parked.load(Relaxed) || services.waiters.includes(client.id)),
        ('t', tracker.is_some()),
        ('R', tracker.is_some_and(|tracker| tracker.redirect_broken.load(Relaxed))),
        ('B', tracker.is_some_and(|tracker| !tracker.prefixes.is_empty())),
        ('d', client.watch_broken.load(Relaxed)),
        ('U', client.is_unix),
        ('e', client.no_evict.load(Relaxed)),
        ('T', client.activity.no_touch.load(Relaxed)),
    ];
    let set: String = all.into_iter().filter_map(|(letter, on)| on.then_some(letter)).collect();
    if set.is_empty() { "N".to_owned() } else { set }
}
