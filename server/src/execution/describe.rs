//! A client as CLIENT LIST and the ACL log show it.

use std::sync::atomic::Ordering::Relaxed;

use super::context::Context;
use crate::base::clock;
use crate::base::sync::lock;
use crate::base::text::one_line;
use crate::client::{ClientHandle, Labels, Role, Tracker};
use crate::services::waiters::Waiters;
use crate::wire::commands::table::table;

impl Context<'_> {
    /// Its line of CLIENT LIST: Redis's fields in Redis's order, and Valkey's `capa`.
    ///
    /// Arguments are read where they arrive, and no buffer is set aside for a client, hence the zeros.
    pub fn describe_client(&self, client: &ClientHandle) -> String {
        let ClientHandle { id, fd, worker, activity, .. } = client;
        let Labels { name, lib_name, lib_version } = lock(&client.labels).clone();
        let now = clock::uptime();
        let last_command = activity.last_command.load(Relaxed).checked_sub(1);
        let [sub, psub, ssub] = activity.subscriptions.each_ref().map(|count| count.load(Relaxed));
        let (tracker, user) = (self.services.trackers.get(*id), client.user());
        let (queued, omem) = (activity.queued.load(Relaxed), activity.output_bytes.load(Relaxed));
        format!(
            "id={id} addr={addr} laddr={laddr} fd={fd} name={name} age={age} idle={idle} \
         flags={flags} capa={capa} db={db} sub={sub} psub={psub} ssub={ssub} multi={multi} watch={watch} \
         qbuf={qbuf} qbuf-free=0 argv-mem=0 multi-mem={multi_mem} rbs=0 rbp=0 obl=0 oll={oll} \
         omem={omem} tot-mem={memory} events={events} cmd={cmd} user={user} redir={redirect} \
         resp={resp} lib-name={lib_name} \
         lib-ver={lib_version} io-thread={worker} tot-net-in={received} tot-net-out={replied} \
         tot-cmds={commands}",
            addr = one_line(&client.address),
            laddr = one_line(&client.local_address),
            age = client.age(now).as_secs(),
            idle = clock::millis(now).saturating_sub(activity.active_at.load(Relaxed)) / 1000,
            flags = flags(client, tracker.as_deref(), &self.services.waiters),
            multi = queued as isize - 1,
            watch = activity.watched.load(Relaxed),
            user = String::from_utf8_lossy(user.as_ref().map_or(&[], |user| &user.name)),
            redirect = Tracker::redirect_of(tracker.as_deref()),
            db = activity.db.load(Relaxed),
            qbuf = activity.input_bytes.load(Relaxed),
            multi_mem = if queued > 1 { activity.queue_bytes.load(Relaxed) } else { 0 },
            oll = u8::from(omem > 0),
            events = if omem > 0 { "rw" } else { "r" },
            capa = if client.takes_redirects.load(Relaxed) { "r" } else { "" },
            memory = activity.memory(),
            cmd = last_command.map_or("NULL", |index| &table().entries()[index].full_name),
            resp = if activity.resp3.load(Relaxed) { 3 } else { 2 },
            received = activity.bytes_received.load(Relaxed),
            replied = activity.bytes_replied.load(Relaxed),
            commands = activity.commands.load(Relaxed),
        )
    }

    /// The `flags` of that line.
    pub fn client_flags(&self, client: &ClientHandle) -> String {
        flags(client, self.services.trackers.get(client.id).as_deref(), &self.services.waiters)
    }
}

fn flags(client: &ClientHandle, tracker: Option<&Tracker>, waiters: &Waiters) -> String {
    let all = [
        ('O', client.is_monitor.load(Relaxed)),
        ('S', client.is(Role::Replica)),
        ('M', client.is(Role::Primary)),
        ('P', client.is_subscriber()),
        ('x', client.activity.queued.load(Relaxed) > 0),
        ('b', client.activity.is_paused.load(Relaxed) || waiters.includes(client.id)),
        ('t', tracker.is_some()),
        ('R', tracker.is_some_and(|tracker| tracker.redirect_broken.load(Relaxed))),
        ('B', tracker.is_some_and(|tracker| !tracker.prefixes.is_empty())),
        ('d', client.watch_broken.load(Relaxed)),
        ('U', client.is_unix),
        ('r', client.activity.reads_replicas.load(Relaxed)),
        ('e', client.no_evict.load(Relaxed)),
        ('T', client.activity.no_touch.load(Relaxed)),
    ];
    let set: String = all.into_iter().filter_map(|(letter, on)| on.then_some(letter)).collect();
    if set.is_empty() { "N".to_owned() } else { set }
}
